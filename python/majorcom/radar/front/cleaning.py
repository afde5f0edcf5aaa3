"""Takes the interference out of each block of echoes, whenever it begins or ends.

A block that is like the last costs one look at a few of its samples. Any other is surveyed by
`interference`, and if its floor has risen, `screening` looks for carriers again.
"""

from collections import deque

import numpy as np

from majorcom._config.repeats import Warnings
from majorcom._kernels.arrays import Array
from majorcom.profile import Profile
from majorcom.radar.cpi.sent_pulses import Pulses
from majorcom.radar.front.interference import STEADY, Survey, Surveyor, mixed
from majorcom.radar.front.screening import Screen, finite
from majorcom.radar.front.static_free import starts_alike
from majorcom.radar.front.streams import PulseLog, Stretch

_MOSTLY = 0.5
"""With more of a block under bursts, a null may save more of it than blanking does."""
_LOUD = 4
"""Times the floor of the blocks that it is summed with: such a block is blanked whole."""
_RECHECK = 2.0
"""s at most until carriers that are being removed are measured again, as they may have gone."""
_HASTE = 0.1
"""The share of that wait which holds even if the floor has risen, since the search is slow."""


def blanked(pris: Array, which: Array) -> Array:
    """Echoes (L_R, PRIs, interval_samples) with zeros for some PRIs; a copy if there are any."""
    if which.any():
        pris = pris.copy()
        pris[:, which] = 0
    return pris


class Cleaner:
    """Mends and blanks blocks of echoes, and nulls their steady sources.

    Args:
        filtered: as in `Screen`.
        span: the pulses that are summed coherently further on.

    Attributes:
        nulls: the Hermitian matrix that is applied across the antennas, or None.
    """

    def __init__(self, profile: Profile, log: PulseLog, filtered: bool, span: int) -> None:
        self._profile, self._log, self._span = profile, log, span
        self.screen = Screen(profile, filtered)
        self.nulls: Array | None = None
        self._last = Survey(np.zeros(0, bool), 0.0)
        self._floors: deque[tuple[int, float]] = deque()
        self._screened, self._pause = 0, 0.0
        self._lowest, self._phased = np.inf, False
        self._warnings = Warnings("radar")

    def _surveyor(self, pris: Array, first: int) -> Surveyor:
        pulses = self._log.read(first - 1, first + pris.shape[1])
        return Surveyor(self._profile, pulses, self.screen.mend(pulses, pris))

    def probe(self, stretch: Stretch, first: int) -> Stretch:
        """Any echoes, made finite and cleaned by what is known; nothing is learnt from them."""
        surveyor = self._surveyor(finite(stretch.pris), first)
        if self._last.watch and surveyor.is_like(self._last.watch, self.nulls):
            pris = surveyor.pris
        else:
            pris = blanked(surveyor.pris, surveyor.survey(self.nulls).bursts)
        return stretch._replace(pris=mixed(self.nulls, pris))

    def clean(self, block: Stretch, first: int, may_turn: bool) -> tuple[Stretch, Array]:
        """The next block, which starts with pulse `first`, and which of its PRIs were blanked.

        `nulls` changes only if it `may_turn`, since the static echoes change with it.
        """
        count, screen = block.pris.shape[1], self.screen
        surveyor, watch = self._surveyor(block.pris, first), self._last.watch
        if steady := watch is not None and surveyor.is_like(watch, self.nulls):
            survey = self._last._replace(bursts=np.zeros(count, bool))
        else:
            survey = surveyor.survey(self.nulls)
        if survey.sound:
            self._plan_screening(survey.floor, block, surveyor.pulses)
        if screen.probing:
            faults = screen.faults
            screen.inspect(surveyor.pulses, block._replace(pris=blanked(block.pris, survey.bursts)))
            if screen.faults != faults:
                self._pause *= len(screen.faults[1]) == len(faults[1])
                surveyor, steady = self._surveyor(block.pris, first), False
                survey = surveyor.survey(self.nulls)
        if not steady:
            survey = self._turn_nulls(surveyor, survey, may_turn)
        self._last = survey
        if survey.sound:
            self._lowest = min(self._lowest, survey.floor)
        bursts = survey.bursts | self._is_loud(survey.floor, first)
        return block._replace(pris=mixed(self.nulls, blanked(surveyor.pris, bursts))), bursts

    def _plan_screening(self, floor: float, block: Stretch, pulses: Pulses) -> None:
        """Look for carriers if the floor has risen or there are some, and ever less often."""
        if not (self._phased or starts_alike(pulses)):
            # From now on DC passes the clutter filter, though the survey does not see it.
            self._phased, self._lowest = True, 0.0
        risen = floor > STEADY * self._lowest
        due = block.start >= self._screened + self._pause * (_HASTE if risen else 1)
        if due and (risen or self.screen.cancels):
            longest = _RECHECK * self._profile.sample_rate
            self._pause = min(2 * self._pause + block.end - block.start, longest)
            self._screened, self._lowest = block.start, np.inf
            if risen or not self.screen.probing:
                self.screen.renew(carriers_only=True)

    def _turn_nulls(self, surveyor: Surveyor, survey: Survey, may_turn: bool) -> Survey:
        used = ~survey.bursts | (survey.bursts.mean() > _MOSTLY)
        nulls = surveyor.nulls(used, self.nulls)
        if nulls is self.nulls:
            return survey
        if not may_turn:
            return survey._replace(watch=None)
        if self.nulls is None:
            self._warnings.warn(
                "the echoes hold a steady source of interference; it is nulled across the "
                "antennas, and targets in its direction are weakened with it"
            )
        self.nulls = nulls
        return surveyor.survey(nulls)

    def _is_loud(self, floor: float, first: int) -> bool:
        """Whether a burst fills the block. One that outlasts half the span is the new floor."""
        floors = self._floors
        while floors and not first - self._span // 2 < floors[0][0] < first:
            floors.popleft()
        loud = any(floor > _LOUD * earlier for _, earlier in floors)
        if floor:
            floors.append((first, floor))
        return loud

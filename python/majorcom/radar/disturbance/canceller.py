"""The canceller: the one model of the disturbance, applied to each block of pulses.

    row n = dc + (1 + g[n]) p[n] + third-order term + carriers + interference + movers + noise

`static` gives p, dc and the third-order term, `wander` g, `carriers` the stray carriers, and
`interference` the pulses to blank and the directions to null. The model is fitted to the first
block, and from then on changes only between intervals, so that its errors are static too.

`examine` compares a block with the model, which is also what tells the front end whether the
echoes are in step. `cancel` then gives what moves.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from majorcom._config.repeats import Warnings
from majorcom._kernels.arrays import Array
from majorcom._kernels.simd import room
from majorcom.radar.disturbance import interference
from majorcom.radar.disturbance.carriers import fit_carriers
from majorcom.radar.disturbance.design import Design
from majorcom.radar.disturbance.static import Comparison, StaticModel, sampled
from majorcom.radar.disturbance.strays import find_strays, is_steady
from majorcom.radar.disturbance.wander import Wander
from majorcom.radar.front.pulses import Pulses
from majorcom.radar.plan import Plan, clutter_pulses

STEADY_FLOOR = 1.25
"""A floor that changes by less than this (1 dB) has cost nothing worth another look."""
_FITS, _SETTLED = 8, 0.97
"""The first fit is repeated up to so many times, until it leaves this share of the last one's."""
_UPDATE_PULSES = 8192
"""The model learns from about so many pulses between updates. Short intervals share an update."""
_ROUNDING = 1e-12
"""Of the samples' power: what single precision may leave of the static echo."""
_FIT_ERROR = 1e-8
"""The same for a fit of it, which is all that a simulation without noise leaves."""
_LEAKAGE_SHARE, _ONSET = 0.01, 2
"""Leakage has this share of the static echo's top power within so many samples of range zero."""
_HOPPING = 10.0
"""Before any fit, the hops alone may make the static echo so many times its usual power."""
_LEAST_PULSES = 8


class Echoes(Protocol):
    """A block's samples, which may be loaded more than once."""

    def magnitude(self) -> float:
        """About the mean size of an I or a Q; 0 if none were received."""

    def load(self, scale: float, rows: Array) -> Array:
        """Fill `rows` with the samples times `scale`; returns which of them were received."""


@dataclass(frozen=True, eq=False)
class Disturbance:
    """The model as it stands between two updates.

    Attributes:
        epoch: rises when the model is fitted anew. Blocks of two epochs have no common static echo.
        scale: by which the samples were multiplied.
        responses, gram: as in `StaticModel`.
        gain: by which the responses have been multiplied in this epoch, to follow the wander.
        drift: the mean of X^H X times all other corrections in this epoch, for a pulse's own tones.
        noise: the power of a sample in the quietest columns.
        leaks: the static echo starts at range zero, so that its modulation is no target.
        wander: what is followed of that modulation.
        nulls: the Hermitian matrix that was applied across the antennas, or None.
    """

    epoch: int
    scale: float
    responses: Array
    gram: Array
    gain: complex
    drift: Array
    noise: float
    leaks: bool
    wander: Wander
    nulls: Array | None


class Look(NamedTuple):
    """A block against the model.

    Attributes:
        pulses: those of the rows, after the one before them, at a power of about 1.
        valid: which rows hold a pulse and its whole gate.
        bursts: which of those hold a burst of interference.
        strays: which do not hold the static echo of their pulse, so that they are out of step.
        floor: the weighted power of the others.
        usual: the error that they seldom pass, as far as earlier blocks tell.
        scale: by which the samples were multiplied.
    """

    pulses: Pulses
    design: Design
    found: Comparison
    valid: Array
    bursts: Array
    strays: Array
    floor: float
    usual: float
    scale: float

    @property
    def good(self) -> Array:
        return self.valid & ~(self.bursts | self.strays)


class Cancelled(NamedTuple):
    """A block without its disturbance.

    Attributes:
        rows: what moves, and noise; only those that are `good` mean anything.
        gains: the g that was taken out of each.
    """

    pulses: Pulses
    design: Design
    rows: Array
    good: Array
    gains: Array
    model: Disturbance


class Canceller:
    """Takes the blocks of one stream in their order.

    Attributes:
        origin: the sample of a gate at which an echo from range zero starts.
        expects: the static echo is known to be leakage, and a pulse without it is out of step.
        demands: so is a whole block that has no static echo at all.
        carriers: the stray carriers to remove, in cycles a sample.
        epoch: as in `Disturbance`.
        state: None until there has been a block to `cancel`.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self._warnings = plan, Warnings("radar")
        self.origin, self.expects, self.demands = 0.0, False, False
        self.carriers: Sequence[float] = ()
        self._nulls: Array | None = None
        self.epoch, self._pulses = 0, 0
        self._floors: deque[tuple[int, float]] = deque()
        self._nulled_floor = math.inf
        self.reset()

    def reset(self) -> None:
        """Forget the static echo, as the next block has another."""
        self._model: StaticModel | None = None
        self.state: Disturbance | None = None
        self.epoch += 1
        self._scale = self._sent_scale = 0.0
        self._fitted = self._steady = self._leaks = self._silent = False
        self._fresh, self._since, self._seen = True, 0, 0
        self._gain, self._last_gain, self._drift = 1 + 0j, 1 + 0j, np.zeros(1)
        self._wander, self._usual = Wander(), math.inf
        self._levels, self._noise = np.ones(self._plan.gate), 1.0
        self._sample: tuple[Design, Array] | None = None
        self._floors.clear()

    def examine(self, echoes: Echoes, pulses: Pulses, boundary: bool) -> Look | None:
        """None if next to nothing was received. An interval starts at a `boundary`.

        `pulses` are the block's, after the one before them.
        """
        if self.demands and self._silent:
            self.reset()
        if boundary:
            self._update()
        look = self._examine(echoes, pulses)
        if look is None:
            return None
        if self.demands and self._silent:
            return look._replace(bursts=look.bursts & False, strays=look.valid)
        loud = self._is_loud(look.floor)
        if (boundary or not loud) and self._turn_nulls(look, boundary):
            self.reset()
            return self._examine(echoes, pulses)
        return self._with_bursts(look, look.valid & ~look.strays if loud else look.bursts)

    def _with_bursts(self, look: Look, loud: Array) -> Look:
        """The `loud` pulses are bursts, unless they hold the echoes of what was sent."""
        if loud.any() and self._model:
            own, found = look.design.own(self._plan.profile), look.found
            rows = np.flatnonzero(loud), self._model.emphasis, found.weighted
            loud = loud & (not interference.are_echoes(own, found.rest, *rows))
        return look._replace(bursts=loud)

    def cancel(self, look: Look) -> Cancelled:
        """What moves in the block that was examined last, from which the model also learns."""
        model, found, good = self._model, look.found, look.good
        assert model is not None
        used = np.flatnonzero(good)
        self._pulses += len(good)
        self._floors.append((self._pulses, look.floor))
        if len(used) >= _LEAST_PULSES:
            self._steady = self._fitted and is_steady(found, good)
            self._usual = interference.ranked(found.errors[used], 0.9)[0]
            if self._fresh:
                self._measure(look)
        gains = self._wander.remove(found, good)
        if len(used) >= _LEAST_PULSES:
            self._last_gain = 1 + complex(gains[used].mean())
            if self._fresh:
                rows = sampled(used, found.rest.shape[2])
                self._sample, self._fresh = (look.design.select(rows), found.rest[rows]), False
            period = max(min(self._seen, _UPDATE_PULSES), self._plan.pulses)
            stride = min(-(-2 * period // _UPDATE_PULSES), max(period // (16 * len(model.gram)), 1))
            # Whole pulses are fitted again in each interval, so there the model may be rougher.
            stride *= 1 if self._plan.run or period < _UPDATE_PULSES else 4
            model.observe(look.design, found.rest, np.ascontiguousarray(used[::stride]))
            self._since += len(good)
        if self.state is None:
            static = (self.epoch, self._scale, model.responses, model.gram, self._gain)
            measured = (self._noise, self._leaks, self._wander, self._nulls)
            self.state = Disturbance(*static, self._drift, *measured)
        return Cancelled(look.pulses, look.design, found.rest, good, gains, self.state)

    def _examine(self, echoes: Echoes, pulses: Pulses) -> Look | None:
        profile = self._plan.profile
        if self._model is None:
            sizes = np.abs(pulses.weights[pulses.weights != 0])
            if not (len(sizes) and (magnitude := echoes.magnitude())):
                return None
            self._scale, self._sent_scale = 1 / magnitude, 1 / float(sizes.mean(dtype=float))
        pulses = pulses._replace(weights=pulses.weights * np.float32(self._sent_scale))
        design = design_for(self._plan, pulses)
        if self._model is None:
            self._model = StaticModel(self._plan, design)
            self._model.emphasis[:] = interference.emphasis(self._plan, self._levels)
        look = self._look(echoes, pulses, design)
        if look and not self._fitted and look.valid.sum() >= clutter_pulses(profile):
            return self._fit(echoes, look)
        if look and not self._fitted:
            self._measure(look)
            return self._look(echoes, pulses, design)
        return look

    def _fit(self, echoes: Echoes, first: Look) -> Look | None:
        """Fit the model to one block. Each pass sees its bursts, strays and wander better."""
        model, left = self._model, math.inf
        assert model is not None
        gross = first.found.weighted > _HOPPING * first.floor
        look: Look | None = self._with_bursts(first, first.bursts & gross)
        for number in range(_FITS):
            if look is None or len(used := np.flatnonzero(look.good)) < _LEAST_PULSES:
                break
            found, rows = look.found, sampled(used, look.found.rest.shape[2])
            if number:
                self._steady = is_steady(found, look.good)
                self._measure(look)
            gains = self._wander.remove(found, look.good)
            levels = interference.gate_levels(self._plan, found.rest[rows])
            if number > 1 and levels.sum() > _SETTLED * left:
                return self._look(echoes, first.pulses, first.design)
            left = float(levels.sum())
            if self._leaks and self._steady:
                model.update_cubic(look.design.select(rows), found.rest[rows])
            model.forget_observations()
            model.observe(look.design, found.rest, used)
            model.update(self._columns(levels * bool(number)), 1 + gains[used].mean(), memory=0)
            self._fitted, self._seen = True, len(used)
            look = self._look(echoes, first.pulses, first.design)
        return look

    def _columns(self, levels: Array) -> Array:
        return np.tile(np.pad(levels, (0, self._plan.width - len(levels))), self._plan.antennas)

    def _look(self, echoes: Echoes, pulses: Pulses, design: Design) -> Look | None:
        plan, model, count = self._plan, self._model, len(design.columns)
        assert model is not None
        rows = room((count, 2, plan.antennas * plan.width))
        valid = self._load(echoes, rows) & pulses.weights[1:].any(axis=1)
        if self.carriers and valid.sum() >= _LEAST_PULSES:
            rest = model.compare(rows.copy(), design).rest
            shape = (plan.gate, plan.width, plan.profile.interval_samples)
            rows -= fit_carriers(rest, valid, self.carriers, *shape)
        fresh = self._fresh and not plan.bistatic
        echo = room(rows.shape) if fresh or self._wander.present else None
        fast = fresh or self._wander.within < math.inf
        found = model.compare(rows, design, echo, room((count, 3, plan.width)) if fast else None)
        valid &= np.isfinite(found.misfits)
        if valid.sum() < _LEAST_PULSES:
            return None
        bursts, floor = interference.find_bursts(found.weighted + np.float32(_FIT_ERROR), valid)
        strays, usual = np.zeros(count, bool), self._usual
        if self.expects and self._fitted:
            strays = find_strays(found, valid, bursts, usual, floor)
        masks = (valid, bursts & ~strays, strays)
        return Look(pulses, design, found, *masks, floor, usual, self._scale)

    def _load(self, echoes: Echoes, rows: Array) -> Array:
        valid = echoes.load(self._scale, rows)
        rows[~valid] = 0
        if self._nulls is not None:
            real, imag = self._nulls.real, self._nulls.imag
            planes = rows.reshape(len(rows), 2 * len(real), -1)
            planes[:] = np.block([[real, -imag], [imag, real]]) @ planes
        return valid

    def _measure(self, look: Look) -> None:
        """The levels of the noise and of the wander, which then hold until the next update."""
        plan, model, found = self._plan, self._model, look.found
        assert model is not None
        rows = sampled(np.flatnonzero(look.good), found.rest.shape[2])
        if not len(rows):
            return
        levels = self._levels = interference.gate_levels(plan, found.rest[rows]) + _ROUNDING
        model.emphasis[:] = interference.emphasis(plan, levels)
        self._noise = float(levels[levels <= interference.QUIET * levels.min()].mean())
        powers = model.powers(levels)
        self._silent = self._fitted and not powers.any()
        early = powers[: math.ceil(self.origin) + _ONSET].max()
        self._leaks = plan.bistatic or bool(
            early > _LEAKAGE_SHARE * powers.max() and powers.sum() > self._noise
        )
        # Between two radios the gain is not near 1, and the front end has divided by it.
        follows = self._leaks and self._steady and not plan.bistatic
        self._wander = Wander.measure(found, look.good, self._noise) if follows else Wander()
        self.state = None

    def _update(self) -> None:
        """Correct the model by what the blocks since the last update left, if they are enough."""
        plan, model = self._plan, self._model
        least = clutter_pulses(plan.profile)
        if not model or model.observed < least or self._since < min(self._seen, _UPDATE_PULSES):
            return
        if self._sample and self._leaks and self._steady:
            model.update_cubic(*self._sample)
        change = model.update(self._columns(self._levels * self._fitted), self._last_gain)
        own = plan.profile.tx_antennas * plan.profile.tones
        self._gain, self._drift = (
            self._gain * self._last_gain,
            self._drift + model.gram[:own] @ change,
        )
        self._seen, self._since = self._seen + self._since, 0
        self._fitted = self._fresh = True
        self.state = None

    def _is_loud(self, floor: float) -> bool:
        """Whether a burst fills the block. One that outlasts half an interval is the new floor."""
        floors = self._floors
        while floors and self._pulses + self._plan.block - floors[0][0] > self._plan.pulses // 2:
            floors.popleft()
        return any(floor > interference.LEAST_BURST * earlier for _, earlier in floors)

    def _turn_nulls(self, look: Look, boundary: bool) -> bool:
        """Look for steady sources if the floor has changed; returns whether the nulls did."""
        mostly = look.bursts.sum() > look.valid.sum() / 2
        floor = look.floor / self._scale**2
        changed = not 1 / STEADY_FLOOR < floor / self._nulled_floor < STEADY_FLOOR
        if self._plan.antennas == 1 or not (changed or (boundary and (mostly or self._nulled))):
            return False
        self._nulled_floor, rest = floor, look.found.rest
        used = sampled(np.flatnonzero(look.valid if mostly else look.good), rest.shape[2])
        if len(used) < 2 * _LEAST_PULSES:
            return False
        nulls = interference.find_nulls(self._plan, rest, look.pulses, used, _ROUNDING, self._nulls)
        if nulls is self._nulls or (self._nulled and not boundary):
            return False
        if not self._nulled:
            self._warnings.warn(
                "the echoes hold a steady source of interference; it is nulled across the "
                "antennas, and targets in its direction are weakened with it"
            )
        self._nulls = nulls
        return True

    @property
    def _nulled(self) -> bool:
        return self._nulls is not None


def design_for(plan: Plan, pulses: Pulses) -> Design:
    """The model's regressors. A bistatic gate holds one pulse; a short block tells no images."""
    images = plan.block >= 2 * clutter_pulses(plan.profile)
    return Design.of(plan.profile, pulses, 1 if plan.bistatic else 2, images=images)

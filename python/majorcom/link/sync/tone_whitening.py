"""Makes the noise of the tone amplitudes white again, where there is interference.

Model: on a tone that was not sent, y[n, m] is Gaussian with covariance t[n] R[m]: a shape across
the antennas for each tone, and a level for each pulse. The empty tones are a pulse's M - K weakest
after whitening. The maximum-likelihood fit takes in turn

    R[m] = mean over n of y y^H / t[n],    t[n] = mean over m of y^H R[m]^-1 y / L_C

which is the M-estimator of D. E. Tyler, "A distribution-free M-estimator of multivariate scatter",
Ann. Statist. 15(1), 1987. Its first step nulls every source, and later steps leave the brief ones
to t[n], whose pulses are blanked. A null costs every pulse a direction and blanking costs some
pulses everything, so the step is taken that leaves the most information.

W[m] = R[m]^(-1/2) is fixed over a frame. The channel estimator then simply finds W[m] H[m].

New weights are sought when the old ones leave a burst, or serve worse than they did. But bursts
from many stations would need new ones in every frame, so while `burst_whitening` can read beneath
them they are left to it, and the search is made only now and then.
"""

from typing import NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.simd import WIDTH
from majorcom.dsp.interference.bursts import quantiles
from majorcom.dsp.lanes import transpose
from majorcom.link.sync import whitening_loops as loops

_STEPS = 4
"""Later ones change the weights little."""
_WORTH_CHANGING = 0.01
"""Of a frame's bits. New weights change the channel, so its estimator must start again."""
_RENEWAL_FRAMES = 8
"""Weights are tried against new ones at least once in so many frames."""
FEW_BLANKED = 0.02
"""Of a frame's pulses. Any code spares these."""
_BEARABLE = 0.3
"""Of a frame. More bursts leave too few pilots for the channel to be read beneath them."""

KnownTones = tuple[Array, Array]
"""The places of the pilots, and their tones, shape (pulses, K)."""


class _Trial(NamedTuple):
    """What some weights make of a frame.

    Attributes:
        swamped: the pulses in which a burst remains.
        information: roughly, the share of the bits that the other pulses give.
    """

    weights: Array | None
    swamped: Array
    information: float

    @property
    def blanked(self) -> float:
        """The share of the pulses that are swamped."""
        return np.count_nonzero(self.swamped) / len(self.swamped)

    @property
    def quality(self) -> float:
        """The `information` of the other pulses alone."""
        return self.information / max(1 - self.blanked, _WORTH_CHANGING)


def levelled(amplitudes: Array) -> Array:
    """With unit power in every pulse, so that no burst outweighs the rest."""
    pairs = amplitudes.view(np.float32)
    scales = (np.einsum("nmr,nmr->n", pairs, pairs, dtype=float) + 1e-60) ** -0.5
    return amplitudes * scales.astype(np.float32)[:, None, None]


class ToneWhitener:
    """Whitens one frame after another, by the same weights for as long as they serve.

    Attributes:
        weights: W, shape (M, L_C, L_C), which passes the quietest direction unchanged; None for I.
        patient: set it while the pulses that are swamped can be read in another way.
    """

    def __init__(self, pulses: int, tones: int, antennas: int) -> None:
        self.weights: Array | None = None
        self._identity = np.tile(np.eye(antennas, dtype=np.complex64), (tones, 1, 1))
        self._raw, self._white = np.empty((2, tones, antennas, 2, pulses), np.float32)
        self._powers, self._shares = np.empty((2, tones, pulses), np.float32)
        self._expected, self._age = 1.0, _RENEWAL_FRAMES
        self._applied: Array | None = None
        """The weights that `_white` has passed."""
        self.patient = False

    def rest(self) -> None:
        """In place of `process`, for a frame without interference."""
        if self.weights is not None:
            self.weights, self._expected = None, 1.0
        self._age += 1

    def process(self, amplitudes: Array, pilots: KnownTones, noise: float) -> tuple[Array, Array]:
        """W y for amplitudes (pulses, M, L_C), and the pulses in which a burst remains.

        `noise` is the variance of an amplitude without interference.
        """
        self._load(amplitudes)
        self._age += 1
        best = self._try(self.weights, pilots, noise)
        bearable = _BEARABLE if self.patient else _WORTH_CHANGING
        if self.patient and best.weights is not None and best.blanked > FEW_BLANKED:
            # A null on a source that has gone takes a direction that the next burst needs.
            plain = self._try(None, pilots, noise)
            if plain.blanked <= min(bearable, 2 * best.blanked) and plain.quality >= best.quality:
                best = plain
        worse = best.quality < self._expected - _WORTH_CHANGING
        if best.blanked > bearable or worse or self._age >= _RENEWAL_FRAMES:
            best = self._search(best, pilots, noise)
            self._expected, self._age = best.quality, 0
        self.weights = best.weights
        if best.weights is None:
            return amplitudes.copy(), best.swamped
        if self._applied is not best.weights:
            self._weigh(best.weights)
        return self._result(), best.swamped

    def _search(self, best: _Trial, pilots: KnownTones, noise: float) -> _Trial:
        """The step of the fit that leaves most information, if it is worth changing to."""
        needed = best.information + _WORTH_CHANGING
        # The empty tones are not known yet, so the first covariance holds the signal too.
        self._shares[:] = 1
        for step in range(_STEPS):
            if needed > 1 - _WORTH_CHANGING:
                break
            trial = self._try(self._fit(), pilots, noise)
            if step == 0:
                np.sign(self._shares, out=self._shares)
            if trial.information > needed:
                best, needed = trial, trial.information
        return best

    def process_blindly(self, amplitudes: Array) -> Array:
        """The amplitudes with every source nulled, for a search that has no pilots yet."""
        if len(amplitudes) < WIDTH:
            return amplitudes
        self._load(amplitudes)
        self._shares[:] = 1
        self._weigh(self._fit())
        levels = self._powers.mean(axis=0, dtype=float)
        self._shares[:] = (levels > 0) * levels.mean() / (levels + 1e-20 * levels.mean() + 1e-60)
        self._weigh(self._fit())
        return self._result()

    def _load(self, amplitudes: Array) -> None:
        rows = np.ascontiguousarray(amplitudes, np.complex64).reshape(len(amplitudes), -1)
        transpose(rows.view(np.float32), self._raw.reshape(-1, len(rows)))

    def _fit(self) -> Array:
        return loops.fit_weights(self._raw, self._shares, 0.0)

    def _weigh(self, weights: Array | None) -> None:
        if weights is None:
            loops.weigh(self._identity, self._raw, self._white[:0], self._powers)
        else:
            loops.weigh(weights, self._raw, self._white, self._powers)
            self._applied = weights

    def _try(self, weights: Array | None, pilots: KnownTones, noise: float) -> _Trial:
        self._weigh(weights)
        tones, antennas, _, pulses = self._raw.shape
        law, swamped = quantiles((tones - pilots[1].shape[1]) * antennas), np.zeros(pulses, bool)
        information = loops.assess(
            self._powers, *pilots, antennas, noise, law, swamped, self._shares
        )
        return _Trial(weights, swamped, information)

    def _result(self) -> Array:
        tones, antennas, _, pulses = self._white.shape
        out = np.empty((pulses, tones, antennas), np.complex64)
        transpose(self._white.reshape(-1, pulses), out.reshape(pulses, -1).view(np.float32))
        return out

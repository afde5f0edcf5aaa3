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
"""

from typing import NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.dsp.interference.bursts import quantiles
from majorcom.dsp.lanes import transpose
from majorcom.link.sync import whitening_loops as loops

_STEPS = 4
"""Later ones change the weights little."""
_WORTH_CHANGING = 0.01
"""Of a frame's bits. New weights change the channel, so its estimator must start again."""
_RENEWAL_FRAMES = 8
"""Weights that leave no burst, and serve as well as they did, are still tried against new ones once
in so many frames."""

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


def levelled(amplitudes: Array) -> Array:
    """With unit power in every pulse, so that no burst outweighs the rest."""
    pairs = amplitudes.view(np.float32)
    scales = (np.einsum("nmr,nmr->n", pairs, pairs, dtype=float) + 1e-60) ** -0.5
    return amplitudes * scales.astype(np.float32)[:, None, None]


class ToneWhitener:
    """Whitens one frame after another, by the same weights for as long as they serve.

    Attributes:
        weights: W, shape (M, L_C, L_C), which passes the quietest direction unchanged; None for I.
    """

    def __init__(self, pulses: int, tones: int, antennas: int) -> None:
        self.weights: Array | None = None
        self._identity = np.tile(np.eye(antennas, dtype=np.complex64), (tones, 1, 1))
        self._raw, self._white = np.empty((2, tones, antennas, 2, pulses), np.float32)
        self._powers, self._shares = np.empty((2, tones, pulses), np.float32)
        self._expected, self._age = 1.0, 0

    def rest(self) -> None:
        """In place of `process`, for a frame without interference."""
        self.weights, self._expected = None, 1.0

    def process(self, amplitudes: Array, pilots: KnownTones, noise: float) -> tuple[Array, Array]:
        """W y for amplitudes (pulses, M, L_C), and the pulses in which a burst remains.

        `noise` is the variance of an amplitude without interference.
        """
        self._load(amplitudes)
        best = latest = self._try(self.weights, pilots, noise)
        blanked = np.count_nonzero(best.swamped) > _WORTH_CHANGING * len(amplitudes)
        needed, self._age = best.information + _WORTH_CHANGING, self._age + 1
        if blanked or needed < self._expected or self._age >= _RENEWAL_FRAMES:
            # The empty tones are not known yet, so the first covariance holds the signal too.
            self._shares[:] = 1
            for step in range(_STEPS):
                if needed > 1 - _WORTH_CHANGING:
                    break
                latest = self._try(loops.fit_weights(self._raw, self._shares), pilots, noise)
                if step == 0:
                    np.sign(self._shares, out=self._shares)
                if latest.information > needed:
                    best, needed = latest, latest.information
            self._expected, self._age = best.information, 0
        self.weights = best.weights
        if best.weights is None:
            return amplitudes.copy(), best.swamped
        if latest is not best:
            self._weigh(best.weights)
        return self._result(), best.swamped

    def process_blindly(self, amplitudes: Array) -> Array:
        """The amplitudes with every source nulled, for a search that has no pilots yet."""
        self._load(amplitudes)
        self._shares[:] = 1
        self._weigh(loops.fit_weights(self._raw, self._shares))
        levels = self._powers.mean(axis=0, dtype=float)
        self._shares[:] = (levels > 0) * levels.mean() / (levels + 1e-20 * levels.mean() + 1e-60)
        self._weigh(loops.fit_weights(self._raw, self._shares))
        return self._result()

    def _load(self, amplitudes: Array) -> None:
        rows = np.ascontiguousarray(amplitudes, np.complex64).reshape(len(amplitudes), -1)
        transpose(rows.view(np.float32), self._raw.reshape(-1, len(rows)))

    def _weigh(self, weights: Array) -> None:
        loops.weigh(weights, self._raw, self._white, self._powers)

    def _try(self, weights: Array | None, pilots: KnownTones, noise: float) -> _Trial:
        self._weigh(self._identity if weights is None else weights)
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

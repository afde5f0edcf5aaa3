"""Measured or stored channel matrices, such as channel state information (CSI), as a model.

Model: snapshots of H(f), flat or sampled at known offsets from the centre frequency. A draw takes
one snapshot and holds it still.

Method: the mean delay is taken out of the phase, a cubic spline interpolates what is left, and the
delay is put back. For a stream, whole-sample taps around that delay are fitted to the result by
weighted least squares (Parks and Burrus, Digital Filter Design, 1987).
"""

import os
import zipfile
import zlib

import numpy as np
from numpy.typing import ArrayLike

from majorcom._config import fields
from majorcom._config.textfile import StrPath
from majorcom._kernels.arrays import Array
from majorcom.channel.models.paths import Paths, finite_array
from majorcom.errors import InputError
from majorcom.profile import Profile

VERSION = 1
MAX_FILE_BYTES = 1 << 26
"""Unpacked. The matrices travel to the workers with every batch of a sweep."""
_TAP_COUNTS = (9, 17, 33, 65, 129, 257)
"""Tried in turn, since the simulator's time grows with the taps."""
_TONE_ERROR, _BAND_ERROR = 1e-4, 1e-2
"""Of the power: -40 dB on the tones, like the delay line itself, and -20 dB between them, where a
measurement's own noise is not worth more taps."""
_TONE_WEIGHT = 30.0
"""Of the tones together against the band between them, in amplitude: they carry the data."""
_RIDGE = 1e-4
"""Keeps the response outside the band, where nothing is asked of it, from growing large."""


class StoredChannel:
    """A channel model that draws one of the given matrices.

    Args:
        matrices: with `offsets_hz`, shape (snapshots, frequencies, L_C, L_R); without, flat ones,
            (snapshots, L_C, L_R). A single snapshot may leave out the first axis.
        offsets_hz: each frequency's distance from the centre, in any order.
        normalize: scale them all by one factor to entries of unit mean power, as the SNR assumes.
        name: for results and messages.
    """

    def __init__(
        self,
        matrices: ArrayLike,
        offsets_hz: ArrayLike | None = None,
        normalize: bool = True,
        name: str = "stored",
    ) -> None:
        self.name = name
        values = finite_array(matrices, f"{name}: H")
        shape = values.shape
        if offsets_hz is None:
            offsets = np.zeros(1)
            fits = values.ndim in (2, 3) or (values.ndim == 4 and shape[1] == 1)
            wanted = "(rx, tx) or (snapshots, rx, tx), or come with its offsets f_hz"
        else:
            offsets = finite_array(offsets_hz, f"{name}: f_hz", real=True).ravel()
            fits = values.ndim in (3, 4) and shape[-3] == len(offsets)
            wanted = f"(snapshots, {len(offsets)}, rx, tx), for the {len(offsets)} offsets f_hz"
        if not fits:
            raise InputError(f"{name}: H has shape {shape}; it must be {wanted}")
        self.offsets_hz, order = np.unique(offsets, return_index=True)
        if len(order) < len(offsets):
            raise InputError(f"{name}: f_hz gives a frequency twice")
        self.matrices = values.reshape(-1, len(offsets), *shape[-2:])[:, order]
        if normalize:
            if not (peak := np.abs(self.matrices).max()):
                raise InputError(f"{name}: H is zero throughout")
            self.matrices /= peak * np.sqrt(np.mean(np.abs(self.matrices / peak) ** 2))

    def __call__(self, profile: Profile, settings: object, rng: np.random.Generator) -> Paths:
        self._check(profile)
        snapshot = self.matrices[rng.integers(len(self.matrices))]
        return Paths(snapshot) if len(snapshot) == 1 else self._fit_taps(snapshot, profile)

    def on_tones(self, profile: Profile, snapshots: ArrayLike) -> Array:
        """The snapshots with these numbers on the profile's tones, (n, M or 1, L_C, L_R)."""
        self._check(profile)
        if len(self.offsets_hz) == 1:
            return self.matrices[np.asarray(snapshots)]
        distinct, places = np.unique(snapshots, return_inverse=True)
        tones = np.array(profile.tone_offsets)
        return np.array([self._interpolate(self.matrices[n], tones) for n in distinct])[places]

    def _check(self, profile: Profile) -> None:
        rx, tx = self.matrices.shape[2:]
        if (rx, tx) != (profile.rx_antennas, profile.tx_antennas):
            raise InputError(
                f"{self.name} holds matrices of {rx} receive x {tx} transmit antennas (the last "
                f"two axes of H), and the profile has {profile.rx_antennas} x {profile.tx_antennas}"
            )
        if len(self.offsets_hz) > 1:
            (low, high), top = self.offsets_hz[[0, -1]], profile.tone_offsets[-1]
            reach = np.diff(self.offsets_hz).min() / 2
            if low - reach > -top or high + reach < top:
                raise InputError(
                    f"{self.name} covers {low:g} to {high:g} Hz, and the profile's tones reach "
                    f"+-{top:g} Hz; f_hz must be offsets from the centre frequency, in Hz"
                )

    def _mean_delay(self, snapshot: Array) -> float:
        """Seconds, from the phase step between neighbours at the grid's usual spacing."""
        steps = np.diff(self.offsets_hz)
        usual = np.sort(steps)[len(steps) // 2]
        pairs = np.flatnonzero(np.isclose(steps, usual, rtol=0.01))
        return float(-np.angle(np.vdot(snapshot[pairs], snapshot[pairs + 1])) / (2 * np.pi * usual))

    def _interpolate(self, snapshot: Array, offsets_hz: Array) -> Array:
        from scipy.interpolate import CubicSpline

        known, slope = self.offsets_hz, 2j * np.pi * self._mean_delay(snapshot)
        spline = CubicSpline(known, snapshot * np.exp(slope * known)[:, None, None])
        return spline(offsets_hz.clip(*known[[0, -1]])) * np.exp(-slope * offsets_hz)[:, None, None]

    def _fit_taps(self, snapshot: Array, profile: Profile) -> Paths:
        tones = profile.tones
        edge = min(profile.bandwidth / 2, max(0.45 * profile.sample_rate, profile.tone_offsets[-1]))
        band = np.linspace(-edge, edge, 2 * _TAP_COUNTS[-1])
        offsets = np.concatenate([profile.tone_offsets, band])
        wanted = self._interpolate(snapshot, offsets).reshape(len(offsets), -1)
        power = np.mean(np.abs(wanted) ** 2)
        weights = np.repeat([_TONE_WEIGHT**2 / tones, 1 / len(band)], [tones, len(band)])
        centre = round(self._mean_delay(snapshot) * profile.sample_rate)
        for count in _TAP_COUNTS:
            delays = centre + np.arange(count) - count // 2
            basis = np.exp(-2j * np.pi * np.outer(offsets / profile.sample_rate, delays))
            weighted = basis.conj().T * weights
            taps = np.linalg.solve(weighted @ basis + _RIDGE * np.eye(count), weighted @ wanted)
            error = np.mean(np.abs(basis @ taps - wanted) ** 2, axis=1)
            if (
                error[:tones].mean() <= _TONE_ERROR * power
                and error[tones:].mean() <= _BAND_ERROR * power
            ):
                return Paths(taps.reshape(count, *snapshot.shape[1:]), delays)
        raise InputError(
            f"{self.name}: H varies too fast over frequency for {_TAP_COUNTS[-1]} taps at this "
            "sample rate; check that its axes are (snapshots, frequencies, rx, tx)"
        )


def load_channel(path: StrPath, normalize: bool = True) -> StoredChannel:
    """The matrices `H` of an .npz file, at the offsets `f_hz` unless they are flat."""
    arrays = _read_arrays(path)
    fields.check_version(np.asarray(arrays.pop("version", 1)).tolist(), VERSION, str(path))
    if "h" not in arrays:
        raise InputError(f"{path} has no array H; write it by numpy.savez(path, H=..., f_hz=...)")
    return StoredChannel(arrays["h"], arrays.get("f_hz"), normalize, os.fspath(path))


def _read_arrays(path: StrPath) -> dict[str, Array]:
    """Those that a channel file may have, under lower-case names. Nothing is unpickled."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = {m.filename.lower().removesuffix(".npy"): m for m in archive.infolist()}
            for name in members.keys() - {"f_hz"}:
                if "f_hz" not in members and (name == "f" or name.startswith(("f_", "freq"))):
                    raise ValueError(f"its frequencies must be named f_hz, not {name}")
            arrays = {}
            for name in members.keys() & {"h", "f_hz", "version"}:
                if members[name].file_size > MAX_FILE_BYTES:
                    raise ValueError(f"{name} is past the limit of {MAX_FILE_BYTES >> 20} MB")
                with archive.open(members[name]) as file:
                    arrays[name] = np.lib.format.read_array(file, allow_pickle=False)
            return arrays
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except (ValueError, EOFError, MemoryError, RuntimeError, zipfile.BadZipFile, zlib.error) as e:
        raise InputError(f"{path} is not an .npz file of plain channel matrices: {e}") from None

"""Writes the radar's cube as it comes.

The values grow in `NAME.partial.npy`, which `numpy.load` reads at any moment, and their axes are in
`NAME.partial.json`, so a run that is killed leaves what it had. `close` turns the two into the file
that was asked for.
"""

import json
import shutil
import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from majorcom._config.atomic import atomic_path, naming, write_text
from majorcom._config.earlier import set_aside
from majorcom._config.growing import write_all
from majorcom._config.output_kinds import extension
from majorcom._config.textfile import StrPath
from majorcom.io.arrays import save_arrays
from majorcom.radar.pictures.cube import RadarCube

_HEADER_BYTES = 128


class CubeWriter:
    """Takes the pieces of a `CubeStream`. The file is NPZ, MAT or CSV, by its extension.

    Args:
        keep_earlier: give a numbered name to the file that it would replace.
    """

    def __init__(self, path: StrPath, keep_earlier: bool = False) -> None:
        self.path, self.keep_earlier = Path(path), keep_earlier
        self._partial = self.path.with_name(f"{self.path.name}.partial.npy")
        self._axes = self._partial.with_suffix(".json")
        self._file: IO[bytes] | None = None
        self._arrays: dict[str, np.ndarray] = {}
        self._start_s, self._step_s, self._count = 0.0, 0.0, 0

    def write(self, piece: RadarCube) -> None:
        with naming(self._partial):
            file = self._file or self._open(piece)
            first = round((piece.time_s[0] - self._start_s) / self._step_s)
            file.seek(_HEADER_BYTES + first * piece.cube[0].nbytes)
            write_all(file, piece.cube.tobytes())
            self._count = first + len(piece.cube)
            self._write_header(file)

    def _open(self, piece: RadarCube) -> IO[bytes]:
        times = piece.time_s
        self._start_s, self._step_s = times[0], (times[-1] - times[0]) / (len(times) - 1)
        self._arrays = piece.arrays() | {"cube": piece.cube[:1].copy()}
        axes = {k: v.tolist() for k, v in self._arrays.items() if k not in ("cube", "time_s")}
        axes |= {"time_start_s": self._start_s, "time_step_s": self._step_s}
        set_aside(self.path, [".partial.npy", ".partial.json"])
        write_text(self._axes, json.dumps(axes) + "\n")
        self._file = open(self._partial, "w+b", buffering=0)  # noqa: SIM115
        return self._file

    def _write_header(self, file: IO[bytes]) -> None:
        """That of an NPY file, at a fixed length so that the values need not move."""
        shape = (self._count, *self._arrays["cube"].shape[1:])
        text = repr({"descr": "<c8", "fortran_order": False, "shape": shape})
        head = b"\x93NUMPY\1\0" + (_HEADER_BYTES - 10).to_bytes(2, "little") + text.encode()
        file.seek(0)
        write_all(file, head.ljust(_HEADER_BYTES - 1) + b"\n")

    def close(self, whole: bool = True) -> Path | None:
        """Returns the file, or None if nothing came. After a failure the partial files stay.

        Args:
            whole: False for a run that was cut short. Its file gets `.partial` before the
                extension, and replaces no other.
        """
        if self._file is None:
            return None
        path, keep_earlier = self.path, self.keep_earlier or not whole
        if not whole:
            path = path.with_name(f"{path.stem}.partial{path.suffix}")
        with self._file as source:
            self._file = None
            if self._count:
                # An interrupt may have come between the values and their header.
                source.truncate(_HEADER_BYTES + self._count * self._arrays["cube"].nbytes)
                self._write_header(source)
                times = self._start_s + self._step_s * np.arange(self._count)
                arrays = self._arrays | {"time_s": times}
                if extension(path) in ("mat", "csv"):
                    arrays["cube"] = np.load(self._partial, "r")
                    save_arrays(path, arrays, ("time_s", "range_m", "element"), keep_earlier)
                else:
                    _save_npz(path, source, arrays, keep_earlier)
        self._partial.unlink(missing_ok=True)
        self._axes.unlink(missing_ok=True)
        return path if self._count else None


def _save_npz(
    path: Path, cube: IO[bytes], arrays: dict[str, np.ndarray], keep_earlier: bool
) -> None:
    """As `numpy.savez`, but the cube is copied from its NPY file and never held in memory."""
    with atomic_path(path, keep_earlier) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for name, value in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                if name == "cube":
                    cube.seek(0)
                    shutil.copyfileobj(cube, member)
                else:
                    np.save(member, value)

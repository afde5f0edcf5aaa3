"""Writes named arrays for other programs: as NumPy's NPZ, MATLAB's MAT, or CSV."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from majorcom._config.atomic import atomic_path
from majorcom._config.output_kinds import Kind, extension, output_kind
from majorcom._config.textfile import StrPath
from majorcom.errors import InputError

_MAX_MAT_BYTES = (1 << 31) - 1024
"""MATLAB reads no larger variable from a file of its version 5 format."""
_CSV_ROWS = 1 << 14
"""Turned into text at a time."""


def save_arrays(
    path: StrPath, arrays: Mapping[str, Any], axes: Sequence[str] = (), keep_earlier: bool = False
) -> Path:
    """Write the file whole or not at all, of the kind that its extension names (else NPZ).

    A CSV file is one table, with a row for each cell of the largest array. A complex array takes
    the columns NAME_real and NAME_imag, a single number is repeated, and text is left out.

    Args:
        axes: for CSV, a name for each dimension of the largest array. The vector of that name gives
            the dimension's column; if there is none, the column counts from 0.
        keep_earlier: give a numbered name to the file that it would replace.
    """
    output_kind(path, Kind.ARRAYS)
    values = {name: np.asarray(value) for name, value in arrays.items()}
    with atomic_path(path, keep_earlier) as temporary, open(temporary, "wb") as file:
        if extension(path) == "csv":
            _write_csv(file, _columns(path, values, axes))
        elif extension(path) == "mat":
            _write_mat(file, path, values)
        else:
            np.savez(file, **values)  # type: ignore[arg-type, unused-ignore]
    return Path(path)


def _write_mat(file: IO[bytes], path: StrPath, arrays: dict[str, np.ndarray]) -> None:
    from scipy.io import savemat

    for name, value in arrays.items():
        if value.nbytes > _MAX_MAT_BYTES:
            raise InputError(f"cannot write {path}: {name} is past a MAT file's 2 GB; use .npz")
    # SciPy goes back to fill in each size, which a pipe does not allow.
    target = file if file.seekable() else io.BytesIO()
    savemat(target, arrays, oned_as="column", long_field_names=True)
    if isinstance(target, io.BytesIO):
        file.write(target.getvalue())


def _columns(
    path: StrPath, arrays: dict[str, np.ndarray], axes: Sequence[str]
) -> dict[str, np.ndarray]:
    """Real views, all of the largest array's shape."""
    numbers = {name: value for name, value in arrays.items() if value.dtype.kind in "biufc"}
    shape = max((value.shape for value in numbers.values()), key=len, default=()) or (1,)
    names = axes or [f"index_{n}" for n in range(len(shape)) if len(shape) > 1]
    columns = {}
    for dimension, name in enumerate(names):
        vector = numbers.pop(name, np.arange(shape[dimension]))
        if vector.shape != (shape[dimension],):
            raise InputError(f"cannot write {path}: {name} is not as long as its dimension")
        columns[name] = vector.reshape(-1, *[1] * (len(shape) - dimension - 1))
    for name, value in numbers.items():
        if value.shape not in (shape, ()):
            raise InputError(f"cannot write {path}: {name} does not fit in one table; use .npz")
        parts = {"_real": value.real, "_imag": value.imag} if np.iscomplexobj(value) else {}
        columns |= {name + suffix: part for suffix, part in (parts or {"": value}).items()}
    return {name: np.broadcast_to(value, shape) for name, value in columns.items()}


def _write_csv(file: IO[bytes], columns: dict[str, np.ndarray]) -> None:
    with io.TextIOWrapper(file, "utf-8", newline="") as text:
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(columns)
        rows = max((math.prod(column.shape) for column in columns.values()), default=0)
        for first in range(0, rows, _CSV_ROWS):
            parts = [column.flat[first : first + _CSV_ROWS] for column in columns.values()]
            writer.writerows(zip(*(part.astype(str).tolist() for part in parts), strict=True))

"""Writes a study's results as CSV, JSON and a plot."""

import csv
import io
import itertools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from majorcom._config import atomic
from majorcom._config.strict_json import strict_json
from majorcom._config.textfile import StrPath
from majorcom.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Rows = Sequence[Mapping[str, Any]]


def output_folder(path: StrPath) -> Path:
    """The folder, made if need be, and known to be writable before any time is spent."""
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise InputError(f"{path} is a file; give a folder for the results") from None
    except OSError as error:
        raise InputError(f"cannot make the folder {path}: {error.strerror}") from None
    atomic.PendingFile(folder / "results").discard()
    return folder


def result_paths(folder: Path, name: str) -> list[Path]:
    """The CSV, JSON and PNG files of a study."""
    return [folder / f"{name}.{suffix}" for suffix in ("csv", "json", "png")]


def write_results(folder: Path, name: str, result: dict[str, Any], figure: "Figure") -> list[Path]:
    """Write `result["points"]` as CSV, all of `result` as JSON, and the figure."""
    from majorcom.analysis.plots import save_figure

    table, whole, picture = paths = result_paths(folder, name)
    write_csv(table, result["points"])
    write_json(whole, result)
    save_figure(figure, picture)
    return paths


def write_csv(path: StrPath, rows: Rows) -> None:
    """Write rows under a line of their keys. A key that holds a list is left out."""
    keys = [key for row in rows for key, value in row.items() if not isinstance(value, list)]
    text = io.StringIO()
    writer = csv.DictWriter(text, dict.fromkeys(keys), extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    atomic.write_text(path, text.getvalue())


def write_json(path: StrPath, content: Any) -> None:
    """Write strict JSON, in which a number that is not finite becomes null."""
    atomic.write_text(path, strict_json(content, indent=1) + "\n")


def crossing(rows: Rows, level: float, key: str = "ber") -> float | None:
    """The SNR, dB, at which a curve first falls to `level`, interpolating its logarithm."""
    ordered = sorted(rows, key=lambda row: row["snr_db"])
    for before, after in itertools.pairwise(ordered):
        if before[key] > level >= after[key] > 0:
            share = math.log(before[key] / level) / math.log(before[key] / after[key])
            return before["snr_db"] + share * (after["snr_db"] - before["snr_db"])
    return None

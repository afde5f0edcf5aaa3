"""The kind of file that an output's extension promises."""

import enum
from pathlib import Path

from majorcom._config.atomic import PendingFile
from majorcom._config.textfile import StrPath
from majorcom.errors import InputError


class Kind(enum.Enum):
    """What we can write. The value is what a message advises."""

    PICTURE = ".png, .svg or .pdf for a picture"
    ARRAYS = ".npz, .mat or .csv for the numbers"
    JSON = ".json"
    JSON_LINES = ".jsonl"


_EXTENSIONS: dict[str, tuple[Kind, ...]] = {
    **dict.fromkeys(("png", "svg", "svgz", "pdf", "eps", "ps"), (Kind.PICTURE,)),
    **dict.fromkeys(("jpg", "jpeg", "tif", "tiff", "webp", "gif", "bmp"), (Kind.PICTURE,)),
    **dict.fromkeys(("npz", "mat", "csv"), (Kind.ARRAYS,)),
    **dict.fromkeys(("json", "jsonl"), (Kind.JSON, Kind.JSON_LINES)),
    **dict.fromkeys(("npy", "h5", "hdf5", "parquet", "pkl", "tsv", "xls", "xlsx", "ods"), ()),
    **dict.fromkeys(("html", "fig", "wav", "mp4", "zip", "gz"), ()),
}


def extension(path: StrPath) -> str:
    """In lower case and without its dot."""
    return Path(path).suffix[1:].lower()


def is_known(path: StrPath) -> bool:
    return extension(path) in _EXTENSIONS


def output_kind(path: StrPath, *kinds: Kind) -> Kind:
    """Which of `kinds` the name asks for; the first, if its extension is of no known kind.

    >>> output_kind("walk.MAT", Kind.PICTURE, Kind.ARRAYS).name
    'ARRAYS'
    """
    promised = _EXTENSIONS.get(extension(path), kinds)
    if (kind := next((kind for kind in kinds if kind in promised), None)) is None:
        raise wrong_kind(path, *kinds)
    return kind


def wrong_kind(path: StrPath, *kinds: Kind) -> InputError:
    advice = ", or ".join(kind.value for kind in kinds)
    return InputError(f"cannot write {path} as {extension(path).upper()}; end its name in {advice}")


def check_output(path: StrPath, *kinds: Kind) -> None:
    """Refuse, before any work, an output that is of none of `kinds` or cannot be written."""
    output_kind(path, *kinds)
    PendingFile(path).discard()

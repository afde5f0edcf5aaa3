"""From what a user types to the files of a recording."""

import glob
import logging
import os
import re
from pathlib import Path

from majorcom._config.textfile import StrPath
from majorcom.errors import InputError

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
SENT = "-tx"
"""Ends the name of the recording of what was sent."""
_DESCRIPTIONS = (META, COLLECTION, *ARCHIVES)
_NUMBER = r"[._-]?(?:ch|chan|channel|ant|antenna|rx|tx)?[._-]?\d{1,3}"
_SURELY_A_CHANNEL = re.compile(
    r"(?:(?<![a-z])(?:ch|chan|channel|ant|antenna)[._-]?\d+|\.0\d)$", re.I
)

_log = logging.getLogger(__name__)


def has_suffix(name: StrPath, *suffixes: str) -> bool:
    return os.fspath(name).lower().endswith(suffixes)


def base_name(name: StrPath) -> str:
    """`name` without the suffix of a SigMF metadata or data file."""
    text = os.fspath(name)
    return text[: -len(META)] if has_suffix(text, META, DATA) else text


def natural_order(name: StrPath) -> list[str]:
    """A sort key that puts ch2 before ch10."""
    return [part.zfill(12) for part in re.findall(r"\d+|\D", os.fspath(name))]


def with_suffix(base: str, suffix: str) -> str | None:
    """The file `base` + `suffix`, with the suffix in lower or upper case, if it exists."""
    return next(filter(os.path.exists, (base + suffix, base + suffix.upper())), None)


def _one(name: str) -> str | None:
    """The file that describes the recording `name`, or else the headerless file itself."""
    if has_suffix(name, *_DESCRIPTIONS) and os.path.isfile(name):
        return name
    for suffix in (META,) if has_suffix(name, META, DATA) else _DESCRIPTIONS:
        if found := with_suffix(base_name(name), suffix):
            return found
    return name if os.path.exists(name) else None


def _matching(folder: Path, pattern: str) -> list[str]:
    names = os.listdir(folder) if os.path.isdir(folder) else []
    return [str(folder / name) for name in names if re.fullmatch(pattern, name, re.I)]


def _described(names: list[str]) -> list[str]:
    return sorted({_one(name) or name for name in names}, key=natural_order)


def _in_folder(folder: str) -> list[str]:
    for suffixes in ((COLLECTION,), (META, *ARCHIVES)):
        found = [entry.path for entry in os.scandir(folder) if has_suffix(entry.name, *suffixes)]
        if len(found) == 1:
            return found
    raise InputError(f"{folder} is a folder without exactly one recording; name a file in it")


def _siblings(name: str, channels: int | None) -> list[str]:
    """The files of all channels, when the headerless file `name` is one of a numbered set."""
    path = Path(name)
    match = re.fullmatch(r"(.*?)\d{1,3}((?:\.[a-z]\w*)?)", path.name, re.I)
    if not match or channels == 1:
        return [name]
    found = _matching(path.parent, rf"{re.escape(match[1])}\d{{1,3}}{re.escape(match[2])}")
    if len(found) > 1 and _SURELY_A_CHANNEL.search(path.name.removesuffix(match[2])):
        return sorted(found, key=natural_order)
    if len(found) == channels and not has_suffix(name, ".wav", ".sdriq"):
        _log.warning(
            f"reading {name} as {channels} interleaved channels; if its neighbours are the other "
            f"channels, give '{path.with_name(f'{match[1]}*{match[2]}')}' in quotes"
        )
    return [name]


def locate(path: StrPath, channels: int | None) -> list[str]:
    """The metadata files, collections, archives or headerless files meant, in channel order."""
    name = os.path.expanduser(path)
    if not name:
        raise InputError("the recording's name is empty; give a file")
    if found := _one(name):
        if os.path.isdir(found):
            return _in_folder(found)
        return [found] if has_suffix(found, *_DESCRIPTIONS, DATA) else _siblings(found, channels)
    if "," in name:
        return [file for part in name.split(",") for file in locate(part.strip(), 1)]
    folder, (stem, suffix) = Path(name).parent, os.path.splitext(Path(name).name)
    numbered = rf"{re.escape(stem)}(?:{_NUMBER}{re.escape(suffix)}|{re.escape(suffix)}{_NUMBER})"
    files = _described(glob.glob(name))
    if not files:
        files = _described(_matching(folder, numbered + r"(?:\.[a-z][\w-]*)?"))
        # A lone x2 is a typing slip away from x, not its only channel.
        files = files if len(files) > 1 or channels == 1 else []
    if not files:
        also = "" if has_suffix(name, *_DESCRIPTIONS, DATA) else f", nor {name}{META}"
        raise InputError(f"cannot read {name}: there is no such file{also}")
    return files

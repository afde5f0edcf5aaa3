"""What SDR programs say in a file's name, or in a note beside it, for want of a header."""

import os
import re
from typing import NamedTuple

from majorcom._config.textfile import decode_text
from majorcom.errors import InputError
from majorcom.io.sigmf.storage import Blob

_NUMBER = r"\d{1,12}(?:[._,]\d{1,9})?[kMG]?"
_PREFIXES = {"k": 1e3, "m": 1e6, "g": 1e9}
_MAX_NOTE_BYTES = 4096
_PATTERNS = {
    "Gqrx": r"gqrx_\d{8}_\d{6}_(?P<frequency>\d{1,12})_(?P<rate>\d{1,12})_(?P<type>fc)",
    "SigDigger": r"sigdigger_\d{8}_\d{6}Z_(?P<rate>\d{1,12})_(?P<frequency>\d{1,12})"
    r"_(?P<type>float32)_iq",
    "SatDump": r"_(?P<rate>\d{1,12})SPS_(?P<frequency>\d{1,12})Hz",
    "Universal Radio Hacker": rf"-(?P<frequency>{_NUMBER})Hz-(?P<rate>{_NUMBER})Sps",
    "rtl_433": r"_(?P<frequency>\d{1,6}(?:\.\d{1,6})?M)_(?P<rate>\d{1,6}(?:\.\d{1,3})?k)\.",
}
"""Each names both numbers. A lone "100kHz" in the name of a raw file could mean anything."""


class Stated(NamedTuple):
    """Of one channel of raw samples; Hz. `note` is the file that says so, if not the name."""

    rate: float | None
    frequency: float | None
    sample_format: str | None = None
    note: str | None = None


def _hertz(text: str) -> float:
    digits = re.sub("[_,]", ".", text.rstrip("kKmMgG"))
    return float(digits) * _PREFIXES.get(text[-1].lower(), 1)


def stated_for(data: Blob) -> Stated | None:
    """What a program that writes raw samples has said of this file."""
    name = os.path.basename(data.name)
    for pattern in _PATTERNS.values():
        if found := re.search(pattern, name, re.IGNORECASE):
            kind = "cf32" if "type" in found.groupdict() else None
            return Stated(_hertz(found["rate"]) or None, _hertz(found["frequency"]) or None, kind)
    stem, suffix = os.path.splitext(name)
    if suffix.lower() not in (".c8", ".c16"):
        return None
    note = data.beside(f"{stem}.TXT") or data.beside(f"{stem}.txt")
    return _portapack_note(note) if note else None


def _portapack_note(note: Blob) -> Stated:
    with note.open() as file:
        text = decode_text(file.read(_MAX_NOTE_BYTES), note.name)
    values = []
    for key in ("sample_rate", "center_frequency"):
        given = {v.strip() for v in re.findall(rf"^\s*{key}\s*=(.*)$", text, re.I | re.M)}
        if len(given) != 1 or not re.fullmatch(r"[0-9]{1,12}", value := given.pop()):
            raise InputError(f"{note.name} must give {key}=HZ once, as a whole number")
        values.append(float(value) or None)
    return Stated(values[0], values[1], note=note.path)


def frequency_in_name(path: str, sample_rate: float) -> float | None:
    """Of a WAV file, as SDR++, SDR#, HDSDR and SDRuno write it.

    >>> frequency_in_name("HDSDR_20240101_120000Z_2450000kHz_RF.wav", 2e6)
    2450000000.0
    """
    pattern = r"(?<![\d.,])(\d{1,12}(?:\.\d{1,9})?[kMG]?)Hz(?![a-z])"
    found = {_hertz(text) for text in re.findall(pattern, os.path.basename(path), re.IGNORECASE)}
    # Whatever is no larger than the sample rate is that rate, a bandwidth or an offset.
    found = {hertz for hertz in found if hertz > sample_rate}
    if len(found) > 1:
        raise InputError(f"the name of {path} gives several frequencies; leave only its centre")
    return found.pop() if found else None

"""Names the files that are neither raw samples nor a recording that we can read.

Each signature is long enough that samples begin so by chance in fewer than one file in 10^7.
"""

import codecs
import re

from majorcom.errors import InputError

_CONVERT = "save its I/Q samples as WAV, SigMF or raw cf32"
_UNPACK = "unpack it first"
_WRONG = "give a recording of I/Q samples"
_NUMPY = 'write its samples raw, with array.astype("<c8").tofile("x.cf32")'

_KINDS = (
    (rb"\x89PNG\r\n", "png", "a PNG picture", _WRONG),
    (rb"\xff\xd8\xff[\xe0-\xee\xdb]\x00", "jpg jpeg", "a JPEG picture", _WRONG),
    (rb"GIF8[79]a", "gif", "a GIF picture", _WRONG),
    (rb"II\*\x00\x08\x00\x00\x00|MM\x00\*", "tif tiff", "a TIFF picture", _WRONG),
    (rb"%PDF-", "pdf", "a PDF document", _WRONG),
    (rb"\x93NUMPY", "npy", "a NumPy NPY array", _NUMPY),
    (rb"PK\x03\x04.{26}[ -~]{1,200}?\.npy", "npz", "a NumPy NPZ file", _NUMPY),
    (rb"MATLAB \d", "mat", "a MATLAB MAT file", _CONVERT),
    (rb"\x89HDF\r\n", "h5 hdf5", "an HDF5 file", _CONVERT),
    (rb"PK\x03\x04", "zip", "a ZIP archive", f"{_UNPACK}, or name it NAME.sigmf.zip"),
    (rb"\x1f\x8b\x08[\x00-\x1f]", "gz tgz", "a gzip file", _UNPACK),
    (rb"\xfd7zXZ\x00", "xz", "an XZ file", _UNPACK),
    (rb"BZh[1-9]1AY", "bz2", "a bzip2 file", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "zst", "a Zstandard file", _UNPACK),
    (rb"7z\xbc\xaf\x27\x1c", "7z", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a\x07", "rar", "a RAR archive", _UNPACK),
    (rb".{257}ustar", "tar", "a tar archive", f"{_UNPACK}, or name it NAME.sigmf"),
    (rb"fLaC", "flac", "a FLAC file", _CONVERT),
    (rb"OggS\x00", "ogg opus", "an Ogg file", _WRONG),
    (rb"ID3[\x02-\x04]\x00", "mp3", "an MP3 file", _WRONG),
    (rb"....ftyp", "mp4 m4a mov", "an MP4 file", _WRONG),
    (rb"FORM....AIF[FC]", "aif aiff", "an AIFF file", _CONVERT),
    (rb"\.snd\x00\x00", "au", "a Sun AU file", _CONVERT),
    (rb"caff\x00\x01", "caf", "a CAF file", _CONVERT),
    (rb"riff\x2e\x91\xcf\x11", "w64", "a Wave64 file", _CONVERT),
    (rb"RIF[FX]....[A-Z ]{4}", "avi webp", "a RIFF file, but no WAV file", _WRONG),
    (rb"BLUE(EEEI|IEEE)", "", "a MIDAS BLUE file", _CONVERT),
    (rb"ZIQ[_2]", "ziq", "SatDump's ZIQ file", _CONVERT),
    (rb"TDSm", "tdms", "a TDMS file", _CONVERT),
    (rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n", "pcap pcapng", "a packet capture", _CONVERT),
    (rb"\x7fELF[\x01\x02][\x01\x02]\x01", "", "a program", _WRONG),
    (rb"(?!)", "csv tsv", "a CSV table", _CONVERT),
    (rb"(?!)", "svg", "an SVG picture", _WRONG),
)
"""What its first bytes match, its extensions, what to call it, and what to do."""
_LEAST_TEXT = 16
_BYTE_ORDER_MARKS = {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


def _is_text(head: bytes) -> bool:
    """Quiet 8-bit samples can all be printable, but they are not words and numbers in lines."""
    decoder = codecs.getincrementaldecoder(_BYTE_ORDER_MARKS.get(head[:2], "utf-8-sig"))()
    try:
        text = decoder.decode(head)
    except UnicodeError:
        return False
    plain = re.sub(r"[\t\r\n]", " ", text)
    spaced = re.search(r"[\n,;:]", text) and sum(c.isascii() for c in text) > len(text) / 2
    return len(text) >= _LEAST_TEXT and plain.isprintable() and bool(spaced)


def refuse_other_kind(name: str, head: bytes) -> None:
    """Raise if a file's first bytes, or else its extension, show that it is no raw recording."""
    extension = name.rpartition(".")[2].lower() if "." in name else None
    by_content = (kind for kind in _KINDS if re.match(kind[0], head, re.DOTALL))
    by_name = (kind for kind in _KINDS if extension in kind[1].split())
    if kind := next(by_content, None) or next(by_name, None):
        raise InputError(f"{name} is {kind[2]}, not raw samples; {kind[3]}")
    if _is_text(head):
        raise InputError(f"{name} is text, such as CSV or JSON, not raw samples; {_CONVERT}")

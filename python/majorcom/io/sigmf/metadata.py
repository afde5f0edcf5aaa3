"""Reads SigMF metadata, as leniently as can be done without guessing."""

import difflib
import functools
import hashlib
import itertools
import logging
import posixpath
from datetime import datetime
from typing import Any

from majorcom._config import fields
from majorcom.errors import InputError
from majorcom.io.sigmf.names import DATA, META, base_name
from majorcom.io.sigmf.sample_types import sample_type
from majorcom.io.sigmf.storage import DAMAGE, Blob
from majorcom.io.sigmf.stream import MAX_CAPTURES, Capture, Stream
from majorcom.io.sigmf.words import word_stream
from majorcom.profile import MAX_ANTENNAS, Profile

EXTENSION = "majorcom"
EXTENSION_VERSION = 1
MAX_HASHED_BYTES = 64 << 20

_GLOBAL_KEYS = ("datatype", "sample_rate", "num_channels", "trailing_bytes")
_CAPTURE_KEYS = ("sample_start", "global_index", "frequency", "header_bytes")

_log = logging.getLogger(__name__)


class _Table:
    """A JSON object whose keys match in any letter case, with or without `core:`."""

    def __init__(self, raw: object, where: str) -> None:
        if not isinstance(raw, dict):
            raise InputError(f"{where} must be a JSON object, in braces")
        self.where = where
        self.values: dict[str, Any] = {}
        for typed, value in raw.items():
            key = typed.strip().lower().removeprefix("core:")
            if self.values.setdefault(key, value) is not value and self.values[key] != value:
                raise InputError(f"{where} gives {typed!r} twice, with different values")

    def get(self, key: str) -> Any:
        return self.values.get(key)

    def integer(self, key: str, low: int = 0, high: int = (1 << 64) - 1) -> int | None:
        value = self.get(key)
        return None if value is None else fields.integer(value, f"{self.where}: {key}", low, high)

    def hertz(self, key: str) -> float | None:
        value = self.get(key)
        return None if value is None else fields.number(value, f"{self.where}: {key}", "Hz")

    def items(self, key: str, limit: int) -> list[Any]:
        value = self.get(key) or []
        if not isinstance(value, list):
            raise InputError(f"{self.where}: {key} must be a list, in square brackets")
        if len(value) > limit:
            raise InputError(f"{self.where}: {len(value)} {key} are past the limit of {limit}")
        return value

    def refuse_misspelt(self, keys: tuple[str, ...]) -> None:
        """Other keys may belong to a later SigMF, but a slip in one of these would be misread."""
        for key in self.values:
            near = _nearest(key, keys)
            if near and near not in self.values:
                raise InputError(f"{self.where}: unknown key {key!r}; did you mean 'core:{near}'?")


@functools.lru_cache(256)
def _nearest(key: str, keys: tuple[str, ...]) -> str | None:
    near = [] if ":" in key else difflib.get_close_matches(key[:40], keys, 1, 0.78)
    return near[0] if near else None


def _sections(meta: Blob) -> tuple[_Table, _Table]:
    top = _Table(meta.json(), meta.name)
    if top.get("global") is None:
        raise InputError(f"{meta.name} is not SigMF metadata: it has no 'global' object")
    top.refuse_misspelt(("captures",))
    return top, _Table(top.get("global"), f"{meta.name}: global")


def dataset_name(meta: Blob) -> str:
    """The name of the data file that `meta` describes."""
    return _dataset_name(meta, _sections(meta)[1])


def _dataset_name(meta: Blob, info: _Table) -> str:
    name = str(info.get("dataset") or posixpath.basename(base_name(meta.name)) + DATA)
    # The specification keeps a dataset in the folder of its metadata.
    return posixpath.basename(name.strip().replace("\\", "/"))


def _dataset(meta: Blob, info: _Table) -> Blob:
    name = _dataset_name(meta, info)
    if (data := meta.beside(name)) is None:
        raise InputError(f"{meta.name} has no samples: its data file {name} is not beside it")
    return data


def read_metadata(meta: Blob, sample_format: str | None, sample_rate: float | None) -> Stream:
    """The stream that a `.sigmf-meta` file describes; the arguments fill in what it leaves out."""
    top, info = _sections(meta)
    info.refuse_misspelt(_GLOBAL_KEYS)
    _refuse_needed_extensions(info, meta.name)
    if fields.flag(info.get(f"{EXTENSION}:words") or False, f"{meta.name}: {EXTENSION}:words"):
        profile, correction = _stored_profile(info, meta.name), info.get(f"{EXTENSION}:correction")
        return word_stream(meta, _dataset(meta, info), profile, correction)
    if not (info.get("datatype") or sample_format):
        raise InputError(f"{meta.name} has no core:datatype; add it, or give --format")
    kind = sample_type(info.get("datatype") or sample_format, meta.name)
    if sample_format and sample_type(sample_format, "--format") != kind:
        _log.warning(f"{meta.name} says {kind.name}; --format does not apply to it")
    rate = info.hertz("sample_rate")
    if rate is not None and rate <= 0:
        raise InputError(f"{meta.name}: core:sample_rate = {rate:g} must be positive")
    if rate and sample_rate and abs(rate / sample_rate - 1) > 1e-9:
        _log.warning(f"{meta.name} says {rate:g} samples/s; --sample-rate does not apply to it")
    channels = info.integer("num_channels", 1, MAX_ANTENNAS) or 1

    data = _dataset(meta, info)
    entries = [
        _Table(raw, f"{meta.name}: a capture") for raw in top.items("captures", MAX_CAPTURES)
    ]
    size = data.size - (info.integer("trailing_bytes") or 0)
    origin = info.integer("offset") or 0
    captures, whole = _captures(entries, origin, size, kind.size * channels)
    if not captures:
        raise InputError(f"{data.name} holds no samples")
    held = sum(capture.samples for capture in captures)
    if not whole or held < max(info.integer(f"{EXTENSION}:samples") or 0, _annotated(top) - origin):
        _log.warning(f"{data.name} is truncated; reading the {held} samples that it holds")
    elif not _matches_checksum(data, info.get("sha512")):
        _log.warning(f"{data.name} does not match its core:sha512: it is truncated or was changed")
    if rate:
        _warn_of_unmarked_gaps(entries, rate)
    stored = info.get(f"{EXTENSION}:profile") is not None
    return Stream(
        data,
        kind,
        channels,
        captures,
        rate or sample_rate,
        (meta.path, data.path),
        functools.partial(_stored_profile, info, meta.name) if stored else None,
        info.get("collection") and str(info.get("collection")),
        " ".join(str(info.get("hw") or "").split()),
    )


def _refuse_needed_extensions(info: _Table, name: str) -> None:
    """SigMF lets a reader ignore only the extensions that are marked as optional."""
    listed = info.get("extensions") or []
    # Before version 1, an object gave each extension's version, or "optional".
    if isinstance(listed, dict):
        listed = [{"name": key, "optional": value == "optional"} for key, value in listed.items()]
    for raw in listed if isinstance(listed, list) else ():
        extension = _Table(raw if isinstance(raw, dict) else {}, f"{name}: an extension")
        title, optional = str(extension.get("name")).strip(), extension.get("optional")
        needed = optional is not None and not fields.flag(optional, f"{extension.where}: optional")
        if needed and title.lower() != EXTENSION:
            raise InputError(
                f"{name} needs the SigMF extension {title!r}, which is unknown here; if the "
                'samples can be read without it, set its "optional" to true'
            )


def _stored_profile(info: _Table, name: str) -> Profile:
    for raw in info.items("extensions", 1000):
        extension = _Table(raw, f"{name}: an extension")
        if str(extension.get("name")).strip().lower() == EXTENSION:
            major = str(extension.get("version") or 1).strip().lstrip("vV").partition(".")[0]
            fields.check_version(major, EXTENSION_VERSION, f"the {EXTENSION} extension of {name}")
    return Profile.from_dict(info.get(f"{EXTENSION}:profile"), f"the profile in {name}")


def _captures(entries: list[_Table], origin: int, size: int, width: int) -> tuple[list, bool]:
    """The captures that `size` bytes hold at `width` bytes a sample, and whether that is all."""
    rows = []
    for entry in entries:
        entry.refuse_misspelt(_CAPTURE_KEYS)
        first, header = entry.integer("sample_start") or 0, entry.integer("header_bytes") or 0
        # Tools that do not know the frequency write 0.
        rows.append(
            (first, header, entry.integer("global_index"), entry.hertz("frequency") or None)
        )
    rows = sorted(rows, key=lambda row: row[0]) or [(0, 0, None, None)]
    origin = origin if rows[0][0] >= origin else 0
    if rows[0][0] > origin:
        first, _, index, frequency = rows[0]
        rows.insert(0, (origin, 0, None if index is None else index - first + origin, frequency))

    captures: list[Capture] = []
    byte, start = 0, rows[0][0] if rows[0][2] is None else rows[0][2]
    overlaps = 0
    if any(before[3] and not after[3] for before, after in itertools.pairwise(rows)):
        _log.warning(
            f"{entries[0].where} has no core:frequency, and in SigMF that of an earlier capture "
            "does not carry on; taking the profile's"
        )
    for (first, header, stated, frequency), following in itertools.zip_longest(rows, rows[1:]):
        byte, index = byte + header, first if stated is None else stated
        overlaps += index < start
        start = max(start, index)
        room = max(size - byte, 0) // width
        count = min(following[0] - first, room) if following else room
        if count:
            captures.append(Capture(byte, start, count, frequency))
        byte, start = byte + count * width, start + count
        if following and count < following[0] - first:
            return captures, False
    if overlaps:
        _log.warning(
            f"{entries[0].where} has a core:global_index that runs backwards, or lacks one after "
            "a gap; it is read straight after the capture before it"
        )
    return captures, byte == size and count > 0


def _annotated(top: _Table) -> int:
    """The sample at which the last annotation ends; they are in order."""
    try:
        last = _Table(top.items("annotations", 1 << 30)[-1], "")
        return (last.integer("sample_start") or 0) + (last.integer("sample_count") or 0)
    except (InputError, IndexError):
        return 0


def _matches_checksum(data: Blob, expected: object) -> bool:
    """Hashing is slower than receiving, so large files are taken on trust."""
    if not expected or data.size > MAX_HASHED_BYTES:
        return True
    try:
        with data.open() as file:
            return hashlib.file_digest(file, "sha512").hexdigest() == str(expected).strip().lower()
    except DAMAGE:
        return False


def _warn_of_unmarked_gaps(entries: list[_Table], rate: float) -> None:
    """Times are mostly the host's, too coarse to place samples by, so a jump is only named."""
    for before, after in itertools.pairwise(entries):
        try:
            times = [datetime.fromisoformat(entry.get("datetime")) for entry in (before, after)]
            elapsed = (times[1] - times[0]).total_seconds()
        except (TypeError, ValueError):
            continue
        samples = (after.integer("sample_start") or 0) - (before.integer("sample_start") or 0)
        if after.get("global_index") is None and elapsed - samples / rate > 1e-3:
            _log.warning(
                f"{after.where} starts {elapsed - samples / rate:.3g} s late but has no "
                "core:global_index, so the gap is not filled"
            )
            return


def collection_members(collection: Blob) -> list[Blob]:
    """The metadata files of a `.sigmf-collection`, whose streams are objects or tuples."""
    where = collection.name
    info = _Table(_Table(collection.json(), where).get("collection"), f"{where}: collection")
    members = []
    for entry in info.items("streams", MAX_ANTENNAS):
        if isinstance(entry, dict):
            entry = _Table(entry, f"{where}: a stream").get("name")
        elif isinstance(entry, list) and entry:
            entry = entry[0]
        if not isinstance(entry, str):
            raise InputError(f'{where}: each stream must be {{"name": NAME}} or [NAME, HASH]')
        base = base_name(entry.strip().replace("\\", "/"))
        leaf = posixpath.basename(base)
        # Archives keep each recording in a folder of its own name.
        places = (leaf, f"{leaf}/{leaf}", base)
        member = next(filter(None, (collection.beside(name + META) for name in places)), None)
        if member is None:
            raise InputError(f"{where} lists {base}, but {leaf}{META} is not beside it")
        members.append(member)
    if not members:
        raise InputError(f"{where} lists no recordings in core:streams")
    return members

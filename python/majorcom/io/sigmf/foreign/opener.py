"""Finds out what a file without SigMF metadata is, and reads it as that."""

import dataclasses
import logging
import os
from pathlib import Path

from majorcom.errors import InputError
from majorcom.io.sigmf import names
from majorcom.io.sigmf.foreign import file_meta, sdriq, wav
from majorcom.io.sigmf.foreign.file_names import stated_for
from majorcom.io.sigmf.foreign.other_kinds import refuse_other_kind
from majorcom.io.sigmf.sample_types import is_sample_type, sample_type
from majorcom.io.sigmf.storage import Blob, file_blob
from majorcom.io.sigmf.stream import Stream, headerless

_HEAD_BYTES = 512

_log = logging.getLogger(__name__)


def _head(data: Blob) -> bytes:
    with data.open() as file:
        head: bytes = file.read(_HEAD_BYTES)
    return head


def _with_header(data: Blob, sample_format: str | None) -> Stream | None:
    """None for raw samples. The content decides, since extensions are often wrong."""
    head, name = _head(data), os.path.basename(data.name)
    if wav.SIGNATURE.match(head):
        return wav.read_wav(data)
    if sdriq.is_sdriq(head) or names.has_suffix(name, ".sdriq"):
        return sdriq.read_sdriq(data, head)
    if file_meta.SIGNATURE.match(head):
        if not names.has_suffix(name, file_meta.DETACHED):
            return file_meta.read_file_meta(data, data, sample_format)
        if (samples := data.beside(name[: -len(file_meta.DETACHED)])) is None:
            raise InputError(f"{data.name} has only headers, and its samples are not beside it")
        return file_meta.read_file_meta(samples, data, sample_format)
    if (headers := data.beside(name + file_meta.DETACHED)) and file_meta.SIGNATURE.match(
        _head(headers)
    ):
        return file_meta.read_file_meta(data, headers, sample_format)
    refuse_other_kind(data.name, head)
    return None


def _raw(data: Blob, sample_format: str | None, rate: float | None, channels: int) -> Stream:
    suffix, stated = Path(data.name).suffix[1:], stated_for(data)
    kind = sample_format or (suffix if is_sample_type(suffix) else stated and stated.sample_format)
    if not kind:
        meta = os.path.basename(names.base_name(data.name)) + names.META
        lack = "no WAV header" if suffix.lower() == "wav" else f"no SigMF metadata ({meta})"
        raise InputError(
            f"{data.name} has {lack}; for a headerless file give --format "
            "(cf32_le from GNU Radio's File Sink, ci16_le from UHD's tools) and --sample-rate"
        )
    if stated is None:
        return headerless(data, sample_type(kind, data.name), channels, rate)
    stream = headerless(data, sample_type(kind, data.name), 1, rate or stated.rate)
    return dataclasses.replace(
        stream,
        captures=[stream.captures[0]._replace(frequency=stated.frequency)],
        files=(data.path, stated.note or data.path),
    )


def open_file(path: str, sample_format: str | None, rate: float | None, channels: int) -> Stream:
    """The last three arguments stand in for what the file does not say."""
    data = file_blob(path)
    if (stream := _with_header(data, sample_format)) is None:
        return _raw(data, sample_format, rate, channels)
    if sample_format and sample_type(sample_format, "--format").name != stream.kind.name:
        _log.warning(f"{path} says {stream.kind.name}; --format does not apply to it")
    if rate and stream.sample_rate and abs(stream.sample_rate / rate - 1) > 1e-9:
        _log.warning(
            f"{path} says {stream.sample_rate:g} samples/s; --sample-rate does not apply to it"
        )
    return stream


def past_its_header(described: Stream) -> Stream:
    """SigMF metadata may name a file with a header of its own, to give it a rate or frequency."""
    data, first = described.data, described.captures[0]
    if first.byte or data.name != data.path:
        return described
    if names.has_suffix(data.name, names.DATA) and not wav.SIGNATURE.match(_head(data)):
        return described
    if (own := _with_header(data, described.kind.name)) is None:
        return described
    tuned = [c._replace(frequency=first.frequency or c.frequency) for c in own.captures]
    rate = described.sample_rate or own.sample_rate
    return dataclasses.replace(
        described, kind=own.kind, channels=own.channels, captures=tuned, sample_rate=rate
    )

"""Recordings of any supported form, read as the samples that a profile expects."""

import contextlib
import dataclasses
import functools
import os
from collections.abc import Generator
from pathlib import Path

import numpy as np

from majorcom._config import fields
from majorcom._config.textfile import StrPath
from majorcom._kernels.arrays import Array
from majorcom.errors import InputError
from majorcom.io.sigmf import metadata, names, timeline
from majorcom.io.sigmf.foreign.opener import open_file, past_its_header
from majorcom.io.sigmf.health import Health
from majorcom.io.sigmf.retune import covering, retuned
from majorcom.io.sigmf.storage import Blob, archive_blobs, file_blob
from majorcom.io.sigmf.stream import Stream
from majorcom.profile import MAX_ANTENNAS, Profile

MAX_RATE_RATIO = 256
_CHUNK_SAMPLES = 1 << 18


class Recording:
    """One or more data files as a single multichannel stream.

    Attributes:
        name: as it was given.
        channels: in all its files together.
        sample_rate: Hz, or None when it is not stated and so is taken to be the profile's.
        samples: per channel, at that rate, with the filled gaps.
        files: every file that is read.
        hardware: the radio, if its `core:hw` names one.
    """

    def __init__(self, name: str, streams: list[Stream], others: list[str]) -> None:
        self.name = name
        self.channels = sum(stream.channels for stream in streams)
        if self.channels > MAX_ANTENNAS:
            raise InputError(f"{name} has {self.channels} channels; the limit is {MAX_ANTENNAS}")
        rates = sorted({stream.sample_rate for stream in streams if stream.sample_rate})
        if rates and rates[-1] > rates[0] * (1 + 1e-12):
            raise InputError(
                f"the channels of {name} have different sample rates, {rates[0]:.12g} and "
                f"{rates[-1]:.12g}; they must share one clock"
            )
        self.sample_rate = rates[0] if rates else None
        self._streams, self.samples = timeline.align(streams, name)
        self.hardware = next((stream.hardware for stream in streams if stream.hardware), "")
        used = [*others, *(file for stream in streams for file in stream.files)]
        self.files = [Path(file) for file in dict.fromkeys(used)]

    @functools.cached_property
    def profile(self) -> Profile | None:
        """The profile that it carries, with the default key, or None."""
        return next((stream.profile() for stream in self._streams if stream.profile), None)

    def samples_at(self, profile: Profile) -> int:
        """How many samples per channel `chunks` yields."""
        return round(self.samples / self._ratio(profile.sample_rate))

    def _ratio(self, rate: float) -> float:
        ratio = (self.sample_rate or rate) / rate
        return 1.0 if abs(ratio - 1) < 1e-12 else ratio

    def chunks(self, profile: Profile) -> Generator[Array, None, None]:
        """Fresh complex64 arrays (channels, n) at the profile's rate and centre frequency.

        Gaps and NaNs are zeros. Faults in the samples are logged when the iterator ends or is
        closed. A recording that does not cover the tones is refused at once.
        """
        ratio = self._ratio(profile.sample_rate)
        streams = [covering(s, profile, ratio * profile.sample_rate) for s in self._streams]
        return self._at_rate(streams, profile.center_frequency, profile.sample_rate)

    def baseband(self, sample_rate: float) -> Generator[Array, None, None]:
        """As `chunks`, at `sample_rate` and around whatever frequency it was tuned to."""
        streams = [
            dataclasses.replace(s, captures=[c._replace(frequency=None) for c in s.captures])
            for s in self._streams
        ]
        return self._at_rate(streams, 0.0, sample_rate)

    def _at_rate(
        self, streams: list[Stream], centre: float, rate: float
    ) -> Generator[Array, None, None]:
        ratio = self._ratio(rate)
        if not 1 / MAX_RATE_RATIO <= ratio <= MAX_RATE_RATIO:
            raise InputError(
                f"the sample rates of {self.name} ({self.sample_rate:g}) and of the profile "
                f"({rate:g}) differ by more than the limit of {MAX_RATE_RATIO} times"
            )
        chunks = self._read(streams, centre, ratio * rate, ratio)
        return chunks if ratio == 1 else _resampled(chunks, self.channels, ratio)

    def _read(
        self, streams: list[Stream], centre: float, rate: float, ratio: float
    ) -> Generator[Array, None, None]:
        size = max(int(_CHUNK_SAMPLES * min(ratio, 1)) // self.channels, 256)
        health = Health(self.name, self.channels)
        with contextlib.ExitStack() as stack:
            readers, row = [], 0
            for stream in streams:
                raw = stack.enter_context(contextlib.closing(stream.read(self.samples, size)))
                checked = map(functools.partial(health.check, first_channel=row), raw)
                readers.append(retuned(checked, stream, centre, rate))
                row += stream.channels
            stack.callback(health.report)
            for parts in zip(*readers, strict=False):
                count = min(part.shape[1] for part in parts)
                if count:
                    yield np.vstack([p[:, :count] for p in parts]) if parts[1:] else parts[0]


def _resampled(
    chunks: Generator[Array, None, None], channels: int, ratio: float
) -> Generator[Array, None, None]:
    from majorcom.dsp.resampler import Resampler

    def run() -> Generator[Array, None, None]:
        resampler = Resampler(channels, ratio)
        with contextlib.closing(chunks):
            yield from map(resampler.process, chunks)
        yield resampler.flush()

    return run()


def _metadata_files(path: str) -> list[Blob]:
    """The metadata in or behind `path`; none for a headerless file."""
    if names.has_suffix(path, names.META):
        return [file_blob(path)]
    if names.has_suffix(path, names.COLLECTION):
        return metadata.collection_members(file_blob(path))
    if not names.has_suffix(path, *names.ARCHIVES):
        meta = names.with_suffix(os.path.splitext(path)[0], names.META)
        described = meta and metadata.dataset_name(file_blob(meta)) == os.path.basename(path)
        return [file_blob(meta)] if meta and described else []
    blobs = sorted(archive_blobs(path), key=lambda blob: names.natural_order(blob.name))
    for blob in blobs:
        if names.has_suffix(blob.name, names.COLLECTION):
            return metadata.collection_members(blob)
    found = [blob for blob in blobs if names.has_suffix(blob.name, names.META)]
    if not found:
        raise InputError(f"{path} holds no {names.META} file; it is truncated, or is not SigMF")
    return found


def open_recording(
    path: StrPath,
    sample_format: str | None = None,
    sample_rate: float | str | None = None,
    channels: int | None = None,
) -> Recording:
    """A recording, from any of its names; no samples are read yet.

    Args:
        path: a SigMF metadata or data file, their base name, a collection or an archive; a
            WAV, SDRangel, File Meta Sink or headerless file; or a file per channel, as a
            comma-separated list or a glob pattern.
        sample_format: the sample type where no metadata gives it, such as "cf32_le" or "sc16".
        sample_rate: likewise, Hz.
        channels: how many are interleaved in a single headerless file; 1 if not given.
    """
    rate = None if sample_rate is None else fields.number(sample_rate, "--sample-rate", "Hz")
    if rate is not None and rate <= 0:
        raise InputError(f"--sample-rate = {rate:g} must be positive")
    if channels is not None:
        channels = fields.integer(channels, "channels", 1, MAX_ANTENNAS)
    paths = names.locate(path, channels)
    if len(paths) > MAX_ANTENNAS:
        raise InputError(f"{path} names {len(paths)} files; the limit is {MAX_ANTENNAS}")
    streams: list[Stream] = []
    for file in paths:
        metas = _metadata_files(file)
        if len(metas) > MAX_ANTENNAS:
            raise InputError(f"{file} holds {len(metas)} recordings; the limit is {MAX_ANTENNAS}")
        found = [metadata.read_metadata(meta, sample_format, rate) for meta in metas]
        if names.has_suffix(file, *names.ARCHIVES) and found[1:] and found[0].channels > 1:
            raise InputError(
                f"{file} holds several multichannel recordings; unpack it and name one"
            )
        interleaved = channels if channels and len(paths) == 1 else 1
        streams += (
            map(past_its_header, found)
            if found
            else [open_file(file, sample_format, rate, interleaved)]
        )
    if len(streams) == 1 and streams[0].collection and streams[0].channels < (channels or 0):
        stem = os.path.basename(streams[0].collection).removesuffix(names.COLLECTION)
        whole = names.with_suffix(os.path.join(os.path.dirname(paths[0]), stem), names.COLLECTION)
        if whole:
            return open_recording(whole, sample_format, rate)
    return Recording(os.fspath(path), streams, paths)

"""Writes SigMF recordings, which appear whole or not at all."""

import contextlib
import json
import os
import shutil
import tarfile
from pathlib import Path
from typing import IO, Any, Self

import numpy as np

from majorcom._config import fields
from majorcom._config.atomic import PendingFile
from majorcom._config.growing import write_all
from majorcom._config.textfile import StrPath
from majorcom._kernels.arrays import Array, Samples, sample_rows
from majorcom._version import __version__
from majorcom.errors import InputError
from majorcom.io.sigmf.metadata import EXTENSION, EXTENSION_VERSION
from majorcom.io.sigmf.names import ARCHIVES, COLLECTION, DATA, META, base_name, has_suffix
from majorcom.profile import MAX_ANTENNAS, Profile

_BUFFER_SAMPLES = 1 << 16
_SPARE_BYTES = 1 << 14
"""Given up from the samples on a full disk, beyond the metadata's size: a few of its blocks."""


class RecordingWriter:
    """Interleaved `cf32_le` samples with their profile, but not its key.

    `path` is either file of the pair or their base name, or a `.sigmf` archive. Use the writer in
    a `with` block, or call `open` or `resume` and then `commit` or `discard`.

    Attributes:
        files: the files that will appear, the metadata first. Nothing is touched before `open`.
        samples: written so far, per channel.
    """

    value_bytes = 8

    def __init__(self, path: StrPath, profile: Profile, channels: int) -> None:
        self.profile = profile
        self.channels = fields.integer(channels, "channels", 1, MAX_ANTENNAS)
        self.samples = 0
        base = base_name(os.path.expanduser(path))
        if os.path.basename(base) in ("", ".", ".."):
            raise InputError(f"cannot write a recording to {str(path)!r}; give a file name")
        if has_suffix(base, COLLECTION, *ARCHIVES[1:]):
            raise InputError(
                f"cannot write {path}; name it NAME{META}, or NAME.sigmf for an archive"
            )
        self._archive = has_suffix(path, ARCHIVES[0])
        self.files = [Path(base)] if self._archive else [Path(base + META), Path(base + DATA)]
        self._buffer = np.empty((max(_BUFFER_SAMPLES // self.channels, 1), self.channels), "<c8")
        self._pending: list[PendingFile] = []
        self._file: IO[bytes] | None = None
        self._captures = [0]
        self._start = len(self._tar_header(DATA, 0)) if self._archive else 0
        self._committed: tuple[int, int] | None = None

    @property
    def is_open(self) -> bool:
        return self._file is not None

    def open(self) -> Self:
        self.samples, self._captures = 0, [0]
        return self._open(append=False)

    def resume(self) -> Self:
        """Append to what this writer has committed; if that is gone or changed, as `open`."""
        if self._committed is None or self._committed != self._fingerprint():
            return self.open()
        return self._open(append=True)

    def _fingerprint(self) -> tuple[int, int] | None:
        if not self.files[-1].is_file():
            return None
        status = self.files[-1].stat()
        return status.st_size, status.st_mtime_ns

    def _open(self, append: bool) -> Self:
        # More samples leave a pair's metadata valid, so its data file grows where it is.
        in_place = append and not self._archive
        self._committed = None
        try:
            for path in self.files[:1] if in_place else self.files:
                self._pending.append(PendingFile(path))
            path = self.files[-1] if in_place else self._pending[-1].temporary
            if append and self._archive:
                shutil.copyfile(self.files[0], path)
            # Without a buffer, what `write` has counted is on the disk even if it fills up.
            self._file = open(path, "r+b" if append else "wb", buffering=0)  # noqa: SIM115
            if append:
                self._cut(self._file, self.samples)
            elif self._archive:
                write_all(self._file, self._tar_header(DATA, 0))
        except BaseException:
            self.discard()
            raise
        return self

    def _cut(self, file: IO[bytes], samples: int) -> None:
        file.truncate(file.seek(self._start + samples * self.channels * self.value_bytes))
        self.samples = samples

    def begin_capture(self) -> None:
        """Mark that the next sample may not follow straight on the last."""
        if self.samples > self._captures[-1]:
            self._captures.append(self.samples)

    def write(self, samples: Samples) -> None:
        """Append (channels, n)."""
        if not self.is_open:
            raise InputError("the recording is not open; use the writer in a `with` block")
        rows = sample_rows(samples, self.channels, "the recording")
        for start in range(0, len(rows[0]), len(self._buffer)):
            part = self._buffer[: len(rows[0]) - start]
            for column, row in zip(part.T, rows, strict=True):
                column[:] = row[start : start + len(part)]
            self._append(part)

    def _append(self, rows: Array) -> None:
        """Write contiguous values of shape (n, channels)."""
        file = self._file
        assert file is not None
        try:
            write_all(file, rows.view(np.uint8).ravel().data)
        except OSError as error:
            with contextlib.suppress(OSError):
                spare = (len(self._metadata()) + _SPARE_BYTES) // (self.channels * self.value_bytes)
                self._cut(file, max(self.samples - spare, 0))
            raise OSError(error.errno, error.strerror, str(self.files[-1])) from None
        self.samples += len(rows)

    def _content(self) -> dict[str, Any]:
        extension = {"name": EXTENSION, "version": f"{EXTENSION_VERSION}.0.0", "optional": True}
        return {
            "global": {
                "core:datatype": "cf32_le",
                "core:version": "1.2.0",
                "core:sample_rate": self.profile.sample_rate,
                "core:num_channels": self.channels,
                "core:recorder": f"gr-majorcom {__version__}",
                "core:extensions": [extension],
                f"{EXTENSION}:profile": self.profile.to_dict(),
                f"{EXTENSION}:samples": self.samples,
            },
            "captures": [
                {"core:sample_start": start, "core:frequency": self.profile.center_frequency}
                for start in self._captures
                if start < max(self.samples, 1)
            ],
            "annotations": [],
        }

    def _metadata(self) -> bytes:
        # A listed codebook would take a line for each number.
        indent = None if isinstance(self.profile.patterns, tuple) else 2
        return (json.dumps(self._content(), indent=indent) + "\n").encode()

    def _tar_header(self, suffix: str, size: int) -> bytes:
        """Of one length for any size, so that it can be rewritten once the size is known."""
        stem = self.files[0].stem
        member = tarfile.TarInfo(f"{stem}/{stem}{suffix}")
        member.size, member.pax_headers = size, {"size": f"{size:020}"}
        return member.tobuf(tarfile.PAX_FORMAT)

    def _write_archive_end(self, file: IO[bytes], meta: bytes) -> None:
        """After the last sample: the metadata, and the blocks that end an archive."""
        size = self.samples * self.channels * self.value_bytes
        write_all(file, bytes(-size % tarfile.BLOCKSIZE) + self._tar_header(META, len(meta)) + meta)
        write_all(file, bytes(-len(meta) % tarfile.BLOCKSIZE + 2 * tarfile.BLOCKSIZE))

    def _end_archive(self, file: IO[bytes]) -> None:
        self._write_archive_end(file, self._metadata())
        file.seek(0)
        write_all(file, self._tar_header(DATA, self.samples * self.channels * self.value_bytes))

    def commit(self) -> None:
        """Give the files their final names."""
        if self._file is None:
            return
        try:
            if self._archive:
                self._end_archive(self._file)
            else:
                self._pending[0].temporary.write_bytes(self._metadata())
            self._file.close()
            try:
                self._pending[-1].commit()
            finally:
                # Even on Ctrl-C, new samples must not be left under old metadata.
                data = self._pending[-1]
                if len(self._pending) > 1 and (
                    data.temporary == data.path or not data.temporary.exists()
                ):
                    self._pending[0].commit()
            self._committed = self._fingerprint()
        finally:
            self.discard()

    def discard(self) -> None:
        """Remove whatever has not been committed."""
        file, self._file = self._file, None
        while self._pending:
            self._pending.pop().discard()
        if file is not None:
            with contextlib.suppress(OSError):
                file.close()

    def __enter__(self) -> Self:
        return self.open()

    def __exit__(self, kind: type | None, *_: Any) -> None:
        if kind is None:
            self.commit()
        else:
            self.discard()

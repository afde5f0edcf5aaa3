"""Writes a live take: a recording that grows under its own name and is readable at every moment.

Its metadata is in place from the first sample on, and stays true of a data file of any length. So
nothing has to happen at the end, and a kill or a full disk costs only what was never written.
"""

import contextlib
import os
import tarfile
import threading
import time
from collections.abc import Callable, Collection
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Any, Self

from majorcom._config.atomic import PendingFile, naming
from majorcom._config.earlier import set_aside
from majorcom._config.growing import Keeper, is_growing, refuse_growing, write_all
from majorcom._config.textfile import StrPath
from majorcom._kernels.arrays import Array
from majorcom.errors import InputError
from majorcom.io.sigmf.metadata import EXTENSION
from majorcom.io.sigmf.names import ARCHIVES, DATA, META, SENT
from majorcom.io.sigmf.writer import RecordingWriter
from majorcom.profile import Profile

_METADATA_ROOM = 1 << 13
"""Bytes that an archive's metadata may grow by where it lies, which is some 60 captures."""
_END_BLOCKS = 2 * tarfile.BLOCKSIZE

_renaming = threading.RLock()
"""A flowgraph may record NAME and NAME-tx, each in a thread of its own."""


def _pending(path: Path) -> PendingFile:
    """A link to an earlier take is set aside like a file, so what it points to must stay."""
    return PendingFile(path, through_link=not path.is_file())


class LiveWriter(RecordingWriter):
    """A `RecordingWriter` whose files appear with the first sample, and are never taken back.

    At that moment an earlier take of the same name becomes NAME-0001, and its words NAME-0001-tx.

    Attributes:
        inputs: files that are being read, and so are no part of an earlier take.
        companion: called with the first sample's time as the files appear, to write NAME-tx.
    """

    def __init__(self, path: StrPath, profile: Profile, channels: int) -> None:
        super().__init__(path, profile, channels)
        self.inputs: Collection[Path] = ()
        self.companion: Callable[[float], None] | None = None
        self._times: dict[int, float] = {}
        self._since = 0.0
        self._keeper: Keeper | None = None
        self._armed = False
        self._room = 0

    @property
    def is_open(self) -> bool:
        return self._armed

    def check(self) -> None:
        """Refuse a name that cannot be written, or that another run is recording to."""
        for path in self.files:
            _pending(path).discard()
        refuse_growing(self.files[-1])

    def open(self) -> Self:
        self._times = {}
        return super().open()

    def _open(self, append: bool) -> Self:
        self.check()
        self._committed, self._armed, self._since = None, True, time.time()
        if append:
            self._file = open(self.files[-1], "r+b", buffering=0)  # noqa: SIM115
            self._keeper = Keeper(self._file)
        return self

    def begin_capture(self) -> None:
        super().begin_capture()
        self._since = time.time()

    def _first_sample_time(self, count: int) -> float:
        """By the computer's clock, when `count` samples have just come."""
        return max(time.time() - count / self.profile.sample_rate, self._since)

    def _append(self, rows: Array) -> None:
        if not len(rows):
            return
        starts = self._captures[-1] not in self._times
        if starts:
            self._times[self._captures[-1]] = self._first_sample_time(len(rows))
        with naming(self.files[-1]):
            if self._file is None:
                self._begin(rows[:1])
                self._store(rows[1:])
                return
            self._store(rows)
            if starts and self.files[0].is_file():
                self._update_metadata()

    def _begin(self, first: Array) -> None:
        """The earlier take is touched only once this one has its metadata and a sample on disk."""
        with contextlib.ExitStack() as undo, contextlib.ExitStack() as temporaries:
            pending = []
            for path in self.files:
                pending.append(_pending(path))
                temporaries.callback(pending[-1].discard)
            undo.callback(self._abandon)
            self._file = open(pending[-1].temporary, "wb", buffering=0)  # noqa: SIM115
            self._keeper = Keeper(self._file)
            if self._archive:
                self._room = len(self._metadata()) + _METADATA_ROOM
                self._room += -self._room % tarfile.BLOCKSIZE
                head = self._tar_header(META, self._room) + self._metadata().ljust(self._room)
                write_all(self._file, head)
                self._start = len(head) + len(self._tar_header(DATA, 0))
            else:
                pending[0].temporary.write_bytes(self._metadata())
            self._store(first)
            with _renaming:
                refuse_growing(self.files[-1])
                self._set_earlier_aside()
                if self.companion:
                    self.companion(self._times[0])
                for file in reversed(pending):
                    file.commit()
            self._keeper.include(self.files[0])
            undo.pop_all()

    def _abandon(self) -> None:
        self.samples = 0
        self._close()

    def _set_earlier_aside(self) -> None:
        name = str(self.files[-1])
        own = [name[-len(ARCHIVES[0]) :]] if self._archive else [DATA, META]
        base = name[: -len(own[0])]
        if base.endswith(SENT) and os.path.basename(base) != SENT:
            set_aside(Path(base.removesuffix(SENT)), [SENT + tail for tail in own])
            return
        spared = {os.path.realpath(path) for path in self.inputs}

        def free(tail: str) -> bool:
            path = Path(base + tail)
            return path.is_file() and os.path.realpath(path) not in spared and not is_growing(path)

        def forms(stem: str) -> list[str]:
            pair = [stem + DATA, stem + META] * free(stem + DATA)
            return pair + [stem + ARCHIVES[0]] * free(stem + ARCHIVES[0])

        # Words that were left behind would pass for those of the new take.
        earlier = any(os.path.isfile(base + tail) for tail in own)
        words = forms(SENT) if earlier or self.companion else []
        others = [tail for tail in forms("") if tail not in own] if words or self.companion else []
        joins = any(is_growing(Path(base + SENT + tail)) for tail in (DATA, ARCHIVES[0]))
        set_aside(Path(base), [*words, *others, *own], share_number=joins)

    def _store(self, rows: Array) -> None:
        file, width = self._file, self.channels * self.value_bytes
        assert file is not None
        if file.seekable():
            file.seek(self._start + self.samples * width)
        try:
            write_all(file, rows.view("u1").ravel().data)
            self.samples += len(rows)
            self._seal(file)
        except OSError:
            with contextlib.suppress(OSError):
                # An archive's last blocks take the place of a few samples.
                end = file.tell() - self._archive * (_END_BLOCKS + tarfile.BLOCKSIZE)
                self._cut(file, max((end - self._start) // width, 0))
                self._seal(file)
            raise

    def _seal(self, file: IO[bytes]) -> None:
        """End an archive after the samples so far. The next samples overwrite that end."""
        if not self._archive:
            return
        size = self.samples * self.channels * self.value_bytes
        file.seek(self._start + size)
        write_all(file, bytes(-size % tarfile.BLOCKSIZE + _END_BLOCKS))
        header = self._tar_header(DATA, size)
        file.seek(self._start - len(header))
        write_all(file, header)

    def _content(self) -> dict[str, Any]:
        content = super()._content()
        if self._armed:
            del content["global"][f"{EXTENSION}:samples"]
        for capture in content["captures"]:
            if (seconds := self._times.get(capture["core:sample_start"])) is not None:
                moment = datetime.fromtimestamp(seconds, UTC)
                capture["core:datetime"] = moment.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        return content

    def _update_metadata(self) -> None:
        """Should this fail, as on a full disk, the metadata that is there still serves."""
        assert self._file is not None and self._keeper is not None
        meta = self._metadata()
        with contextlib.suppress(OSError, InputError), contextlib.ExitStack() as stack:
            if not self._archive:
                # The take may have been moved, and its name may be another's by now.
                if os.path.samestat(os.fstat(self._file.fileno()), self.files[-1].stat()):
                    pending = PendingFile(self.files[0])
                    stack.callback(pending.discard)
                    pending.temporary.write_bytes(meta)
                    pending.commit()
                    self._keeper.include(self.files[0])
            elif len(meta) <= self._room:
                self._file.seek(len(self._tar_header(META, 0)))
                write_all(self._file, meta.ljust(self._room))
            elif not self._armed:
                # Of two members with one name, the later counts.
                self._file.seek(self._start + self.samples * self.channels * self.value_bytes)
                self._write_archive_end(self._file, meta)

    def commit(self) -> None:
        """Note the length in the metadata, and close."""
        self._armed = False
        if self._file is not None:
            try:
                if self.files[0].is_file():
                    self._update_metadata()
            finally:
                self._close()
            self._committed = self._fingerprint()

    def discard(self) -> None:
        """As `commit`: what was received is kept."""
        self.commit()

    def _close(self) -> None:
        file, keeper, self._file, self._keeper = self._file, self._keeper, None, None
        if keeper:
            keeper.close()
        if file:
            file.close()

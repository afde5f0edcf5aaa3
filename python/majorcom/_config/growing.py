"""Files that are written under their own names while a radio runs, and outlast any end."""

import contextlib
import os
import threading
from pathlib import Path
from typing import IO

from majorcom._config.atomic import PendingFile, naming
from majorcom._config.earlier import set_aside_file
from majorcom._config.textfile import StrPath
from majorcom.errors import InputError

try:
    import fcntl
except ImportError:  # Windows, which lets nobody rename an open file anyway.
    fcntl = None  # type: ignore[assignment]

SYNC_SECONDS = 0.5
"""What a power cut can cost, beside the time that the disk takes."""


def write_all(file: IO[bytes], data: bytes | memoryview) -> None:
    """A file without a buffer may take only part of what it is given."""
    left = memoryview(data)
    while left:
        left = left[file.write(left) :]


def _claim(file: IO[bytes]) -> bool:
    """False if another writer holds the file. The claim ends with the file or its process."""
    if fcntl:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:  # Some network file systems have no locks.
            pass
    return True


def is_growing(path: Path) -> bool:
    """Whether a `Keeper`, of any process, has the file."""
    if not path.is_file():
        return False
    with contextlib.suppress(OSError), open(path, "rb") as file:
        return not _claim(file)
    return False


def refuse_growing(path: Path) -> None:
    if is_growing(path):
        raise InputError(f"{path} is being written by another run; choose another name")


class Keeper:
    """Claims an open file, and keeps sending it to the disk from a thread of its own.

    The system would wait half a minute to do so, and the writer must not wait at all.
    """

    def __init__(self, file: IO[bytes]) -> None:
        _claim(file)
        self._descriptor = file.fileno()
        self._others: list[Path] = []
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="majorcom sync", daemon=True)
        self._thread.start()

    def _run(self) -> None:
        # A pipe cannot be synced, and a failing disk also fails the writer.
        with contextlib.suppress(OSError):
            while not self._closing.wait(SYNC_SECONDS):
                self._sync()
            self._sync()

    def _sync(self) -> None:
        while self._others:
            with contextlib.suppress(OSError), open(self._others.pop(), "r+b") as file:
                os.fsync(file.fileno())
        os.fsync(self._descriptor)

    def include(self, path: Path) -> None:
        """Send this file too, once."""
        self._others.append(path)

    def close(self) -> None:
        """Call it before the file is closed."""
        self._closing.set()
        if self._thread is not threading.current_thread():
            self._thread.join()
        if fcntl:
            with contextlib.suppress(OSError):
                fcntl.flock(self._descriptor, fcntl.LOCK_UN)


class LineLog:
    """A text file that holds only whole lines, each from the moment that it is written.

    The first line moves an earlier file of that name aside. After `close`, lines are appended.
    """

    def __init__(self, path: StrPath) -> None:
        self.path = Path(path)
        PendingFile(path).discard()
        refuse_growing(self.path)
        self._file: IO[bytes] | None = None
        self._begun = False
        self._opened = contextlib.ExitStack()

    def write(self, line: str) -> None:
        with naming(self.path):
            file = self._file or self._open()
            end = file.tell() if file.seekable() else None
            try:
                write_all(file, f"{line}\n".encode())
            except OSError:
                if end is not None:
                    with contextlib.suppress(OSError):
                        file.truncate(file.seek(end))
                raise

    def _open(self) -> IO[bytes]:
        refuse_growing(self.path)
        if not self._begun:
            set_aside_file(self.path)
        self._file = self._opened.enter_context(open(self.path, "ab", buffering=0))  # noqa: SIM115
        self._opened.callback(Keeper(self._file).close)
        self._begun = True
        return self._file

    def close(self) -> None:
        self._file = None
        self._opened.close()

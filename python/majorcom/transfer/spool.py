"""Where a file's pieces wait. On disk they are written once, and the file is then only renamed."""

import contextlib
import errno
import io
import os
import shutil
import tempfile
import weakref
from pathlib import Path
from typing import IO

from majorcom._config.atomic import PendingFile
from majorcom._config.earlier import set_aside_file
from majorcom._config.growing import Keeper, write_all

IN_MEMORY_BYTES = 1 << 18


def _close_all(*stacks: contextlib.ExitStack) -> None:
    for stack in stacks:
        stack.close()


class Spool:
    """Room for `size` bytes: in memory, or in a hidden file that goes when this object does.

    Args:
        target: the file that it may become; None for a device or a pipe.

    Attributes:
        file: the bytes; it has no buffer, so a kill loses none of them.
        path: its present name, if it has one.
    """

    def __init__(self, size: int, target: Path | None) -> None:
        self.path: Path | None = None
        self.file: IO[bytes] = io.BytesIO()
        self._held = contextlib.ExitStack()
        self._active = contextlib.ExitStack()
        self._keeping: IO[bytes] | None = None
        self.close = weakref.finalize(self, _close_all, self._active, self._held)
        if size <= IN_MEMORY_BYTES:
            return
        if target is None:
            self.file = self._held.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        else:
            self.file, self.path = self._hidden(target)

    def _hidden(self, target: Path) -> tuple[IO[bytes], Path]:
        pending = PendingFile(target)
        self._held.callback(pending.discard)
        file = self._held.enter_context(open(pending.temporary, "r+b", buffering=0))  # noqa: SIM115
        return file, pending.temporary

    def write(self, offset: int, data: bytes) -> None:
        self.file.seek(offset)
        write_all(self.file, data)
        self._keep()

    def _keep(self) -> None:
        if self.path and self._keeping is not self.file:
            self.rest()
            self._active.callback(Keeper(self.file).close)
            self._keeping = self.file

    def rest(self) -> None:
        """Send it to the disk and give up the claim on it, until the next `write`."""
        self._active.close()
        self._keeping = None

    def read(self, offset: int, count: int) -> bytes:
        self.file.seek(offset)
        return self.file.read(count)

    def name(self, path: Path, keep_earlier: bool) -> None:
        """Make it the file `path`. With `keep_earlier`, one that is there gets a numbered name."""
        real = path.resolve()
        if self.path is None or not self.path.exists():
            self._copy_beside(real)
        if keep_earlier:
            set_aside_file(path)
        try:
            self._rename(real)
        except OSError as error:
            if error.errno != errno.EXDEV:
                raise
            self._copy_beside(real)
            self._rename(real)

    def _rename(self, path: Path) -> None:
        assert self.path is not None
        os.replace(self.path, path)
        self.path = path
        self._keep()

    def _copy_beside(self, path: Path) -> None:
        file, hidden = self._hidden(path)
        self.file.seek(0)
        with open(file.fileno(), "wb", closefd=False) as buffered:
            shutil.copyfileobj(self.file, buffered)
        if self.path:
            self.path.unlink(missing_ok=True)
        self.file, self.path = file, hidden

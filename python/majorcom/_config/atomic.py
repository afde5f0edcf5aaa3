"""Output files that appear whole or not at all."""

import contextlib
import errno
import os
import secrets
from collections.abc import Iterable, Iterator
from pathlib import Path

from majorcom._config.earlier import set_aside_file
from majorcom._config.textfile import StrPath
from majorcom.errors import InputError

_WRITE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS)


@contextlib.contextmanager
def naming(path: StrPath, temporary: Path | None = None) -> Iterator[None]:
    """Makes a failed write name `path`. The system names no file, or only the temporary one."""
    try:
        yield
    except OSError as error:
        unnamed = error.filename is None and error.errno in _WRITE_ERRORS
        if unnamed or (temporary and str(error.filename) == str(temporary)):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        raise


class PendingFile:
    """A hidden `temporary` file beside `path`, which takes that name on `commit`.

    A device or a pipe cannot be replaced, so it is written directly. A symbolic link stays, and
    its target is replaced, unless `through_link` is off.
    """

    def __init__(self, path: StrPath, through_link: bool = True) -> None:
        self.path = Path(path)
        if self.path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder; give a file name")
        self._direct = self.path.exists() and not self.path.is_file()
        self.temporary = self.path
        if self._direct:
            return
        self.path = self.path.resolve() if through_link else self.path.absolute()
        self.temporary = self.path.with_name(f".{self.path.name[:100]}.{secrets.token_hex(4)}.tmp")
        try:
            self.temporary.touch(exist_ok=False)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None

    def sync(self) -> None:
        """Without this, a power cut can leave an empty file under the final name."""
        if not self._direct:
            with open(self.temporary, "r+b") as file:
                os.fsync(file.fileno())

    def commit(self) -> None:
        if not self._direct:
            os.replace(self.temporary, self.path)

    def discard(self) -> None:
        if not self._direct:
            self.temporary.unlink(missing_ok=True)


@contextlib.contextmanager
def atomic_path(path: StrPath, keep_earlier: bool = False) -> Iterator[Path]:
    """A path to write to, which becomes `path` if the block ends without an error.

    With `keep_earlier`, a file that it would replace gets a numbered name.
    """
    pending = PendingFile(path)
    try:
        with naming(path, pending.temporary):
            yield pending.temporary
            pending.sync()
            if keep_earlier:
                set_aside_file(Path(path))
            pending.commit()
    finally:
        pending.discard()


def write_text(path: StrPath, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def refuse_overwrite(inputs: Iterable[StrPath], outputs: Iterable[StrPath]) -> None:
    """Refuse an output that is one of the inputs, under any name or link, or another output."""
    sources = [path for path in inputs if os.path.isfile(path)]
    taken = set()
    for output in outputs:
        if (real := os.path.realpath(output)) in taken and real != os.devnull:
            raise InputError(f"{output} is named for two outputs; give each its own file")
        taken.add(real)
        if os.path.exists(output) and any(os.path.samefile(output, path) for path in sources):
            raise InputError(f"{output} is also an input; choose another name for the output")

"""Lets a command go on with its other outputs when one of them fails."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from majorcom._config.atomic import atomic_path
from majorcom.errors import MajorcomError, describe

Item = TypeVar("Item")

_log = logging.getLogger(__name__)


class Failures:
    """Holds back errors until `check`, which a command calls after its last output."""

    def __init__(self) -> None:
        self._errors: list[BaseException] = []

    def add(self, error: BaseException) -> None:
        self._errors.append(error)

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """A full disk or the like ends only this block."""
        try:
            yield
        except (OSError, MajorcomError) as error:
            self.add(error)

    def until_failure(self, write: Callable[[Item], object]) -> Callable[[Item], None]:
        """`write`, whose first failure is logged at once and ends its use."""
        failed = False

        def guarded(item: Item) -> None:
            nonlocal failed
            try:
                if not failed:
                    write(item)
            except (OSError, MajorcomError) as error:
                failed = True
                self.add(error)
                _log.warning("%s; going on without it", describe(error))

        return guarded

    @contextlib.contextmanager
    def lines(self, path: Path | None) -> Iterator[Callable[[str], None] | None]:
        """A function that writes a line to a file, which appears whole or not at all."""
        if path is None:
            yield None
            return
        with contextlib.ExitStack() as stack:
            temporary = stack.enter_context(atomic_path(path))
            file = stack.enter_context(open(temporary, "w", encoding="utf-8"))

            def write(line: str) -> None:
                try:
                    print(line, file=file)
                except OSError:
                    # Unwinding now removes the file, and frees its room for the other outputs.
                    with stack.pop_all():
                        raise

            yield self.until_failure(write)
            with self.held():
                stack.close()

    def check(self) -> None:
        """Raise what was held back, as one line. A fault of the program itself comes first."""
        for error in self._errors:
            if not isinstance(error, OSError | MajorcomError):
                raise error
        if len(self._errors) == 1:
            raise self._errors[0]
        if self._errors:
            raise MajorcomError("; ".join(dict.fromkeys(map(describe, self._errors))))

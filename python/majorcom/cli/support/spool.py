"""Keeps a run's results on disk until they are printed, so that its memory stays flat."""

import json
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO, Any

from majorcom._config.strict_json import strict_json

_HELD = 1024
"""The items that are written at a time."""


class Spool:
    """A list of plain values that only grows. Without room on the disk it stays in memory."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._held: list[Any] = []
        self._ends: list[int] = [0]
        self._count, self._due = 0, _HELD

    def __len__(self) -> int:
        return self._count

    def __del__(self) -> None:
        if self._file:
            self._file.close()

    def extend(self, items: Iterable[Any]) -> None:
        before = len(self._held)
        self._held += items
        self._count += len(self._held) - before
        if len(self._held) < self._due:
            return
        data = json.dumps(self._held).encode()
        try:
            self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            self._file.seek(self._ends[-1])
            whole = self._file.write(data) == len(data)
        except OSError:
            whole = False
        if whole:
            self._ends.append(self._ends[-1] + len(data))
        self._held, self._due = ([], _HELD) if whole else (self._held, 2 * self._due)

    def __iter__(self) -> Iterator[Any]:
        for start, end in zip(self._ends, self._ends[1:], strict=False):
            assert self._file is not None
            self._file.seek(start)
            yield from json.loads(self._file.read(end - start))
        yield from self._held


def print_json(values: dict[str, Any]) -> None:
    """As `report` does, for values of which some are spools."""
    write = sys.stdout.write
    for number, (key, value) in enumerate(values.items()):
        write(f"{', ' if number else '{'}{json.dumps(key)}: ")
        if isinstance(value, Spool):
            write("[")
            sys.stdout.writelines(", " * bool(n) + strict_json(v) for n, v in enumerate(value))
            write("]")
        else:
            write(strict_json(value))
    print("}", flush=True)


def print_table(
    head: Sequence[str], items: Spool, cells: Callable[[Any], Sequence[object]]
) -> None:
    """A row for each item, if there are any, in columns as wide as their heads."""
    if len(items):
        print("  ".join(head))
    for item in items:
        first, *others = map(str, cells(item))
        print(first.ljust(len(head[0])), *map(str.rjust, others, map(len, head[1:])), sep="  ")

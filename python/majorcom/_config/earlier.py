"""Moves earlier files out of a live output's way, to numbered names beside them."""

import contextlib
import logging
import os
import re
from collections.abc import Sequence
from pathlib import Path

_DIGITS = 4
"""A name that ends in three digits or fewer would be read as one channel of a recording."""

_log = logging.getLogger(__name__)


def set_aside(base: Path, tails: Sequence[str], share_number: bool = False) -> list[Path]:
    """Rename each regular file `base` + tail to `base`-NNNN + tail; returns the new names.

    All get one number, above any in the folder, and nothing is ever replaced. Give the file that
    describes the others last: a kill then leaves a whole set under one of the two names.

    Args:
        share_number: take the highest number if these names are free under it, because the rest
            of the set has just been given that number.
    """
    tails = [tail for tail in tails if os.path.isfile(f"{base}{tail}")]
    if not tails:
        return []

    def numbered(number: int) -> list[Path]:
        return [Path(f"{base}-{number:0{_DIGITS}}{tail}") for tail in tails]

    pattern = re.compile(rf"{re.escape(base.name)}-(0\d{{{_DIGITS - 1}}})(?!\d)")
    taken = [int(found[1]) for name in os.listdir(base.parent) if (found := pattern.match(name))]
    number = max(max(taken, default=0) + (not share_number), 1)
    while any(map(os.path.lexists, numbered(number))):
        number += 1
    moves = list(zip((Path(f"{base}{tail}") for tail in tails), numbered(number), strict=True))
    _move(moves)
    _log.warning("the earlier %s is now %s", *moves[-1])
    return [new for _, new in moves]


def set_aside_file(path: Path) -> None:
    """As `set_aside`, for one file or the target of a link. Its extension stays last."""
    path = path.resolve() if path.is_symlink() else path
    if path.is_file() and path.stat().st_size:
        set_aside(path.with_name(path.stem), [path.suffix])


def _move(moves: list[tuple[Path, Path]]) -> None:
    """Every new name is there before an old one goes, where the file system has hard links."""
    with contextlib.ExitStack() as undo:
        for old, new in moves:
            try:
                os.link(old, new, follow_symlinks=False)
                undo.callback(os.unlink, new)
            except FileExistsError:
                raise
            except (OSError, NotImplementedError):
                os.rename(old, new)
                undo.callback(os.rename, new, old)
        undo.pop_all()
    for old, _ in reversed(moves):
        old.unlink(missing_ok=True)

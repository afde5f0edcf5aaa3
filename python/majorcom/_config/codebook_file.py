"""Stored antenna-pattern sets: the codebook files that a profile can name."""

import json
from collections.abc import Iterable
from typing import Any

from majorcom._config import atomic, fields
from majorcom._config.output_kinds import Kind, output_kind
from majorcom._config.textfile import StrPath, read_json
from majorcom.errors import InputError

FORMAT = "majorcom-codebook"
VERSION = 1
MAX_PATTERNS = 4096

Patterns = tuple[tuple[int, ...], ...]


def parse_patterns(rows: Any, where: str) -> Patterns:
    """Distinct, equally long rows of slot numbers, one number per antenna."""
    rows = rows.tolist() if hasattr(rows, "tolist") else rows
    if not isinstance(rows, list | tuple) or not all(isinstance(r, list | tuple) for r in rows):
        raise InputError(f"{where} must be a list of patterns, each a list of slots")
    if not 1 <= len(rows) <= MAX_PATTERNS:
        raise InputError(f"{where} has {len(rows)} patterns; the limits are 1 and {MAX_PATTERNS}")
    if len({len(row) for row in rows}) > 1 or not 1 <= len(rows[0]) <= 1024:
        raise InputError(f"{where}: every pattern must give one slot for each antenna")
    patterns = tuple(tuple(fields.integer(s, f"{where}: slot", 0) for s in row) for row in rows)
    if len(set(patterns)) < len(patterns):
        raise InputError(f"{where} lists a pattern twice; remove the copy")
    return patterns


def load_patterns(path: StrPath) -> Patterns:
    """The patterns in a codebook file."""
    raw = read_json(path)
    where = str(path)
    head = {str(key).lower(): value for key, value in raw.items()}
    fields.choice(head.get("format", FORMAT), f"format of {where}:", [FORMAT])
    fields.check_version(head.get("version", VERSION), VERSION, where)
    content = fields.table(raw, ("format", "version", "method", "min_distance", "patterns"), where)
    if "patterns" not in content:
        raise InputError(f"{where} has no 'patterns'; make it with `majorcom codebook`")
    return parse_patterns(content["patterns"], where)


def save_patterns(
    path: StrPath,
    patterns: Iterable[Iterable[int]],
    method: str | None = None,
    min_distance: int | None = None,
) -> None:
    """Write a codebook file. `method` and `min_distance` are notes for its reader."""
    head = {"format": FORMAT, "version": VERSION, "method": method, "min_distance": min_distance}
    lines = [f'  "{key}": {json.dumps(value)},' for key, value in head.items() if value is not None]
    rows = ",\n".join(f"    {[int(slot) for slot in row]}" for row in patterns)
    output_kind(path, Kind.JSON)
    atomic.write_text(path, "{\n" + "\n".join(lines) + f'\n  "patterns": [\n{rows}\n  ]\n}}\n')

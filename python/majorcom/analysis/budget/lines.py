"""A budget's chain of gains and losses."""

import math
from typing import NamedTuple


class Line(NamedTuple):
    """One term, or with `total` the sum of those above it."""

    name: str
    value: float
    unit: str = "dB"
    note: str = ""
    total: bool = False


def with_totals(*entries: Line | tuple[str, str]) -> list[Line]:
    """The lines in order. A bare (name, unit) becomes the sum so far."""
    lines, running = [], 0.0
    for entry in entries:
        if isinstance(entry, Line):
            running += entry.value
            lines.append(entry)
        else:
            lines.append(Line(entry[0], running, entry[1], total=True))
    return lines


def distance_text(metres: float) -> str:
    """With three digits.

    >>> distance_text(57.31), distance_text(999.7), distance_text(1234567)
    ('57.3 m', '1 km', '1230 km')
    """
    rounded = float(f"{metres:.3g}") if math.isfinite(metres) else metres
    return f"{rounded:g} m" if rounded < 1000 else f"{rounded / 1000:g} km"

"""Shares one pass over an interval between two cores."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

_LEAST_VALUES = 1 << 19


def in_halves(work: Callable[[int, int], None], count: int, values: int) -> None:
    """Call `work(first, end)` to cover `count` items, which hold `values` numbers in all.

    The cut depends on the sizes alone, so the result is the same on any machine.
    """
    if values < _LEAST_VALUES:
        return work(0, count)
    # A thread that outlived the call would be missing in a forked process.
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(work, count // 2, count)
        work(0, count // 2)
        other.result()

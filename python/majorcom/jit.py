"""The one way in which numba kernels are compiled."""

from collections.abc import Callable, Collection
from inspect import signature as python_signature
from typing import Any

import numba
from numba.core import sigutils, types

# Every fast-math licence except those that assume away NaN and infinity, which input may hold.
_FASTMATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": _FASTMATH, "error_model": "numpy"}


def kernel(signature: str, writes: Collection[str] = ()) -> Callable[[Any], Any]:
    """Compile a function for one signature when its module is imported, and cache it on disk.

    With the types fixed, nothing can compile later inside a running flowgraph. Array arguments
    not named in `writes` accept read-only arrays too.
    """
    arguments, result = sigutils.normalize_signature(signature)

    def compile_function(function: Any) -> Any:
        names = python_signature(function).parameters
        typed = [
            kind.copy(readonly=True)
            if isinstance(kind, types.Array) and name not in writes
            else kind
            for name, kind in zip(names, arguments, strict=True)
        ]
        return numba.njit(result(*typed), cache=True, **_OPTIONS)(function)

    return compile_function


def inline(function: Any) -> Any:
    """A helper that is compiled into the kernels that call it."""
    return numba.njit(inline="always", **_OPTIONS)(function)

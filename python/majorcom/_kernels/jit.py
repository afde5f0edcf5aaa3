"""The one way in which numba kernels are compiled."""

import functools
import hashlib
import logging
import numbers
import os
import sys
from collections.abc import Callable, Collection
from inspect import getfile
from inspect import signature as python_signature
from pathlib import Path
from typing import Any, NamedTuple

import numba
from numba.core import event, sigutils, types

from majorcom._kernels.cache import KernelCache
from majorcom.errors import InputError

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise InputError("gr-majorcom's kernels run only when compiled; unset NUMBA_DISABLE_JIT")

# Every fast-math licence except those that assume away NaN and infinity, which input may hold.
_FASTMATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": _FASTMATH, "error_model": "numpy"}
CHECKED = os.environ.get("MAJORCOM_BOUNDSCHECK", "0") not in ("", "0")
"""Kernels raise IndexError where they would reach outside an array. They are slower, and cached
apart from the others."""
if CHECKED:
    _OPTIONS["boundscheck"] = True


class _NotCached(Exception):
    pass


class _RefuseToCompile(event.Listener):
    def on_start(self, _: Any) -> None:
        raise _NotCached

    def on_end(self, _: Any) -> None:
        pass


class Kernel(NamedTuple):
    dispatcher: Any
    signature: Any

    def load_cached(self) -> bool:
        """Load it if the cache has it."""
        try:
            with event.install_listener("numba:compile", _RefuseToCompile()):
                self.load()
        except _NotCached:
            return False
        return True

    def load(self) -> None:
        """Read it from the cache, or compile it; after this it takes no other types."""
        if not self.dispatcher.signatures:
            self.dispatcher.compile(self.signature)
            self.dispatcher.disable_compile()


def _explain_wait() -> None:
    logging.getLogger(__name__).warning(
        "compiling numba kernels, which happens once and can take a minute; `majorcom doctor` "
        "compiles them all, on every core"
    )


on_first_miss: Callable[[], None] | None = _explain_wait
"""Called before the first kernel of a process is compiled. It may fill the cache."""
deferred: list[Kernel] | None = None
"""While this is a list, kernels are added to it and not loaded. `precompile` shares them out."""


def _declare(declared: Kernel) -> None:
    global on_first_miss
    if deferred is not None:
        deferred.append(declared)
    elif not declared.load_cached():
        hook, on_first_miss = on_first_miss, None
        if hook:
            hook()
        declared.load()


def _fingerprint(function: Any) -> str:
    """A digest of what a function takes from outside its own text: constants and helpers."""
    parts = []
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        inner = getattr(value, "py_func", value)
        if isinstance(value, numbers.Number):
            parts.append(repr(value))
        elif callable(inner) and getattr(inner, "__module__", "").startswith("majorcom."):
            parts.append(_source_digest(inner.__module__))
            parts.append(_fingerprint(inner) if hasattr(inner, "__code__") else "")
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()[:8]


@functools.cache
def _source_digest(module: str) -> str:
    return hashlib.sha256(Path(getfile(sys.modules[module])).read_bytes()).hexdigest()


def kernel(signature: str, writes: Collection[str] = ()) -> Callable[[Any], Any]:
    """Compile a function for one signature when its module is imported, and cache it on disk.

    With the types fixed, nothing can compile later inside a running flowgraph. Array arguments
    not named in `writes` accept read-only arrays too.
    """
    arguments, result = sigutils.normalize_signature(signature)

    def compile_function(function: Any) -> Any:
        # Numba files its cache by name, and notices changes to the kernel's own file only.
        function.__qualname__ += f"_{_fingerprint(function)}" + "_checked" * CHECKED
        names = python_signature(function).parameters
        typed = [
            kind.copy(readonly=True)
            if isinstance(kind, types.Array) and name not in writes
            else kind
            for name, kind in zip(names, arguments, strict=True)
        ]
        declared = Kernel(numba.njit(**_OPTIONS)(function), result(*typed))
        declared.dispatcher._cache = KernelCache(function)
        _declare(declared)
        return declared.dispatcher

    return compile_function


def inline(function: Any) -> Any:
    """A helper that is compiled into the kernels that call it."""
    return numba.njit(inline="always", **_OPTIONS)(function)

"""The kernels' cache on disk, which only saves time: no state of it may stop a program.

numba's own cache raises if it finds no folder to write to, if a file is damaged or another user's,
or if the disk is full. Here each of those costs a compilation and at most one warning.
"""

import contextlib
import functools
import hashlib
import inspect
import logging
import os
import pickle
import stat
import tempfile
from collections.abc import Iterator
from typing import Any

import numba
from numba.core import caching

_SEAL = b"majorcom sha256 "
_DIGEST_BYTES = 32
_NUMBAS: Any = caching.CompileResultCacheImpl
_LOCATORS: tuple[Any, ...] = tuple(_NUMBAS._locator_classes[:3])
"""For NUMBA_CACHE_DIR, the `__pycache__` beside the source, and the user's cache folder."""

_log = logging.getLogger(__name__)


class _Files(caching.IndexDataCacheFile):
    """A damaged file counts as absent, and so is written anew."""

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # Unpickling may raise anything.
            return {}

    def _dump(self, content: Any) -> bytes:
        """Damaged machine code would crash the process. `pickle` ignores what follows its data."""
        data: bytes = super()._dump(content)
        return data + _SEAL + hashlib.sha256(data).digest()

    def _load_data(self, name: str) -> Any:
        with open(self._data_path(name), "rb") as file:
            content = file.read()
        data, seal, digest = content.rpartition(_SEAL)
        if seal and len(digest) == _DIGEST_BYTES and hashlib.sha256(data).digest() != digest:
            return None
        return pickle.loads(content)


def _private_folder() -> str:
    """A last resort among the temporary files. The cache is code, so nobody else may write it."""
    user = os.getuid() if hasattr(os, "getuid") else None
    path = os.path.join(tempfile.gettempdir(), f"majorcom-kernels-{user}")
    with contextlib.suppress(FileExistsError):
        os.mkdir(path, 0o700)
    status = os.lstat(path)
    if user is not None and not (
        stat.S_ISDIR(status.st_mode) and status.st_uid == user and not status.st_mode & 0o077
    ):
        raise PermissionError(f"{path} is not private")
    return path


def _cache_at(function: Any, locator: Any) -> Any:
    """numba's cache of `function`, wherever `locator` points, writable or not."""

    class Found(_NUMBAS):
        _locator_classes = (type("Fixed", (), {"from_function": lambda *_: locator}),)

    cache = type("Cache", (caching.FunctionCache,), {"_impl_class": Found})(function)
    cache._cache_file.__class__ = _Files
    return cache


@functools.cache
def _warn_once() -> None:
    _log.warning(
        "the compiled kernels cannot be saved, so each run compiles them again; set "
        "NUMBA_CACHE_DIR to a folder that you can write to, on a disk with room"
    )


class KernelCache(caching.NullCache):
    """Reads from each of numba's places in turn, and saves to the first that takes the kernel.

    So an installation that was compiled by root serves every user. A NUMBA_CACHE_DIR that can be
    written is the only place.
    """

    def __init__(self, function: Any) -> None:
        self._function, self._source = function, inspect.getfile(function)

    def _places(self) -> Iterator[Any]:
        chosen, *others = _LOCATORS
        if vars(numba.config)["CACHE_DIR"] and (
            own := chosen.from_function(self._function, self._source)
        ):
            yield own
            return
        for kind in others:
            yield kind(self._function, self._source)
        with contextlib.suppress(OSError):
            last = others[0](self._function, self._source)
            part = last.get_suitable_cache_subpath(self._source)
            last._cache_path = os.path.join(_private_folder(), part)
            yield last

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for locator in self._places():
            with contextlib.suppress(Exception):  # Unpickling may raise anything.
                found = _cache_at(self._function, locator)._load_overload(signature, context)
                if found is not None:
                    return found
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        for locator in self._places():
            with contextlib.suppress(OSError, RuntimeError):
                _cache_at(self._function, locator).save_overload(signature, compiled)
                return
        _warn_once()

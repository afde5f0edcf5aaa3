"""Finds a user's own decoder or channel model by name: an entry point, or `module:name`."""

import functools
import hashlib
import importlib
import inspect
import os
import pkgutil
import re
import sys
import traceback
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from majorcom._config import fields
from majorcom.errors import InputError

_loaded: set[str] = set()
"""The top-level module of each plug-in in use."""


@dataclass(frozen=True)
class Plugins:
    """One `kind` of extension, whose entry points are in `group`. Built-in names come first."""

    kind: str
    group: str
    built_in: Collection[str]

    def name(self, typed: object, also: Collection[str] = ()) -> str:
        """The proper spelling of a name, or an error that lists the choices."""
        text = str(typed).strip()
        if ":" in text:
            return text
        try:
            return fields.choice(text, self.kind, (*self.built_in, *also))
        except InputError:
            installed = sorted(_entry_points(self.group, tuple(sys.path)))
        try:
            return fields.choice(text, self.kind, (*self.built_in, *also, *installed))
        except InputError as error:
            raise InputError(f"{error}, or give your own as module:name") from None

    def load(self, name: str) -> Any:
        """The object behind a name that is not built in."""
        target = name if ":" in name else _entry_points(self.group, tuple(sys.path))[name]
        if not re.fullmatch(r"[\w.]+(:[\w.]+)?", target) or ".py:" in target:
            raise InputError(
                f"the {self.kind} {name!r} must be module:name, as in mine:Thing for mine.py"
            )
        module = re.split("[.:]", target)[0]
        _allow_current_folder(module)
        try:
            found = pkgutil.resolve_name(target)
        except (Exception, SystemExit) as error:  # Importing runs the user's code.
            raise InputError(f"cannot load the {self.kind} {name!r}: {_line(error)}") from error
        for home in (module, str(getattr(found, "__module__", module)).partition(".")[0]):
            if home not in ("majorcom", *sys.stdlib_module_names):
                _loaded.add(home)
        return found

    def settings(self, key: str, choice: Any) -> dict[str, str]:
        """`key` with the choice's name; for a user's own, also a digest of its code and values."""
        if isinstance(choice, str) and choice in self.built_in:
            return {key: choice}
        loaded = self.load(choice) if isinstance(choice, str) else choice
        return {key: label(choice), f"{key}_digest": _digest(loaded)}


@functools.lru_cache(maxsize=8)
def _entry_points(group: str, search_path: tuple[str, ...]) -> dict[str, str]:
    """Names and their `module:name`. The scan is slow, so it is kept for each `search_path`."""
    from importlib.metadata import entry_points

    return {
        point.name: ":".join(filter(None, (point.module, point.attr)))
        for point in entry_points(group=group)
    }


def _allow_current_folder(module: str) -> None:
    """`python -m` looks in the current folder and an installed command does not; make both."""
    if (os.path.isfile(f"{module}.py") or os.path.isdir(module)) and os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
        importlib.invalidate_caches()


def _line(error: BaseException) -> str:
    return ": ".join(filter(None, (type(error).__name__, " ".join(str(error).split()))))


def blame(error: BaseException) -> str | None:
    """One line on an error that came out of a plug-in's code, with its place; else None.

    The line stays with the error, which loses its traceback on the way out of a worker process.
    """
    for frame, number in reversed(list(traceback.walk_tb(error.__traceback__))):
        if (module := frame.f_globals.get("__name__", "")).partition(".")[0] in _loaded:
            code = frame.f_code
            place = f"{code.co_name} ({code.co_filename}, line {number})"
            vars(error)["majorcom_blame"] = (
                f"the plug-in {module} failed in {place}: {_line(error)}"
            )
            break
    else:
        # A call that does not fit the plug-in's signature fails before it enters that code.
        if _loaded and isinstance(error, TypeError) and "argument" in str(error):
            vars(error)["majorcom_blame"] = f"cannot call the plug-in: {_line(error)}"
    found: str | None = vars(error).get("majorcom_blame")
    return found


def label(choice: Any) -> str:
    """What results and messages call a choice: its `name`, or that of its function or class."""
    if isinstance(choice, str):
        return choice
    if isinstance(name := getattr(choice, "name", None), str):
        return name
    if isinstance(choice, functools.partial):
        bound = ", ".join(f"{key}={label(value)}" for key, value in choice.keywords.items())
        return f"{label(choice.func)}({bound})"
    if isinstance(choice, int | float):
        return str(choice)
    return getattr(choice, "__name__", type(choice).__name__)


def accepts(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> bool:
    """Whether the signature of `function` takes these arguments."""
    try:
        inspect.signature(function).bind(*arguments, **keywords)
    except TypeError:
        return False
    except ValueError:  # Compiled code may not tell.
        pass
    return True


def _digest(thing: Any) -> str:
    """Of the module that defines `thing`, and of the numbers, text and arrays that it holds."""
    values: dict[str, Any] = {}
    if isinstance(thing, functools.partial):
        thing, values = thing.func, {"": thing.args, **thing.keywords}
    if not inspect.isclass(thing) and not inspect.isroutine(thing):
        held = getattr(thing, "__dict__", {})
        cached = functools.cached_property
        thing = type(thing)
        values |= {k: v for k, v in held.items() if not isinstance(getattr(thing, k, 0), cached)}
    try:
        digest = hashlib.sha256(inspect.getsource(inspect.getmodule(thing) or thing).encode())
    except (OSError, TypeError):
        digest = hashlib.sha256()
    for key, value in sorted(values.items()):
        if hasattr(value, "tobytes"):
            digest.update(f"{key}{value.shape}".encode() + value.tobytes())
        elif isinstance(value, int | float | complex | str | tuple | list):
            digest.update(f"{key}={value!r}".encode())
    return digest.hexdigest()[:16]

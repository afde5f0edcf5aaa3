"""Imports GNU Radio, and tells a clash with NumPy from its absence."""

import contextlib
import importlib
import io
import os
import sys

from majorcom.errors import MissingDependencyError

_SIGNS = ("compiled using NumPy 1", "_ARRAY_API", "numpy.core.multiarray", "numpy.dtype size")
"""In what NumPy prints or raises when a module was built for another of its major versions."""


class NumpyClashError(MissingDependencyError):
    """GNU Radio is installed, but for another NumPy than the first on Python's path."""


def import_gnuradio() -> None:
    """Raises `NumpyClashError`, in place of NumPy's pages of text, or else any `ImportError`."""
    printed = io.StringIO()
    try:
        with contextlib.redirect_stderr(printed):
            importlib.import_module("gnuradio.gr")
    except (ImportError, AttributeError, ValueError) as error:
        if not any(sign in f"{printed.getvalue()} {error} {error.__context__}" for sign in _SIGNS):
            raise
        raise NumpyClashError(_advice()) from None
    if printed.getvalue() and sys.stderr is not None:
        sys.stderr.write(printed.getvalue())


def _advice() -> str:
    import numpy as np

    folder = os.path.dirname(np.__path__[0])
    listed = map(os.path.abspath, filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep)))
    remedy = (
        "take that folder out of PYTHONPATH"
        if folder in listed
        else f"run {sys.executable} -m pip uninstall numpy, to uncover GNU Radio's own, or "
        f"{sys.executable} -m pip install 'numpy<2'"
    )
    return (
        f"GNU Radio is installed, but was built for another NumPy than the {np.__version__} in "
        f"{folder}; {remedy}"
    )

"""The errors that the package raises on purpose."""


class MajorcomError(Exception):
    """A fault whose message names its cause, fit to show without a traceback."""


class InputError(MajorcomError, ValueError):
    """A setting, file or argument that cannot be used."""


class MissingDependencyError(MajorcomError, ImportError):
    """Something optional is not installed; the message says how to install it."""

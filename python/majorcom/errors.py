"""The errors that the package raises on purpose."""


class MajorcomError(Exception):
    """A fault whose message names its cause, fit to show without a traceback."""


class InputError(MajorcomError, ValueError):
    """A setting, file or argument that cannot be used."""


class MissingDependencyError(MajorcomError, ImportError):
    """Something optional is not installed; the message says how to install it."""


def describe(error: BaseException) -> str:
    """An error's message; for the system's errors, the file and the cause without a number."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)

"""Options and output that the commands share.

Command modules import NumPy, numba and GNU Radio inside their functions, so `--help` stays quick.
"""

import contextlib
import functools
import importlib
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from types import ModuleType
from typing import Annotated, Any

import typer

from majorcom._config.bindings import import_gnuradio
from majorcom._config.strict_json import strict_json
from majorcom._config.textfile import read_toml
from majorcom.cli.support.streams import tell
from majorcom.errors import InputError, MissingDependencyError
from majorcom.profile import DEFAULT_PROFILE, Profile, load_profile, profile_names

ProfileOption = Annotated[
    str | None,
    typer.Option(
        "--profile", metavar="NAME|FILE.toml", help=f"{', '.join(profile_names())}, or a file."
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a profile key; repeatable."),
]
SeedOption = Annotated[int, typer.Option("--seed", min=0, help="Seed of whatever is random.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


def resolve_profile(
    name: str | None, settings: list[str] | None, default: str | Profile | None = None
) -> Profile:
    """The profile that `--profile` and `--set` ask for; `default` stands in for `--profile`."""
    return load_profile(name or default or DEFAULT_PROFILE, **_changes(settings))


def _changes(settings: list[str] | None) -> dict[str, str]:
    changes = {}
    for setting in settings or ():
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting!r} needs the form key=value, as in --set tones=8")
        changes[key.strip()] = value.strip().strip("\"'")
    return changes


def setting_files(name: str | None, settings: list[str] | None) -> list[str]:
    """The files that `--profile` and `--set` may have read, a profile's codebook included."""
    files = [value for key, value in _changes(settings).items() if key.lower() == "patterns"]
    if name and os.path.isfile(name) and name not in profile_names():
        named = [value for key, value in read_toml(name).items() if key.lower() == "patterns"]
        files += [name, *(os.path.join(os.path.dirname(name), str(value)) for value in named)]
    return files


def report(as_json: bool, result: dict[str, Any], text: str) -> None:
    """Print a command's result on stdout. In JSON, a number that is not finite becomes null."""
    print(strict_json(result) if as_json else text, flush=True)


def table(rows: Iterable[Sequence[object]]) -> str:
    """Rows as aligned columns of text."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


@contextlib.contextmanager
def progress(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Progress on stderr; call what it yields with the amount done so far.

    A terminal gets a bar. A log gets nothing from a short job and a line now and then from a
    long one.
    """
    if sys.stderr is None or not sys.stderr.isatty():
        due = time.monotonic() + 5

        def log(done: float) -> None:
            nonlocal due
            if time.monotonic() > due:
                due = time.monotonic() + 5
                amount = f"{min(done / total, 1):.0%}" if total else f"{done:g}"
                tell(f"{label}: {amount}")

        yield log
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)


def compile_kernels(modules: Sequence[str] = ()) -> None:
    """Fill the kernel cache for `modules`, or for the whole library, and show the progress."""
    from majorcom._kernels.precompile import precompile

    precompile(modules, functools.partial(progress, "compiling kernels, once"))


def load_blocks(module: str = "") -> ModuleType:
    """`gnuradio.majorcom` or one of its modules, or an error that says what to install."""
    # GNU Radio logs to stdout, which belongs to the result.
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    try:
        import_gnuradio()
    except MissingDependencyError:
        raise
    except ImportError as error:
        raise MissingDependencyError(
            f"this command runs a flowgraph, and GNU Radio cannot be imported ({error}). "
            "Install GNU Radio 3.10 (`sudo apt install gnuradio`, or `conda install -c "
            "conda-forge gnuradio`), then install gr-majorcom with that Python, as "
            "scripts/setup does; `majorcom doctor` checks the result"
        ) from None
    return importlib.import_module(f"gnuradio.majorcom.{module}".rstrip("."))

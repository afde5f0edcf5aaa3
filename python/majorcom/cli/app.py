"""The entry point: registers the commands and turns faults into messages and exit codes."""

import contextlib
import importlib
import logging
import os
import signal
import sys
import traceback
from typing import Annotated, NoReturn

import typer

from majorcom._config import plugins
from majorcom._version import __version__
from majorcom.cli.support import signals
from majorcom.cli.support.streams import flush_output, tell
from majorcom.errors import MajorcomError, describe

COMMANDS = (
    *("demo", "info", "budget", "tx", "rx", "channel", "loopback", "tunnel", "radar", "sense"),
    *("ber", "evaluate", "rate", "codebook", "reproduce"),
    *("radio", "calibrate", "bench", "grc", "doctor"),
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"gr-majorcom {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """A radar and a data link in the same pulses (MAJoRCom). Start with `majorcom demo`.

    Exit status: 0 done; 1 ran, but data is missing or no signal was found; 2 bad input.
    """


def build_app(arguments: list[str]) -> typer.Typer:
    """The application, with only the command that `arguments` name if they name one."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for name in [name for name in arguments[:1] if name in COMMANDS] or COMMANDS:
        command = getattr(importlib.import_module(f"majorcom.cli.{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
            continue
        app.command(name, short_help=(command.__doc__ or "").partition("\n")[0])(command)
    return app


def _fail(message: object, status: int = 2) -> NoReturn:
    tell(f"majorcom: {message}")
    sys.exit(status)


def _run(arguments: list[str]) -> None:
    try:
        build_app(arguments)(arguments, prog_name="majorcom")
    except SystemExit as stop:
        # Typer ends with status 1 on a closed pipe, which here means that data is missing.
        if isinstance(stop.__context__, BrokenPipeError):
            raise stop.__context__ from None
        if fault := plugins.blame(stop):
            raise MajorcomError(fault) from None
        flush_output()
        raise


def main(arguments: list[str] | None = None) -> None:
    """Run the command line; always ends with `SystemExit`."""
    arguments = sys.argv[1:] if arguments is None else arguments
    logging.basicConfig(format="majorcom: %(levelname)s: %(message)s")
    # Pictures need no backend, and Matplotlib refuses one from a notebook's other environment.
    os.environ.pop("MPLBACKEND", None)
    try:
        try:
            # Unwinding on any such signal as on Ctrl-C removes unfinished files.
            with signals.handled_by(signal.default_int_handler):
                _run(arguments)
        finally:
            with contextlib.suppress(OSError):
                flush_output()
    except MajorcomError as error:
        _fail(error)
    except BrokenPipeError:
        sys.exit(128 + getattr(signal, "SIGPIPE", 13))
    except MemoryError:
        _fail("out of memory; use fewer antennas, tones or pulses")
    except KeyboardInterrupt:
        _fail("interrupted", 128 + signal.SIGINT)
    except Exception as error:
        if fault := plugins.blame(error):
            _fail(fault)
        if isinstance(error, OSError):
            _fail(describe(error))
        # Python's own status for this is 1, which here means that data is missing.
        tell(traceback.format_exc(), end="")
        sys.exit(2)

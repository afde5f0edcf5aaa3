"""The channel's options, for every command that simulates one."""

import dataclasses
import functools
import inspect
import math
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

from majorcom._config.plugins import label
from majorcom.channel.interference.interferer import Interferer
from majorcom.channel.settings import ChannelSettings
from majorcom.cli.support.hardware import hardware_files
from majorcom.errors import InputError

Command = Callable[..., None]
FIELDS = {field.name: field for field in dataclasses.fields(ChannelSettings)}

InterfererOption = Annotated[
    list[str] | None,
    typer.Option(
        "--interferer", metavar="KIND[,KEY=VALUE...]", help=FIELDS["interferers"].metadata["help"]
    ),
]


def flag(name: str) -> str:
    """The option of a setting."""
    return "--" + {"snr_db": "snr", "interferers": "interferer"}.get(name, name).replace("_", "-")


def _option(field: dataclasses.Field, default: object) -> inspect.Parameter:
    metavar = field.metadata.get("unit", "name") or ("n" if field.type is int else "x")
    option = typer.Option(flag(field.name), metavar=metavar.upper(), help=field.metadata["help"])
    annotation: Any = Annotated[str, option]
    if field.name == "interferers":
        annotation, default = InterfererOption, None
    elif default is not None:
        default = f"{default:g}" if isinstance(default, float) else str(default)
    return inspect.Parameter(
        field.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


def interferer_files(interferers: Sequence[Interferer]) -> list[str]:
    """The files of the recordings that interfere, so that no output replaces one."""
    names = [each.file for each in interferers if each.file]
    if not names:
        return []
    from majorcom.io.sigmf.recording import open_recording

    return [str(file) for name in names for file in open_recording(name).files]


def model_files(channel: ChannelSettings) -> list[str]:
    """The files that the channel's options read, so that no output replaces one."""
    stored = [] if isinstance(channel.model, str) else [label(channel.model)]
    stored += [str(channel.movers)] if channel.movers else []
    return stored + hardware_files(channel.hardware) + interferer_files(channel.interferers)


def was_typed(context: typer.Context, name: str) -> bool:
    """Whether the user gave an option, even with its default value."""
    source = context.get_parameter_source(name)
    return source is not None and source.name != "DEFAULT"


def signal_level(context: typer.Context, name: str, hardware: object, distance: object) -> dict:
    """The change that makes the distance, not the default of the option `name`, set the SNR."""
    if distance is not None and was_typed(context, name):
        raise InputError("--snr and --distance both set the signal's level; give one")
    return {"snr_db": math.inf} if hardware and not was_typed(context, name) else {}


def with_impairments(**defaults: Any) -> Callable[[Command], Command]:
    """Replace a command's keyword `impairments: ChannelSettings` by an option for each setting.

    `defaults` override those of `ChannelSettings`. Values may carry units, as in "20 Hz".
    """
    base = ChannelSettings(**defaults)
    options = [_option(field, getattr(base, field.name)) for field in dataclasses.fields(base)]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(context: typer.Context, **arguments: Any) -> None:
            typed = {option.name: arguments.pop(option.name) for option in options}
            typed |= signal_level(context, "snr_db", typed["hardware"], typed["distance"])
            command(**arguments, impairments=ChannelSettings(**typed))

        own = inspect.signature(command).parameters.values()
        kind = inspect.Parameter.KEYWORD_ONLY
        context = inspect.Parameter("context", kind, annotation=typer.Context)
        parameters = [*(p for p in own if p.name != "impairments"), *options, context]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate

"""The options that choose a radio's channels for one side alone."""

from typing import Annotated

import typer

TxChannelsOption = Annotated[
    str, typer.Option(metavar="N,N,...", help="For sending, in place of --channels.")
]
RxChannelsOption = Annotated[
    str, typer.Option(metavar="N,N,...", help="For receiving, in place of --channels.")
]
TxSubdevOption = Annotated[
    str, typer.Option(metavar="SPEC", help="For sending, in place of --subdev.")
]
RxSubdevOption = Annotated[
    str, typer.Option(metavar="SPEC", help="For receiving, in place of --subdev.")
]


def channel_list(text: str) -> list[str]:
    return text.replace(",", " ").split()

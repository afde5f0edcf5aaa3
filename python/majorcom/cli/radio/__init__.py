"""`majorcom radio`: each job on a real radio, for any profile, with no flowgraph to edit."""

import typer

from majorcom.cli.radio.check import check
from majorcom.cli.radio.link import receive, send
from majorcom.cli.radio.radar import radar
from majorcom.cli.radio.record import record
from majorcom.cli.radio.tunnel import tunnel
from majorcom.cli.support.bundles import with_bundles

radio = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Check a radio, then send, receive, carry IP, find targets or record with it.",
)
for _command in (check, send, receive, tunnel, radar, record):
    radio.command(short_help=(_command.__doc__ or "").partition("\n")[0])(with_bundles(_command))

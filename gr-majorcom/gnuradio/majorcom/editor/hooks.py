"""What the blocks' definitions call while a flowgraph is being edited.

GRC gives a definition's expression only the parameters' values, and takes a port count that fails
for 1, deleting the other wires. So these find the block or port that is being evaluated on the
call stack. Where they find none, GRC behaves as it would without them.
"""

from collections.abc import Mapping
from typing import Any

from majorcom.errors import InputError
from majorcom.profile import Profile, load_profile

from ..runtime.internals import editor_callers


def _evaluated(kind: str, key: str | None = None) -> Any:
    """The nearest of GRC's elements for which `kind`, such as `is_port`, holds."""
    values = (value for variables in editor_callers() for value in variables.values())
    elements = (value for value in values if getattr(type(value), kind, False) is True)
    return next((element for element in elements if key in (None, element.key)), None)


def changed_profile(source: str, changes: object) -> Profile:
    """The profile that a Profile block's two fields describe."""
    if not isinstance(changes, Mapping):
        raise InputError("Changes must be {}, or keys and values as in dict(rx_antennas=2)")
    return load_profile(source, **changes)


def grc_profile(source: str, changes: object) -> Profile:
    """A Profile block's value. A typo marks that block alone, which keeps its last good value."""
    block = _evaluated("is_block", "majorcom_profile")
    try:
        profile = changed_profile(source, changes)
    except (InputError, TypeError) as error:
        if not hasattr(block, "last_profile"):
            raise
        block.add_error_message(str(error))
        return block.last_profile
    if block is not None:
        block.last_profile = profile
    return profile


def grc_summary(source: str, changes: object) -> str:
    """The line that a Profile block shows."""
    try:
        profile = changed_profile(source, changes)
    except (InputError, TypeError):
        return "Not valid"
    return f"{profile.sample_rate / 1e6:g} MS/s at {profile.center_frequency / 1e9:g} GHz"


def grc_ports() -> int:
    """A count of ports that cannot be worked out: those that there are, or that the file wires."""
    if (port := _evaluated("is_port")) is None:
        return 1
    block = port.parent_block
    files = (variables.get("data") for variables in editor_callers())
    wires: Any = next(
        (f["connections"] for f in files if isinstance(f, dict) and "connections" in f), []
    )
    ends = (wire[:2] if port.is_source else wire[2:4] for wire in wires)
    keys = [int(key) for name, key in ends if name == block.name and str(key).isdigit()]
    if not keys:
        return 1 + len(port.clones)
    side = block.sources if port.is_source else block.sinks
    others = [p for p in side if p.domain == port.domain and p is not port and not p.hidden]
    return max(keys) + 1 - sum(other not in port.clones for other in others)


def grc_bypass() -> bool:
    """Let the Channel be bypassed like a block of one port; its own code then passes all on."""
    if (block := _evaluated("is_block", "majorcom_channel")) is not None:
        block.can_bypass = lambda: True
        block.get_bypassed = lambda: False
    return True

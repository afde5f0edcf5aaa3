"""What the definitions' templates call while GRC writes a script.

Each takes a template's argument: a parameter's code, which leads to GRC's parameter and block.
"""

import ast
import numbers
from typing import Any

from ..runtime.internals import editor_parameter

_DISCARD = "majorcom.terminate(self, self.{}, {}, {})"


def _open_ports(ports: list[Any]) -> list[int]:
    """The stream ports that have no wire to an enabled block."""
    streams = [port for port in ports if port.key.isdigit() and port.dtype != "bus"]
    return [int(p.key) for p in streams if not p.hidden and not list(p.connections(enabled=True))]


def open_ports(argument: Any) -> str:
    """Code that terminates the ports which a disabled branch leaves open."""
    block = editor_parameter(argument).parent_block
    inputs, outputs = _open_ports(block.sinks), _open_ports(block.sources)
    return _DISCARD.format(block.name, inputs, outputs) if inputs or outputs else ""


def wired_names(names: Any) -> str:
    """The BER Counter's names, with None for each decoder that is disabled."""
    idle = _open_ports(editor_parameter(names).parent_block.sinks)
    if not idle:
        return str(names)
    return repr([None if port in idle else name for port, name in enumerate(names(), 1)])


def is_bypassed(argument: Any) -> bool:
    return bool(editor_parameter(argument).parent_block.state == "bypassed")


def text_or_number(argument: Any) -> str:
    """The code of a text parameter. GRC would quote the name of a variable that holds a number."""
    param = editor_parameter(argument)
    is_number = isinstance(param.parent_flowgraph.namespace.get(param.value), numbers.Real)
    return str(param.value if is_number else argument)


def wired_antennas(profile_id: Any) -> str:
    """The transmit and receive antennas of the ports that follow this Profile, or None for each."""
    counts: dict[str, int | None] = {"tx_antennas": None, "rx_antennas": None}
    for block in editor_parameter(profile_id).parent_flowgraph.iter_enabled_blocks():
        if "profile" in block.params and block.params["profile"].value.strip() == profile_id:
            for port in block.ports():
                named = [key for key in counts if key in str(port.get_raw("multiplicity"))]
                if len(named) == 1:
                    counts[named[0]] = 1 + len(port.clones)
    return ", ".join(map(str, counts.values()))


class _QuoteKeys(ast.NodeTransformer):
    def visit_Call(self, node: ast.Call) -> ast.expr:
        if getattr(node.func, "id", "") != "dict" or node.args:
            return node
        keys = [None if word.arg is None else ast.Constant(word.arg) for word in node.keywords]
        return ast.Dict([*keys], [word.value for word in node.keywords])


def quoted_keys(changes: Any) -> str:
    """`dict(a=a)` as `{'a': a}`: in a callback GRC puts `self.` before every variable's name."""
    return ast.unparse(_QuoteKeys().visit(ast.parse(str(changes).strip())))

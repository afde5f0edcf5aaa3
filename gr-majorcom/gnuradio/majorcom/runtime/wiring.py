"""How the blocks of a started flowgraph are joined."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pmt

from . import internals


class Edge(NamedTuple):
    """A connection between two runtime blocks. A stream port is a number, a message port a name."""

    source: Any
    source_port: Any
    target: Any
    target_port: Any


class Wiring:
    """The flattened flowgraph, read while its threads start.

    Its blocks are the runtime's own objects. The insides of a C++ hierarchical block cannot be
    reached from Python, and their edges are left out.
    """

    def __init__(self, top: Any) -> None:
        self._owners = internals.python_blocks(top)
        self.blocks = internals.runtime_blocks(top)
        self.streams = [
            Edge(self.blocks[source], output, self.blocks[target], port)
            for source, output, target, port in internals.stream_edges(top)
            if source in self.blocks and target in self.blocks
        ]
        self.messages = [edge for block in self.blocks.values() for edge in self._outlets(block)]

    def _outlets(self, block: Any) -> Iterator[Edge]:
        ports = block.message_ports_out()
        for port in (pmt.vector_ref(ports, index) for index in range(pmt.length(ports))):
            targets = block.message_subscribers(port)
            for target in (pmt.nth(index, targets) for index in range(pmt.length(targets))):
                if listener := self.blocks.get(str(pmt.car(target))):
                    yield Edge(block, str(port), listener, str(pmt.cdr(target)))

    def keep_buffer_sizes(self) -> None:
        """The runtime makes a buffer's size its maximum, and next time then ignores the minimum."""
        for source, port, _, _ in self.streams:
            if 0 < source.min_output_buffer(port) <= source.max_output_buffer(port):
                source.set_max_output_buffer(port, -1)

    def origins(self, block: Any, port: str) -> list[Any]:
        """The stream sinks whose messages reach an input, directly or by message-only blocks."""
        senders = [e.source for e in self.messages if e.target is block and e.target_port == port]
        streaming = {end for edge in self.streams for end in (edge.source, edge.target)}
        for relay in senders:
            if relay not in streaming:
                behind = {edge.source for edge in self.messages if edge.target is relay}
                senders += behind.difference(senders)
        return [one for one in senders if one in streaming and internals.is_stream_sink(one)]

    def downstream(self, blocks: list[Any]) -> list[Edge]:
        """The stream edges that the output of `blocks` can reach."""
        reached: list[Edge] = []
        while new := [e for e in self.streams if e.source in blocks and e not in reached]:
            reached += new
            blocks = [edge.target for edge in new]
        return reached

"""All that depends on GNU Radio's version or on its private parts. Tried on 3.10.5 and 3.10.11.

Importing this wraps nine methods. In a flowgraph that holds none of our blocks, each wrapper only
calls the method that it wraps.

- `connect`, `msg_connect`, `disconnect`, `msg_disconnect` and `disconnect_all` of `gr.hier_block2`
  keep a list of each flowgraph's blocks, which GNU Radio does not give.
- `start`, `stop`, `wait` and `unlock` of `gr.top_block` go to `lifecycle`.

`lock` cannot be wrapped in its class, because from 3.10.6 on each flowgraph copies the C++ method
as it is made. So a flowgraph gets its own `lock` at the moment that one of our blocks joins it.
"""

import contextlib
import ctypes
import functools
import inspect
import os
import re
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any

import pmt
from gnuradio import gr
from gnuradio.gr.gateway import gateway_block

from majorcom.errors import InputError, MissingDependencyError

# The scheduler

SYSTEM = pmt.intern("system")
"""The port on which the runtime tells a block that one of its message senders has ended."""
SENDER_DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))

_EDGE = re.compile(r"^(.*):(\d+)->(.*):(\d+)$", re.MULTILINE)
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def buffer_address(capsule: Any) -> int:
    """Of a buffer that the runtime hands to `handle_general_work`."""
    address: int = _capsule_pointer(capsule, None)
    return address


def end_probe(block: Any) -> Callable[[], bool]:
    """Tells whether a started block's streams have ended. It holds until the next `unlock`."""
    probe: Callable[[], bool] = block.detail().done
    return probe


def has_ended(block: Any) -> bool:
    """Whether a runtime block of a started flowgraph has come to its end by itself."""
    return bool(block.detail().done() or block.finished())


def is_stream_sink(block: Any) -> bool:
    """Whether a started block has no stream output."""
    return bool(block.detail().sink_p())


def stream_edges(top: Any) -> list[tuple[str, int, str, int]]:
    """Of a started flowgraph: the source's alias and port, then the target's."""
    return [(a, int(m), b, int(n)) for a, m, b, n in _EDGE.findall(top._impl.edge_list())]


@functools.cache
def _choose_buffers_without_a_home() -> None:
    """A process's first start notes its kind of buffer in the user's home, and fails without one.

    So that start is made here, with a temporary home.
    """
    if "HOME" not in os.environ or os.access(home := os.environ["HOME"], os.W_OK):
        return
    from gnuradio import blocks

    with tempfile.TemporaryDirectory() as os.environ["HOME"]:
        try:
            top = gr.top_block()
            top.connect(blocks.vector_source_b([0]), blocks.null_sink(1))
            top.run()
        finally:
            os.environ["HOME"] = home


def wait_in_this_thread(top: Any) -> None:
    """`top.wait` needs a new thread, which Python refuses while it exits."""
    gr.top_block_wait_unlocked(top._impl)


def plain_lock(top: Any) -> None:
    top._impl.lock()


def plain_unlock(graph: Any) -> None:
    plain["unlock"](graph) if isinstance(graph, gr.top_block) else graph._impl.unlock()


# The blocks of a flowgraph

RUN = "_majorcom_run"
"""The attribute that holds the latest run of a top block with our blocks."""
_OWNED = "_majorcom_parts"


@dataclass
class _Part:
    """A connected block. `runtime` is its C++ object, which the flowgraph holds anyway."""

    runtime: Any
    python: Callable[[], Any]
    is_python_block: bool
    inner: "_Graph | None"
    connections: int = 0


class _Graph:
    """The parts of a top block or of a hierarchical block, by the runtime's ids."""

    def __init__(self, python: Any) -> None:
        self.python = weakref.ref(python)
        self.parent: Callable[[], _Graph | None] = lambda: None
        self.parts: dict[int, _Part] = {}
        # It lasts as long as the Python object does, or as a flowgraph holds the C++ one.
        weakref.finalize(python, lambda _: None, self).atexit = False

    def tree(self) -> Iterator["_Graph"]:
        yield self
        for part in tuple(self.parts.values()):
            yield from part.inner.tree() if part.inner else ()

    def leaves(self) -> Iterator[tuple[int, _Part]]:
        for graph in self.tree():
            yield from (item for item in tuple(graph.parts.items()) if not item[1].inner)

    def outermost(self) -> "_Graph":
        parent = self.parent()
        return parent.outermost() if parent else self


_graphs: weakref.WeakValueDictionary[int, _Graph] = weakref.WeakValueDictionary()
_ours: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()


def _graph(python: Any) -> _Graph:
    key = python._impl.unique_id()
    return _graphs.get(key) or _graphs.setdefault(key, _Graph(python))


def enrol(block: Any) -> None:
    """Make a new Python block known as one of ours."""
    if not hasattr(gr, "block_detail"):
        raise MissingDependencyError(
            f"GNU Radio {gr.version()} does not tell Python when a stream has ended, which these "
            "blocks need; use GNU Radio 3.10"
        )
    _choose_buffers_without_a_home()
    _ours[block.gateway.unique_id()] = block


def our_blocks(top: Any) -> list[Any]:
    """Those connected in a flowgraph, at any depth."""
    found = (_ours.get(key) for key, _ in _graph(top).leaves()) if _ours else ()
    return [block for block in found if block is not None]


def runtime_blocks(top: Any) -> dict[str, Any]:
    """The C++ objects of all its blocks by alias, but for those inside C++ hierarchical blocks."""
    found = (gr.cast_to_block_sptr(part.runtime) for _, part in _graph(top).leaves())
    return {block.alias(): block for block in found if block is not None}


def python_blocks(top: Any) -> list[Any]:
    """The Python objects that the scheduler's threads need. GNU Radio only borrows them."""
    parts = [part for _, part in _graph(top).leaves() if part.is_python_block]
    for part in parts:
        if part.python() is None:
            raise InputError(
                f"the Python block {part.runtime.name()!r} was freed after it was connected; keep "
                "it in a variable"
            )
    return [*(part.python() for part in parts), *our_blocks(top)]


def _reference(python: Any) -> Callable[[], Any]:
    with contextlib.suppress(TypeError):
        return weakref.ref(python)
    return lambda: None


def _count(graph: _Graph, block: Any, step: int) -> None:
    runtime = block.to_basic_block()
    key = runtime.unique_id()
    inner = _graph(block) if isinstance(block, gr.hier_block2) else _graphs.get(key)
    if inner is graph:
        return
    new = _Part(runtime, _reference(block), isinstance(block, gateway_block), inner)
    part = graph.parts.setdefault(key, new)
    part.connections += step
    if part.connections <= 0:
        del graph.parts[key]
    if inner:
        inner.parent = weakref.ref(graph) if key in graph.parts else lambda: None


def _adopt(changed: _Graph) -> None:
    """Make flowgraphs own their blocks, and route `lock` in one that holds any of ours.

    The owning begins as soon as one of our blocks exists, since any flowgraph may yet get it.
    """
    if not (_ours or _OWNED in vars(changed.python())):
        return
    root = changed.outermost()
    ours = any(key in _ours for key, _ in root.leaves())
    for graph in root.tree():
        if (python := graph.python()) is None:
            continue
        vars(python)[_OWNED] = [_ours.get(key, part.python()) for key, part in graph.parts.items()]
        for name in ("lock", "unlock") if ours else ():
            if not hasattr(type(python), name):
                vars(python)[name] = functools.partial(_on_outermost, name, weakref.ref(graph))
        if ours and inspect.ismethod(vars(python).get("disconnect_all")):
            del vars(python)["disconnect_all"]


def _on_outermost(name: str, graph: Callable[[], Any]) -> None:
    _hooks[name](graph().outermost().python() or graph().python())


# The wrappers

plain: dict[str, Callable[..., Any]] = {}
"""GNU Radio's own methods of `gr.top_block`, by name."""
_hooks: dict[str, Callable[..., None]] = {}


def supervise(**hooks: Callable[..., None]) -> None:
    """Give `start`, `stop`, `wait`, `lock` and `unlock` for the top blocks that hold our blocks."""
    _hooks.update(hooks)


def _wrap_life_cycle(name: str) -> None:
    method = plain[name] = getattr(gr.top_block, name)

    @functools.wraps(method)
    def wrapped(top: Any, *args: Any, **named: Any) -> Any:
        if RUN in vars(top) or our_blocks(top):
            return _hooks[name](top, *args, **named)
        result = method(top, *args, **named)
        # One of our blocks may have joined under a lock, while this thread waited.
        return _hooks[name](top) if name == "wait" and RUN in vars(top) else result

    setattr(gr.top_block, name, wrapped)


def _wrap_wiring(name: str, step: int) -> None:
    method = getattr(gr.hier_block2, name)

    @functools.wraps(method)
    def wrapped(parent: Any, *points: Any, **named: Any) -> Any:
        result = method(parent, *points, **named)
        ends = [p[0] if isinstance(p, tuple | list) else p for p in (*points, *named.values())]
        ends = [end for end in ends if hasattr(end, "to_basic_block")]
        graph = _graph(parent)
        for block in chain(*pairwise(ends)) if len(ends) > 1 else ends:
            _count(graph, block, step)
        _adopt(graph)
        return result

    setattr(gr.hier_block2, name, wrapped)


def _disconnect_all(parent: Any) -> None:
    parent._impl.disconnect_all()
    graph = _graph(parent)
    for part in graph.parts.values():
        if part.inner:
            part.inner.parent = lambda: None
    graph.parts.clear()
    _adopt(graph)


for _name in ("start", "stop", "wait", "unlock"):
    _wrap_life_cycle(_name)
for _name, _step in (
    ("connect", 1),
    ("msg_connect", 1),
    ("disconnect", -1),
    ("msg_disconnect", -1),
):
    _wrap_wiring(_name, _step)
gr.hier_block2.disconnect_all = _disconnect_all


# The editor


def editor_platform() -> Any:
    """GRC's model, with no blocks loaded yet."""
    from gnuradio.grc.core.Config import Config
    from gnuradio.grc.core.platform import Platform

    version = gr.major_version(), gr.api_version(), gr.minor_version()
    needs_prefix = "install_prefix" in inspect.signature(Config).parameters
    more = {"install_prefix": gr.prefix()} if needs_prefix else {}
    return Platform(version=gr.version(), prefs=gr.prefs(), version_parts=version, **more)


def editor_callers() -> Iterator[Mapping[str, Any]]:
    """The local variables of GRC's functions on the stack, innermost first."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_globals.get("__name__", "").startswith("gnuradio.grc."):
            yield frame.f_locals


def editor_parameter(argument: Any) -> Any:
    """GRC's parameter behind an argument of a block's template."""
    return argument._param

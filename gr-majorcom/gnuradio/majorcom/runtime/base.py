"""What all our blocks share: guarded callbacks, large buffers and queued output."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from majorcom._kernels.arrays import Array
from majorcom.errors import InputError
from majorcom.profile import Profile

from . import lifecycle
from .buffers import buffer_view
from .internals import end_probe, has_ended
from .ports import MessagePorts
from .run import Run
from .wiring import Edge

DONE = -1
PRODUCED = -2
"""Returned by `transfer` after it has called `produce` for each port itself."""

BUFFER_BYTES = 1 << 20
"""Each call into Python costs tens of microseconds, which default buffers cannot amortise."""

_log = logging.getLogger(__name__)


def checked_profile(profile: object) -> Profile:
    """A block's profile parameter."""
    if not isinstance(profile, Profile):
        raise InputError(f"profile = {profile!r} is not a Profile; give a Profile block's id")
    return profile


def vector(kind: type, length: int) -> Any:
    """The item type of a port that carries `length` values at a time."""
    return np.dtype((kind, (length,)))


def port_bytes(sample_bytes: int, ports: int) -> int:
    """The buffer of each of a block's sample outputs."""
    return max(sample_bytes // max(ports, 4), BUFFER_BYTES)


class Block(MessagePorts):
    """A block whose errors end the flowgraph and are raised by `top_block.wait`.

    A subclass overrides some of these; each may raise:

    - `open()`, in the block's thread, as each run starts or as the block is added to one;
    - `begin_stream()`, after `open` and again after each `unlock()`. All buffers are then empty
      and count from item 0, and what was in them is gone: drop any part of a frame or pulse;
    - `transfer(inputs, outputs)`, which is `general_work`;
    - `halt()`, in the block's thread as it ends, which it also does at each `lock()`;
    - `flush()`, once the stream has ended. If it ran out, what this publishes reaches every
      listener; after `stop()` or an error, only our own blocks;
    - `finish()`, as a run ends without an error or the block is taken out of it;
    - `close(failed)`, last of all and always.

    Tags are not propagated.
    """

    sample_bytes = 32 << 20
    """What the buffers of all its sample outputs share."""

    def __init__(self, name: str, inputs: Sequence[Any] = (), outputs: Sequence[Any] = ()) -> None:
        super().__init__(f"majorcom_{name}", inputs, outputs)
        self._kinds = [[np.dtype(kind) for kind in ports] for ports in (inputs, outputs)]
        lifecycle.enrol(self)
        self.next_run: Run | None = None
        self._run: Run | None = None
        self._upstream_ended: dict[int, Callable[[], bool]] = {}
        self._streams: Sequence[Edge] = ()
        self._is_open = self._flushed = self.ran_out = False
        self.is_source = bool(outputs and not inputs)
        self.working = False
        self.halted = threading.Event()
        self.set_tag_propagation_policy(gr.TPP_DONT)
        if inputs and not outputs:
            # The runtime halves this, with a call of `forecast` each time, before it waits.
            self.set_max_noutput_items(1)
        for port, kind in enumerate(outputs):
            # Whole pages of items: the runtime warns when it has to round a buffer up itself.
            size = np.dtype(kind).itemsize
            granule = 4096 // int(np.gcd(4096, size))
            wanted = port_bytes(self.sample_bytes * (kind is np.complex64), len(outputs))
            self.set_min_output_buffer(port, -(-wanted // (size * granule)) * granule)

    def open(self) -> None:
        pass

    def begin_stream(self) -> None:
        pass

    def transfer(self, inputs: list[Array], outputs: list[Array]) -> int:
        raise NotImplementedError

    def halt(self) -> None:
        pass

    def flush(self) -> None:
        pass

    def finish(self) -> None:
        pass

    def close(self, failed: bool) -> None:
        pass

    @property
    def holding(self) -> bool:
        """Whether it has output that is made but not yet written."""
        return False

    @property
    def cut_short(self) -> bool:
        """Whether it ends because it was stopped or taken out, and not for want of samples."""
        return self._run is not None and (self._run.stopped or self not in self._run.members)

    def tags(self, count: int, key: str | None = None) -> list[tuple[int, Any]]:
        """(index, tag) for the tags on the next `count` items of input 0, in order."""
        first = self.nitems_read(0)
        keys = () if key is None else (pmt.intern(key),)
        found = self.get_tags_in_range(0, first, first + count, *keys)
        return sorted(((tag.offset - first, tag) for tag in found), key=lambda pair: pair[0])

    def fail(self, error: BaseException) -> None:
        """End the flowgraph with `error`, from any thread."""
        if self._run is None:
            _log.error("%s: %s", self.name(), error)
        else:
            self._run.fail(error)

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Turns an exception into `fail`."""
        try:
            yield
        except (Exception, SystemExit) as error:
            self.fail(error)

    def start(self) -> bool:
        if (run := self.next_run) is None or run.ended.is_set():
            return True
        self._run = run
        self._flushed = self.ran_out = False
        self.halted.clear()
        with self.guard():
            wiring = run.join(self)
            self.wire_messages(wiring)
            self._streams = wiring.streams
            self._upstream_ended = {
                e.target_port: end_probe(e.source)
                for e in wiring.streams
                if e.target is self.gateway
            }
            if not self._is_open:
                self._is_open, self.senders_ended = True, False
                self.open()
            self.begin_stream()
        return True

    def stop(self) -> bool:
        with self.guard():
            self.halt()
            if self._run is not None and has_ended(self.gateway):
                self._pass_on_end(self._run)
        self.halted.set()
        return True

    def _pass_on_end(self, run: Run) -> None:
        self.flush_once()
        self.await_listeners(lambda: run.stopped or bool(run.locks))
        self.ran_out = True
        # A stock block ends with the first sender that tells it to, so the last of ours does.
        members = list(run.members)
        in_use = {listener for m in members if not m.ran_out for listener in m.listeners}
        self.tell_of_end(self.listeners - (in_use - {member.gateway for member in members}))

    def flush_once(self) -> None:
        if not self._flushed:
            self._flushed = True
            self.flush()

    def leave(self, failed: bool) -> None:
        """Close, and let go of the other blocks."""
        self._is_open, self._upstream_ended, self._streams = False, {}, ()
        try:
            self.close(failed)
        finally:
            self.wire_messages(None)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def handle_general_work(self, room: int, counts: list[int], sources: Any, sinks: Any) -> int:
        """What the runtime calls, with the addresses of its buffers."""
        inputs = list(map(buffer_view, sources, self._kinds[0], counts))
        outputs = list(map(buffer_view, sinks, self._kinds[1], [room] * len(sinks)))
        return self.general_work(inputs, outputs)

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        run = self._run
        self.working = True
        try:
            if run is not None and (run.error is not None or (run.running_out and self.is_source)):
                return DONE
            if run is not None and run.pausing and self.is_source and not self.holding:
                return 0
            self.take_turn()
            return self.transfer(inputs, outputs)
        except (Exception, SystemExit) as error:
            self.fail(error)
            return DONE
        finally:
            self.working = False


class StageBlock(Block):
    """Feeds a library stage equally long inputs and queues what it returns.

    A subclass implements `process(inputs)`, calling `emit` for each result; the inputs alias the
    ring buffer, so it copies what it keeps. It may return how many items it used, if not all.
    Nothing is read while output waits, and at most `max_input` items at a time, which bounds the
    queue. A source is asked until it sets `exhausted`.

    Attributes:
        stream_parts: containers of unfinished input or output, each cleared as a stream begins.
    """

    max_input = 1 << 30
    exhausted = False
    emits_at_end = False
    """Whether `flush` emits items, so that it must run before the output ends."""

    def __init__(self, name: str, inputs: Sequence[Any] = (), outputs: Sequence[Any] = ()) -> None:
        super().__init__(name, inputs, outputs)
        self._waiting: deque[Sequence[Array]] = deque()
        self._dry: set[int] = set()
        self.stream_parts: list[Any] = [self._waiting]

    def start(self) -> bool:
        for part in self.stream_parts:
            part.clear()
        self._dry = set()
        # `unlock` restarts even a source that has run out.
        self.exhausted &= self.is_source and self._is_open
        return super().start()

    @property
    def holding(self) -> bool:
        return bool(self._waiting)

    def process(self, inputs: list[Array]) -> int | None:
        raise NotImplementedError

    @property
    def next_offset(self) -> int:
        """Where in the output stream the next item emitted will be."""
        return self.nitems_written(0) + sum(len(items[0]) for items in self._waiting)

    def emit(self, items: Sequence[Array] | Array, tags: dict[str, Any] | None = None) -> None:
        """Queue one equally long array per output port; `tags` (pmts) go on port 0's first item."""
        for key, value in (tags or {}).items():
            self.add_item_tag(0, self.next_offset, pmt.intern(key), value)
        if len(items[0]):
            self._waiting.append(list(items))

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if self.emits_at_end and not (self._waiting or self.exhausted):
            ended = {port for port, has_run_out in self._upstream_ended.items() if has_run_out()}
            return [int(port not in ended) for port in range(ninputs)]
        return [0 if self._waiting else 1] * ninputs

    def _feed(self, inputs: list[Array]) -> None:
        count = min((self.max_input, *map(len, inputs)))
        if count:
            used = self.process([items[:count] for items in inputs])
            if inputs:
                self.consume_each(count if used is None else used)
            return
        # The runtime counts the items before `forecast` sees the end, so an input has run out only
        # when it is found empty for a second time.
        dry = {port for port, items in enumerate(inputs) if not len(items)}
        if dry & self._dry:
            self.flush_once()
            self.exhausted = True
        self._dry = dry

    def transfer(self, inputs: list[Array], outputs: list[Array]) -> int:
        if not self._waiting and not self.exhausted:
            self._feed(inputs)
        written = 0
        while self._waiting and written < len(outputs[0]):
            items = self._waiting.popleft()
            count = min(len(items[0]), len(outputs[0]) - written)
            for port, output in zip(items, outputs, strict=True):
                output[written : written + count] = port[:count]
            written += count
            if count < len(items[0]):
                self._waiting.appendleft([port[count:] for port in items])
        return DONE if self.exhausted and not written else written

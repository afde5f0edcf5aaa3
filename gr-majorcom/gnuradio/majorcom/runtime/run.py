"""One run of a flowgraph: its blocks, its first error, its reconfigurations and its end."""

import contextlib
import logging
import threading
import time
import weakref
from collections.abc import Iterator
from typing import Any, Protocol

from . import failure
from .internals import SYSTEM, our_blocks, python_blocks
from .wiring import Edge, Wiring

_RAISE_SECONDS = 0.3
"""An error that `wait` has not come to raise within this time is logged."""
_POLL_SECONDS = 0.02
_INTERRUPT_SECONDS = 0.1
_STALL_SECONDS = 1.0
"""Buffers that have not moved for so long hold only what no block can use."""
_EMPTYING_SECONDS = 5.0
"""The longest that `lock` waits for them."""

_log = logging.getLogger(__name__)

running: dict["Run", Any] = {}
"""The top block of each run of our blocks. Were it freed while running, Python would deadlock."""


class Member(Protocol):
    """What a run needs of one of our blocks."""

    gateway: Any
    halted: threading.Event
    is_source: bool
    working: bool
    ran_out: bool

    @property
    def holding(self) -> bool: ...
    @property
    def listeners(self) -> set[Any]: ...
    def flush_once(self) -> None: ...
    def drain(self) -> bool: ...
    def finish(self) -> None: ...
    def leave(self, failed: bool) -> None: ...


class Run:
    """From `start` to `wait` of a top block.

    Attributes:
        members: our blocks that are open.
        stopped: it was told to stop, as opposed to running out of samples.
        started: set once the `start` of every block has returned; clear while it is locked.
        announced: the error has been logged.
        locks, waiters: calls of `lock` not yet undone, and of `wait` not yet over.
        stream: a token that is new after each `unlock`, when all buffers begin again at item 0.
        pausing: our sources hold back, so that the buffers empty before a lock.
        running_out: our sources end, and what they have made still gets out.
        control: held while the flowgraph is locked, unlocked or ended.
    """

    def __init__(self, top: Any) -> None:
        self.members: list[Member] = []
        self.error: BaseException | None = None
        self.stopped = self.pausing = self.running_out = self.announced = False
        self.locks = self.waiters = 0
        self.stream = object()
        self.started = threading.Event()
        self.ended = threading.Event()
        self.control = threading.RLock()
        self._top = weakref.ref(top)
        self._wiring: Wiring | None = None
        self._joining = threading.Lock()
        self._held: list[Any] = []
        self._ending = False

    def join(self, block: Member) -> Wiring:
        """Take in a block whose thread is starting."""
        with self._joining:
            failure.spare_qt_the_abort()
            running[self] = top = self._top()
            if block not in self.members:
                self.members.append(block)
            if self._wiring is None:
                self._wiring = Wiring(top)
                self._wiring.keep_buffer_sizes()
            return self._wiring

    def fail(self, error: BaseException) -> None:
        """Keep the first error and stop the flowgraph, from any thread."""
        if self.error is None:
            self.error = error
            failure.spare_qt_the_abort()
            threading.Thread(target=self._stop, args=[error], daemon=True).start()

    def _stop(self, error: BaseException) -> None:
        # Stopped under lock, GNU Radio would never wake a thread that is in `wait`.
        while not self.stopped and not self._ending:
            self.started.wait()
            with self.control:
                if not (self.locks or self._ending):
                    running[self].stop()
        if not self.ended.wait(_RAISE_SECONDS) and not (self.waiters or self._ending):
            self.announced = True
            failure.announce(self._top(), error)

    def prepare_lock(self) -> None:
        """`unlock` discards what the buffers hold, so let what our sources have made get out."""
        self._held = python_blocks(self._top())
        sources = [member.gateway for member in self.members if member.is_source]
        if self._wiring is not None and sources:
            self.pausing = True
            try:
                emptied = self._buffers_emptied(self._wiring.downstream(sources))
            except BaseException:
                self.pausing = False
                raise
            if not emptied:
                _log.warning(
                    "the flowgraph's buffers did not empty within %g s of lock(); GNU Radio "
                    "discards the samples left in them, and any packets that they carry",
                    _EMPTYING_SECONDS,
                )
        self.started.clear()

    def _buffers_emptied(self, edges: list[Edge]) -> bool:
        before, moved_at = None, time.monotonic()
        deadline = moved_at + _EMPTYING_SECONDS
        fed = {edge.target for edge in edges}
        concerned = fed | {edge.source for edge in edges}
        while not self.stopped and (now := time.monotonic()) < deadline:
            counts = [
                (e.source.nitems_written(e.source_port), e.target.nitems_read(e.target_port))
                for e in edges
            ]
            # One empty input is all that it takes to leave a block with nothing to do.
            dry = {
                edge.target
                for edge, (written, read) in zip(edges, counts, strict=True)
                if written - read < edge.target.history()
            }
            ours = [member for member in self.members if member.gateway in concerned]
            if counts != before or any(member.working for member in ours):
                before, moved_at = counts, now
            emptied = dry == fed and not any(member.holding for member in ours)
            if now - moved_at > (0 if emptied else _STALL_SECONDS):
                return True
            time.sleep(_POLL_SECONDS)
        return self.stopped

    def prepare_unlock(self) -> None:
        """End the blocks that were taken out, before new ones claim their files and ports."""
        kept = our_blocks(self._top())
        gone = [member for member in self.members if member not in kept]
        for member in gone:
            member.halted.wait()
            self.members.remove(member)
        self._retire(gone)
        # The old threads may still be on their way out, and need the blocks of the old wiring.
        self._held.append(self._wiring)
        self._wiring, self.stream, self.pausing = None, object(), False

    def finish_unlock(self) -> None:
        self._held = []
        self.started.set()

    def await_halt(self) -> None:
        """Return once our blocks' threads have ended for good.

        `unlock` frees the scheduler under a thread that is in GNU Radio's own `wait`, which can
        crash the process. So that is entered only when no lock is to be expected.
        """
        while not self.stopped:
            with self.control:
                busy = [member for member in self.members if not member.halted.is_set()]
                if not (busy or self.locks):
                    return
            # In short waits, so that Ctrl-C is heard on every system.
            (busy[0].halted if busy else self.started).wait(_INTERRUPT_SECONDS)

    def end(self) -> None:
        """After the threads have ended: flush, deliver the last messages, close, and raise."""
        with self.control:
            if self._ending:
                return
            self._ending = True
            self.started.set()
            try:
                self._retire(self.members)
                # Left there, a sender's "done" would end its listener as the next run starts.
                for block in self._wiring.blocks.values() if self._wiring else ():
                    while block.delete_head_nowait(SYSTEM) is not None:
                        pass
            finally:
                self._wiring, self._held = None, []
                running.pop(self, None)
                self.ended.set()
        if self.error is not None:
            raise self.error

    def _retire(self, members: list[Member]) -> None:
        """What was received is passed on even after an error; only `finish` is then left out."""
        for member in members:
            with self._recording_errors():
                member.flush_once()
        for member in members:
            self._deliver(members)
            with self._recording_errors():
                if self.error is None:
                    member.finish()
        self._deliver(members)
        for member in members:
            with self._recording_errors():
                member.leave(failed=self.error is not None)

    def _deliver(self, members: list[Member]) -> None:
        with self._recording_errors():
            while sum(member.drain() for member in members):
                pass

    @contextlib.contextmanager
    def _recording_errors(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self.fail(error)

"""Ties our blocks to the life cycle of their top block.

GNU Radio has no hooks for this: an exception in a Python block leaves `wait()` hanging, messages
still queued when a flowgraph ends are dropped, and a block cannot tell `lock()` from `stop()`. So
`internals` sends those calls here, for a top block that holds or has run one of our blocks.
"""

import atexit
from collections.abc import Callable
from typing import Any

from . import failure, internals
from .internals import plain
from .run import Run, running


def enrol(block: Any) -> None:
    """Call this for each new block. Its `next_run` is then set before each start of its thread."""
    internals.enrol(block)


def _live_run(top: Any) -> Run | None:
    run: Run | None = vars(top).get(internals.RUN)
    return None if run is None or run.ended.is_set() else run


def _offer(run: Run, top: Any) -> None:
    for block in internals.our_blocks(top):
        block.next_run = run


def _begin_run(top: Any, start_threads: Callable[[], None]) -> None:
    """`start_threads` returns once the `start` of every block has."""
    run = Run(top)
    _offer(run, top)
    try:
        # A block that was freed must be named before the scheduler calls it.
        internals.python_blocks(top)
        start_threads()
        if run.members:
            vars(top)[internals.RUN] = run
    finally:
        run.started.set()


def _start(top: Any, *args: Any, **named: Any) -> None:
    if (last := _live_run(top)) and last.stopped and not last.locks:
        top.wait()
    if _live_run(top):
        plain["start"](top, *args, **named)
    else:
        _begin_run(top, lambda: plain["start"](top, *args, **named))


def _stop(top: Any) -> None:
    if run := _live_run(top):
        run.stopped = True
    plain["stop"](top)


def _wait(top: Any) -> None:
    run = _live_run(top)
    if run is None:
        plain["wait"](top)
        if _live_run(top):
            _wait(top)
        return
    # GNU Radio's own handling of Ctrl-C would go round `stop`.
    handle_sigint, top.handle_sigint = top.handle_sigint, False
    run.waiters += 1
    try:
        run.await_halt()
        plain["wait"](top)
    except KeyboardInterrupt:
        if not handle_sigint:
            raise
        top.stop()
        plain["wait"](top)
    finally:
        run.waiters -= 1
        top.handle_sigint = handle_sigint
    run.end()


def _lock(top: Any) -> None:
    """Pause the flowgraph, so that it can be rewired until `unlock`."""
    if (run := _live_run(top)) is None:
        internals.plain_lock(top)
        return
    with run.control:
        if not run.locks:
            run.prepare_lock()
        internals.plain_lock(top)
        run.locks += 1


def _unlock(top: Any) -> None:
    """Go on after `lock`, with the connections as they now are."""
    if (run := _live_run(top)) is None:
        # The flowgraph may be running, and have got the first of our blocks under this lock.
        _begin_run(top, lambda: internals.plain_unlock(top))
        return
    with run.control:
        if run.locks != 1:
            run.locks = max(run.locks - 1, 0)
            internals.plain_unlock(top)
            return
        run.locks = 0
        try:
            if not run.stopped:
                run.prepare_unlock()
            _offer(run, top)
            internals.plain_unlock(top)
        finally:
            run.finish_unlock()


@atexit.register
def _end_all() -> None:
    """Python must not exit under running blocks, and their recordings must be closed."""
    failed = False
    for run, top in list(running.items()):
        top.stop()
        while run.locks:
            top.unlock()
        try:
            internals.wait_in_this_thread(top)
            run.end()
        except Exception as error:
            # Thread pools refuse work by now, which is no fault of the flowgraph.
            if isinstance(error, RuntimeError) and "shutdown" in str(error):
                continue
            failed = True
            if not run.announced:
                failure.announce(None, error)
    if failed:
        failure.exit_failed()


internals.supervise(start=_start, stop=_stop, wait=_wait, lock=_lock, unlock=_unlock)

"""Fills the kernel cache on all cores. Importing would do it too, but one kernel at a time.

Each worker process imports the modules without loading their kernels, and then compiles those that
it is asked for. The cache is how the results reach everybody else.
"""

import contextlib
import importlib
import itertools
import os
import pkgutil
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from majorcom.errors import MissingDependencyError

_PACKAGE = Path(__file__).parents[1]
_MAX_WORKERS = 8
"""Each takes about 400 MB, and the slowest single kernel bounds what more could gain."""

Progress = Callable[[int], contextlib.AbstractContextManager[Callable[[int], None]]]


def import_library(modules: Sequence[str] = ()) -> None:
    """Import `modules`, or else the whole library, which loads or compiles their kernels."""
    found = (module.name for module in pkgutil.walk_packages([str(_PACKAGE)], "majorcom."))
    for name in modules or found:
        if not name.startswith(("majorcom.cli", "majorcom.__main__")):
            with contextlib.suppress(MissingDependencyError):
                importlib.import_module(name)


def precompile(modules: Sequence[str], progress: Progress) -> None:
    """Compile the kernels that `import_library(modules)` would.

    `progress(total)` is a context that gives a function to call with the number done. Whatever
    fails here is left to the import, which raises its error where it can be read.
    """
    # Where no process can be started, the import compiles alone.
    with contextlib.suppress(OSError):
        _share_out(modules, progress)


def _share_out(modules: Sequence[str], progress: Progress) -> None:
    count = min(os.cpu_count() or 1, _MAX_WORKERS)
    # The workers end first, so that Ctrl-C does not wait for the threads that read from them.
    with ThreadPoolExecutor(count) as pool, contextlib.ExitStack() as stack:
        workers = [stack.enter_context(_worker(modules)) for _ in range(count)]
        listings = [worker.stdout.readline().split() for worker in workers]
        waiting = listings[0][::-1]
        if not waiting:
            return
        advance, done = stack.enter_context(progress(len(waiting))), itertools.count(1)

        def serve(worker: Any) -> None:
            with contextlib.suppress(IndexError, OSError, ValueError):
                while worker.stdin.write(waiting.pop() + "\n") and worker.stdout.readline():
                    advance(next(done))

        list(pool.map(serve, workers))


@contextlib.contextmanager
def _worker(modules: Sequence[str]) -> Any:
    pipe, command = subprocess.PIPE, [sys.executable or "", "-P", "-m", __name__, *modules]
    worker = subprocess.Popen(
        command, bufsize=1, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, text=True
    )
    try:
        yield worker
    finally:
        worker.kill()
        with contextlib.suppress(OSError), worker:
            pass


def _work(modules: Sequence[str]) -> None:
    """Print the numbers of the kernels that the cache lacks, then compile each that is read."""
    from majorcom._kernels import jit

    kernels = jit.deferred = []
    import_library(modules)
    by_dispatcher = {kernel.dispatcher: kernel for kernel in kernels}

    def used_by(function: Any) -> list[Any]:
        """The kernels and helpers that a function calls, each after those that it calls."""
        values = map(function.__globals__.get, function.__code__.co_names)
        direct = [value for value in values if hasattr(value, "py_func")]
        return [inner for value in direct for inner in (*used_by(value.py_func), value)]

    def size(number: int) -> int:
        dispatcher = kernels[number].dispatcher
        return sum(
            len(d.py_func.__code__.co_code) for d in (*used_by(dispatcher.py_func), dispatcher)
        )

    missing = [number for number, kernel in enumerate(kernels) if not kernel.load_cached()]
    # The largest first, so that no worker is left with a long one at the end.
    print(*sorted(missing, key=size, reverse=True), flush=True)
    for line in sys.stdin:
        kernel = kernels[int(line)]
        for callee in used_by(kernel.dispatcher.py_func):
            if callee in by_dispatcher:
                by_dispatcher[callee].load()
        kernel.load()
        print(flush=True)


if __name__ == "__main__":
    _work(sys.argv[1:])

"""Worker processes that start wherever Python runs.

Those of `multiprocessing` import the main module, so they fail under a script with no `__main__`
guard or one read from stdin. They also need shared memory for their locks, and a parent that is no
daemon. These are plain subprocesses, which take pickled jobs on a pipe.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing import spawn
from typing import IO, Any

from threadpoolctl import threadpool_limits

from majorcom._config import plugins
from majorcom.errors import InputError, MajorcomError

_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; serve()"
)
_READY = b"majorcom worker\n"
"""Whatever comes before this on a worker's stdout was printed as its Python started."""
_NO_FILE = (
    "worker processes cannot import code from a notebook, a prompt or stdin; move your decoder and "
    "channel to a .py file and import them, or use one worker"
)

_importing_main = False


class WorkerTraceback(Exception):
    """The cause of an error from a worker: where it was raised there."""


def refuse_inside_a_worker() -> None:
    """A worker that imports an unguarded script would run its sweep, and start workers itself."""
    if _importing_main:
        raise InputError(
            "worker processes import your script, to find the code that it defines; put the "
            'lines that run the sweep under `if __name__ == "__main__":`'
        )


def _main_module() -> dict[str, Any]:
    """How another process finds this one's main module, as `spawn.prepare` takes it."""
    main = sys.modules["__main__"]
    name, path = getattr(getattr(main, "__spec__", None), "name", ""), getattr(main, "__file__", "")
    if name and name.rpartition(".")[2] != "__main__":
        return {"sys_argv": sys.argv, "init_main_from_name": name}
    if not name and path and os.path.isfile(path):
        return {"sys_argv": sys.argv, "init_main_from_path": os.path.abspath(path)}
    return {}


class LocalPool:
    """Up to `count` single-threaded processes, each started as it is first needed."""

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count, "majorcom worker")
        self._own = threading.local()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._starting, self._closed = threading.Lock(), False

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future:
        try:
            job = pickle.dumps((function, arguments))
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InputError(
                f"the experiment cannot be sent to a worker process ({error}); define your "
                "decoder and channel at the top level of a module, or use one worker"
            ) from None
        return self._threads.submit(
            self._run, (job, _main_module() if b"__main__" in job else None)
        )

    def _process(self) -> Any:
        if not hasattr(self._own, "process"):
            variables = dict.fromkeys(
                ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1"
            )
            # A relative entry stops Python in a folder that is gone. `sys.path` is sent anyway.
            folders = os.environ.get("PYTHONPATH", "").split(os.pathsep)
            variables["PYTHONPATH"] = os.pathsep.join(filter(os.path.isabs, folders))
            with self._starting:
                if self._closed:
                    raise EOFError
                try:
                    # In a session of its own, so that Ctrl-C reaches the parent alone.
                    process = subprocess.Popen(
                        [spawn.get_executable() or "", "-P", "-c", _START],
                        stdin=subprocess.PIPE,
                        stdout=subprocess.PIPE,
                        env=os.environ | variables,
                        start_new_session=True,
                    )
                except OSError as error:
                    raise MajorcomError(
                        f"cannot start a worker process ({error}); use one worker"
                    ) from None
                self._processes.append(process)
            self._own.process = process
            _send(process.stdin, [path for path in sys.path if isinstance(path, str)])
            if not any(line.endswith(_READY) for line in process.stdout or ()):
                raise MajorcomError(f"{sys.executable} cannot run a worker process; use one worker")
        return self._own.process

    def _run(self, job: tuple[bytes, dict[str, Any] | None]) -> Any:
        try:
            process = self._process()
            _send(process.stdin, job)
            outcome, trace = pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            raise MajorcomError(
                "a worker process died, perhaps for lack of memory; use fewer --workers"
            ) from None
        if trace:
            raise pickle.loads(outcome) from WorkerTraceback(trace)
        return pickle.loads(outcome)

    def close(self) -> None:
        """End the processes, even in mid-batch."""
        with self._starting:
            self._closed = True
        for process in self._processes:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            with contextlib.suppress(OSError), process:
                pass


def _send(pipe: IO[bytes] | None, content: Any) -> None:
    assert pipe is not None
    pipe.write(pickle.dumps(content))
    pipe.flush()


def _portable(error: BaseException) -> bytes:
    """The error, pickled; or its message, if it would not come through as itself."""
    fault = plugins.blame(error)
    with contextlib.suppress(Exception):
        if isinstance(error, Exception) and type(pickle.loads(pickle.dumps(error))) is type(error):
            return pickle.dumps(error)
    return pickle.dumps(MajorcomError(fault or f"a worker process failed with {error!r}"))


def _load(job: bytes, main: dict[str, Any] | None) -> Any:
    global _importing_main
    if main and not hasattr(sys.modules["__main__"], "__file__"):
        _importing_main = True
        try:
            spawn.prepare(main)
        finally:
            _importing_main = False
    try:
        return pickle.loads(job)
    except AttributeError as error:
        if main is None:
            raise
        guarded = f"a worker process cannot find your code ({error}); define it above the guard"
        raise InputError(f'{guarded} `if __name__ == "__main__":`' if main else _NO_FILE) from None


def serve() -> None:
    """A worker's whole life. It ends, even in mid-batch, when its parent does."""
    jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
    requests, answers = open(os.dup(0), "rb"), open(os.dup(1), "wb")  # noqa: SIM115
    # What a user's code prints or reads must stay out of the pipes.
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(2 if sys.stderr else nowhere, 1)
    sys.stdout = sys.stderr
    answers.write(_READY)
    answers.flush()

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(requests))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    threadpool_limits(1)
    while True:
        try:
            function, arguments = _load(*jobs.get())
            answer = pickle.dumps(function(*arguments)), ""
        except BaseException as error:
            answer = _portable(error), traceback.format_exc()
        _send(answers, answer)

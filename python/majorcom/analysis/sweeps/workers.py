"""Where the batches of a sweep run: in this process, on local cores, or on a Dask cluster."""

import contextlib
import logging
import re
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from majorcom._config import fields
from majorcom._config.cores import local_cores
from majorcom._version import __version__
from majorcom.analysis.sweeps.local_pool import LocalPool, refuse_inside_a_worker
from majorcom.errors import InputError, MajorcomError, MissingDependencyError

MAX_WORKERS = 1024
CLUSTER_TIMEOUT = 10.0
"""Seconds to wait for a scheduler, and again for its first worker."""


@dataclass(frozen=True)
class Workers:
    """`submit(function, *arguments)` starts a job; `capacity` jobs at once keep everyone busy."""

    submit: Callable[..., Future]
    capacity: int

    @property
    def slots(self) -> int:
        """Another name for `capacity`."""
        return self.capacity


def _run_now(function: Callable[..., Any], *arguments: Any) -> Future:
    future: Future = Future()
    future.set_result(function(*arguments))
    return future


THIS_PROCESS = Workers(_run_now, 1)


@contextlib.contextmanager
def local_workers(count: int | None = None) -> Iterator[Workers]:
    """`count` single-threaded processes, by default one per core; just this one for a count of 1.

    A script that defines its own decoder or channel is imported by each process, and so needs
    `if __name__ == "__main__":`.
    """
    count = fields.integer(local_cores() if count is None else count, "workers", 1, MAX_WORKERS)
    refuse_inside_a_worker()
    if count == 1:
        with threadpool_limits(1):
            yield THIS_PROCESS
        return
    with contextlib.closing(LocalPool(count)) as pool:
        yield Workers(pool.submit, 2 * count)


@contextlib.contextmanager
def cluster_workers(address: str, timeout: float = CLUSTER_TIMEOUT) -> Iterator[Workers]:
    """The workers of the dask.distributed scheduler at `address`, which need this same release."""
    if not re.fullmatch(r"((tcp|tls)://)?[^/\s]+:\d{1,5}/?", address):
        raise InputError(f"the scheduler {address!r} must be HOST:PORT, as in tcp://127.0.0.1:8786")
    try:
        import distributed
    except ImportError:
        raise MissingDependencyError(
            "a cluster needs dask.distributed: pip install 'gr-majorcom[cluster]'"
        ) from None
    try:
        client = distributed.Client(address.rstrip("/"), timeout=timeout, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address!r} ({error}); start `dask scheduler` and "
            "give the address that it prints, such as tcp://127.0.0.1:8786"
        ) from None
    with _silenced("distributed.client"), client:
        _check_cluster(client, address, timeout)
        executor = client.get_executor(pure=False)
        capacity = 2 * sum(client.nthreads().values())
        try:
            yield Workers(executor.submit, capacity)
        except (distributed.KilledWorker, distributed.client.CancelledError, OSError) as error:
            if client.status == "running" and isinstance(error, OSError):
                raise
            raise MajorcomError(
                f"lost the Dask cluster at {address} ({error!r}); restart it and run again"
            ) from None


@contextlib.contextmanager
def _silenced(name: str) -> Iterator[None]:
    """Dask logs tracebacks while it tries to reconnect; the error raised afterwards says enough."""
    logger = logging.getLogger(name)
    before, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = before


def _check_cluster(client: Any, address: str, timeout: float) -> None:
    def release() -> str | None:
        # Nested, so that it travels by value and runs where the package is missing.
        try:
            from majorcom._version import __version__ as version
        except ImportError:
            return None
        return version

    try:
        client.wait_for_workers(1, timeout=timeout)
    except TimeoutError:
        raise InputError(
            f"the Dask scheduler at {address} has no workers; start `dask worker {address}`"
        ) from None
    for worker, version in client.run(release).items():
        if version != __version__:
            raise InputError(
                f"the Dask worker {worker} has gr-majorcom {version or 'missing'}; "
                f"install release {__version__} there"
            )

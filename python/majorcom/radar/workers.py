"""Worker processes for the radar's searches, which as threads would wait for the interpreter lock.

The samples are in shared memory, and all else goes through a socket. A worker keeps nothing from
one CPI to the next, so a search gives the same report here or there. It is done here until the
workers are ready, and whenever they cannot be had.
"""

import contextlib
import math
import mmap
import os
import socket
import subprocess
import sys
import threading
import weakref
from dataclasses import replace
from multiprocessing.connection import Connection

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.simd import scratch
from majorcom.profile import Profile
from majorcom.radar.cpi.assembler import Cpi
from majorcom.radar.detect.search import Searcher
from majorcom.radar.resolutions import Settings
from majorcom.radar.results import Report

_LEAST_VALUES = 1 << 16
"""Samples in a CPI, over all antennas. A smaller one is searched faster than it is handed over."""
_START_VALUES = 1 << 26
"""Searching so many samples takes about as long as starting the workers."""
_START_SECONDS = 20
_LIVE_NICENESS = 5
"""A live radar may skip an interval, but the threads that serve its radio must not wait."""
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Workers:
    """A process for each of `count` searchers. They end when this object or this process does."""

    def __init__(self, profile: Profile, pulses: int, count: int, live: bool) -> None:
        self._stack = contextlib.ExitStack()
        weakref.finalize(self, self._stack.close)
        self._lock, self._may_start = threading.Lock(), False
        self._large = pulses * profile.interval_samples * profile.tx_antennas >= _LEAST_VALUES
        self._count, self._searched = count, 0
        self._setting = (profile, pulses, live)
        self._links: dict[int, Connection] = {}
        self._ready: set[int] = set()

    def allocate(self, shape: tuple[int, ...]) -> Array:
        """Float32 zeros, once, for all the CPIs. Without this there will be no workers."""
        if self._large and hasattr(os, "memfd_create") and len(os.sched_getaffinity(0)) > 1:
            with contextlib.suppress(OSError):
                self._file = os.memfd_create("majorcom_radar")
                self._stack.callback(os.close, self._file)
                os.ftruncate(self._file, 4 * math.prod(shape))
                self._samples, self._may_start = _mapped(self._file), True
                return self._samples.reshape(shape)
        return scratch(shape)

    def start(self, wait: bool) -> None:
        """Start them now, and not only once the stream has proved to be long."""
        with self._lock, contextlib.suppress(OSError), contextlib.ExitStack() as sockets:
            if self._may_start:
                self._may_start = False
                pairs = [socket.socketpair() for _ in range(self._count)]
                ends = [sockets.enter_context(theirs).fileno() for _, theirs in pairs]
                links = [self._stack.enter_context(Connection(ours.detach())) for ours, _ in pairs]
                self._launch([self._file, *ends])
                for link in links:
                    link.send(self._setting)
                self._links = dict(enumerate(links))
        for link in list(self._links.values()) if wait else ():
            link.poll(_START_SECONDS)

    def _launch(self, files: list[int]) -> None:
        # In a group of its own, Ctrl-C reaches this process alone.
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *map(str, files)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=files,
            process_group=0,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)

    def search(self, number: int, searcher: Searcher, cpi: Cpi, settings: Settings) -> Report:
        """`searcher.search`, in worker `number` if that is ready. One thread asks each worker."""
        self._searched += cpi.pris.size // 2
        if self._searched >= _START_VALUES and self._may_start:
            self.start(wait=False)
        if link := self._links.get(number):
            try:
                if number in self._ready or (link.poll() and link.recv()):
                    self._ready.add(number)
                    first = (cpi.pris.ctypes.data - self._samples.ctypes.data) // 4
                    bare = replace(cpi, pris=cpi.pris[:0])
                    link.send((first, bare, settings, searcher.memory))
                    report: Report
                    report, searcher.memory = link.recv()
                    return report
            except (OSError, EOFError):
                # If the search itself failed, it does so again here, where that can be read.
                del self._links[number]
        return searcher.search(cpi, settings)


def _mapped(file: int) -> Array:
    memory = mmap.mmap(file, 0, mmap.MAP_SHARED | mmap.MAP_POPULATE)
    return np.frombuffer(memory, np.float32)


def _serve(file: int, *ends: int) -> None:
    """One process imports the library, and forks a copy of itself for each further socket."""
    own = next((end for end in ends[1:] if not os.fork()), ends[0])
    for end in set(ends) - {own}:
        os.close(end)
    link, samples = Connection(own), _mapped(file)
    profile, pulses, live = link.recv()
    searcher = Searcher(profile, pulses)
    os.nice(_LIVE_NICENESS * live)
    link.send(True)
    while True:
        first, cpi, settings, searcher.memory = link.recv()
        shape = (len(cpi.pulses.words), *cpi.pris.shape[1:])
        pris = samples[first : first + math.prod(shape)].reshape(shape)
        link.send((searcher.search(replace(cpi, pris=pris), settings), searcher.memory))


if __name__ == "__main__":
    with contextlib.suppress(EOFError, OSError):
        _serve(*map(int, sys.argv[1:]))

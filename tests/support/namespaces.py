"""Network namespaces for the ends of a tunnel, within `virtual_radios.isolated` only."""

import contextlib
import ctypes
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from support.network import wait_until
from support.virtual_radios import is_isolated

NAMES = "near0", "far0"
ADDRESSES = "10.9.0.1", "10.9.0.2"
_CLONE_NEWNET = 0x40000000
_PATIENCE_SECONDS = 60


def interfaces():
    return {name for _, name in socket.if_nameindex()} - {"lo"}


class Namespace:
    """An empty one, which a thread of this process lives in."""

    def __init__(self):
        assert is_isolated()
        self._thread = ThreadPoolExecutor(1)
        assert self.call(ctypes.CDLL(None).unshare, _CLONE_NEWNET) == 0
        self._file = self.call(os.open, "/proc/thread-self/ns/net", os.O_RDONLY)

    def call(self, function, *arguments, **options):
        return self._thread.submit(function, *arguments, **options).result()

    def run(self, *command):
        return self.call(subprocess.check_output, command, text=True, timeout=_PATIENCE_SECONDS)

    def socket(self, kind=socket.SOCK_DGRAM, family=socket.AF_INET):
        made = self.call(socket.socket, family, kind)
        made.settimeout(_PATIENCE_SECONDS)
        return made

    def adopt(self, name, address):
        """Move an interface here, and bring it up."""
        path = f"/proc/{os.getpid()}/fd/{self._file}"
        subprocess.run(["ip", "link", "set", name, "netns", path], check=True)
        self.run("ip", "address", "add", f"{address}/24", "dev", name)
        self.run("ip", "link", "set", name, "up")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        os.close(self._file)
        self._thread.shutdown()


@contextlib.contextmanager
def running(command, **options):
    """A process, which is asked to end afterwards if it still runs."""
    assert is_isolated()
    with subprocess.Popen([*map(str, command)], stdin=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(_PATIENCE_SECONDS)
            finally:
                process.kill()


def await_interfaces(process, names):
    wait_until(lambda: process.poll() is not None or set(names) <= interfaces(), 110)
    assert process.poll() is None, process.communicate()


@contextlib.contextmanager
def joined(command, **options):
    """A process that creates `NAMES`, and a namespace for each of those."""
    with Namespace() as near, Namespace() as far, running(command, **options) as process:
        await_interfaces(process, NAMES)
        for space, name, address in zip((near, far), NAMES, ADDRESSES, strict=True):
            space.adopt(name, address)
        yield process, near, far


def tunnel(*arguments, **options):
    return joined([sys.executable, "-m", "majorcom", "tunnel", *NAMES, *arguments], **options)

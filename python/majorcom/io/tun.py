"""A Linux TUN interface: the IP packets that the system sends to it, and those that it is given."""

import errno
import functools
import ipaddress
import logging
import os
import re
import socket
import struct
import sys
from collections.abc import Iterator

from majorcom.errors import InputError, MajorcomError

DEVICE = "/dev/net/tun"

Address = ipaddress.IPv4Interface | ipaddress.IPv6Interface

# From <linux/if_tun.h>, <linux/if.h> and <linux/sockios.h>.
_TUNSETIFF, _IFF_TUN, _IFF_NO_PI, _IFF_UP = 0x400454CA, 0x0001, 0x1000, 0x1
_SIOCGIFFLAGS, _SIOCSIFFLAGS, _SIOCSIFADDR, _SIOCSIFNETMASK = 0x8913, 0x8914, 0x8916, 0x891C
_FLAGS = struct.Struct("16sH22x")
_IPV4 = struct.Struct("16sH2x4s16x")
_IPV6 = struct.Struct("16sIi")
_NAME = re.compile(r"(?!\.\.?$)[^\s/:%\0]+")
_NAME_BYTES = 15
_LARGEST_PACKET = 0xFFFF
_BATCH = 1024
"""Packets read at a time, so that a flood cannot hold the caller for ever."""

_log = logging.getLogger(__name__)


@functools.cache
def warn_of_clear_text() -> None:
    """Once in a process."""
    _log.warning("nothing on this link is encrypted; use SSH, TLS or WireGuard over it")


def checked_name(name: object) -> str:
    if not (_NAME.fullmatch(text := str(name)) and len(os.fsencode(text)) <= _NAME_BYTES):
        raise InputError(
            f"{text!r} cannot name a network interface; use 1 to {_NAME_BYTES} letters or digits"
        )
    return text


def checked_address(address: object) -> Address | None:
    """From text such as 10.0.0.1/24; None for empty text."""
    if not (text := str(address).strip()):
        return None
    try:
        if "/" in text:
            return ipaddress.ip_interface(text)
    except ValueError:
        pass
    raise InputError(f"address = {text!r} must be an IP address and prefix, as in 10.0.0.1/24")


def _refusal(name: str, error: OSError) -> str:
    if error.errno == errno.EPERM:
        return (
            f"creating the interface {name} needs the privilege CAP_NET_ADMIN; run as root or "
            f"within `unshare -rn`, or have root make it first: ip tuntap add {name} mode tun "
            "user $USER"
        )
    if error.errno == errno.EBUSY:
        return f"another program is using the interface {name}; choose another name"
    if error.errno == errno.EINVAL:
        return f"an interface {name} exists, and is no plain TUN interface; choose another name"
    return f"cannot create the interface {name}: {error.strerror}"


def _open_device() -> int:
    if sys.platform != "linux":
        raise InputError("a tunnel needs Linux, for its TUN interfaces")
    try:
        return os.open(DEVICE, os.O_RDWR | os.O_NONBLOCK)
    except PermissionError:
        raise InputError(
            f"a tunnel needs permission to read and write {DEVICE}; run as root, or have root "
            f"allow it: chmod 666 {DEVICE}"
        ) from None
    except OSError as error:
        raise InputError(
            f"cannot open {DEVICE}: {error.strerror}; run `modprobe tun`, or give a container "
            f"--device {DEVICE}"
        ) from None


class TunDevice:
    """Creates the interface, which goes again with `close`, or attaches to one made for this user.

    It is left down and without an address, unless one is given. It may be moved to another network
    namespace while it is open.

    Attributes:
        undelivered: packets that the system did not take, as while the interface is down.
    """

    def __init__(self, name: str, address: str = "") -> None:
        self.name, wanted = checked_name(name), checked_address(address)
        self.undelivered = 0
        self._file = _open_device()
        try:
            self._attach()
            if wanted:
                self._configure(wanted)
        except BaseException:
            self.close()
            raise

    def _attach(self) -> None:
        import fcntl

        request = _FLAGS.pack(os.fsencode(self.name), _IFF_TUN | _IFF_NO_PI)
        try:
            fcntl.ioctl(self._file, _TUNSETIFF, request)
        except OSError as error:
            raise InputError(_refusal(self.name, error)) from None

    def _configure(self, address: Address) -> None:
        import fcntl

        name, packed = os.fsencode(self.name), address.ip.packed
        family = socket.AF_INET if address.version == 4 else socket.AF_INET6
        try:
            with socket.socket(family, socket.SOCK_DGRAM) as control:
                _, flags = _FLAGS.unpack(fcntl.ioctl(control, _SIOCGIFFLAGS, _FLAGS.pack(name, 0)))
                fcntl.ioctl(control, _SIOCSIFFLAGS, _FLAGS.pack(name, flags | _IFF_UP))
                if address.version == 4:
                    fcntl.ioctl(control, _SIOCSIFADDR, _IPV4.pack(name, family, packed))
                    mask = address.netmask.packed
                    fcntl.ioctl(control, _SIOCSIFNETMASK, _IPV4.pack(name, family, mask))
                else:
                    index, prefix = socket.if_nametoindex(self.name), address.network.prefixlen
                    fcntl.ioctl(control, _SIOCSIFADDR, _IPV6.pack(packed, prefix, index))
        except OSError as error:
            lacking = error.errno == errno.EPERM
            cause = "that needs the privilege CAP_NET_ADMIN" if lacking else error.strerror
            raise InputError(f"cannot give {self.name} the address {address}: {cause}") from None

    def fileno(self) -> int:
        return self._file

    def read(self) -> Iterator[bytes]:
        """The packets that wait, without waiting for more."""
        for _ in range(_BATCH):
            try:
                packet = os.read(self._file, _LARGEST_PACKET)
            except BlockingIOError:
                return
            except OSError as error:
                self._check_present(error)
                return
            if packet:
                yield packet

    def write(self, packet: bytes) -> None:
        try:
            os.write(self._file, packet)
        except OSError as error:
            self._check_present(error)
            self.undelivered += 1

    def _check_present(self, error: OSError) -> None:
        if error.errno == errno.EBADFD:
            raise MajorcomError(
                f"the interface {self.name} was deleted, or its network namespace was"
            ) from None

    def close(self) -> None:
        if self._file >= 0:
            os.close(self._file)
            self._file = -1

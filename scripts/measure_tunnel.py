"""Pings and a TCP transfer through `majorcom tunnel`, between two network namespaces of its own.

    .venv/bin/python scripts/measure_tunnel.py --profile lab1 --snr 15 --loss 0.2

The arguments go to `majorcom tunnel`. The path is blocked for 5 s during the transfer.
"""

import socket
import sys
import threading
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.namespaces import ADDRESSES, tunnel
from support.virtual_radios import isolate_script

BLOCKED_FROM, BLOCKED_FOR, END = 55, 5, 80
"""Seconds."""


def main():
    isolate_script()
    with tunnel(*sys.argv[1:], "--outage", f"{BLOCKED_FROM},{BLOCKED_FOR}") as (_, near, far):
        began = time.monotonic()
        print(*near.run("ping", "-qc100", "-i0.2", ADDRESSES[1]).splitlines()[-2:], sep="\n")
        server, client = far.socket(socket.SOCK_STREAM), near.socket(socket.SOCK_STREAM)
        server.bind((ADDRESSES[1], 5000))
        server.listen()
        opened = time.monotonic() - began
        client.connect((ADDRESSES[1], 5000))
        client.settimeout(None)
        threading.Thread(target=client.sendall, args=[bytes(1 << 26)], daemon=True).start()
        connection, arrivals = server.accept()[0], []
        while time.monotonic() - began < END:
            count = len(connection.recv(1 << 16))
            arrivals.append((time.monotonic() - began, count))
    freed = BLOCKED_FROM + BLOCKED_FOR
    for label, start, end in ("before", opened, BLOCKED_FROM), ("after", freed, END):
        count = sum(count for when, count in arrivals if start <= when < end)
        print(f"TCP {label} the outage: {8e-3 * count / (end - start):.0f} kbit/s")
    print(f"it went on after {min(t for t, _ in arrivals if t > freed - 1) - freed:.1f} s")


if __name__ == "__main__":
    main()

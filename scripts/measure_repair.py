"""Sends files with repair packets through packet loss, and counts those that arrive in one pass.

.venv/bin/python scripts/measure_repair.py random --files 100 --megabytes 2
.venv/bin/python scripts/measure_repair.py outage --files 1 --megabytes 100
"""

import argparse
import itertools
import resource
import tempfile
import time
from pathlib import Path

import numpy as np

from majorcom import FileAssembler, FilePackets

LONGEST_BURST = 10


def lost(kind, share, count, rng):
    """Whether each packet is lost."""
    if kind == "outage":
        length = round(share * count)
        start = rng.integers(count - length + 1)
        yield from (start <= number < start + length for number in range(count))
    while kind == "random":
        yield rng.random() < share
    mean_gap = (1 + LONGEST_BURST) / 2 * (1 - share) / share
    while kind == "bursts":
        yield from itertools.repeat(False, rng.geometric(1 / mean_gap))
        yield from itertools.repeat(True, rng.integers(1, LONGEST_BURST + 1))


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("kind", choices=("random", "bursts", "outage"))
    parser.add_argument("--files", type=int, default=100)
    parser.add_argument("--megabytes", type=int, default=2)
    parser.add_argument("--loss", type=float, default=0.25)
    parser.add_argument("--repair", type=float, default=0.5)
    options = parser.parse_args()
    whole, began = 0, time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        sent, heard = Path(folder, "sent"), Path(folder, "heard")
        for seed in range(options.files):
            rng = np.random.default_rng(seed)
            with open(sent, "wb") as file:
                file.writelines(rng.bytes(10**6) for _ in range(options.megabytes))
            packets, assembler = FilePackets(sent, repair=options.repair), FileAssembler(heard)
            losses = lost(options.kind, options.loss, len(packets), rng)
            for packet, is_lost in zip(packets, losses, strict=False):
                if not is_lost:
                    assembler.add(packet)
            assembler.close()
            whole += assembler.sha256 == packets.sha256
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    seconds = (time.process_time() - began) / options.files
    print(f"{whole} of {options.files} files arrived; {seconds:.2f} s each; peak {peak:.0f} MB")


if __name__ == "__main__":
    main()

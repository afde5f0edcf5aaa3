"""Runs the `usrp_joint` example on the tests' virtual USRP, in real time.

    .venv/bin/python scripts/radio_joint.py [--seconds 60] [--rate 12.5e6] [--window] [KEY=VALUE]

The exit status is 1 unless it searched 99% of its intervals with no underflow or overflow. It needs
`scripts/setup --dev`, and a quiet machine.
"""

import argparse
import os
import runpy
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support import virtual_radios


def measure(address, seconds, rate, window):
    command = [sys.executable, "-m", "majorcom", "grc", "usrp_joint", "--compile"]
    subprocess.run(command, check=True, capture_output=True)
    example = runpy.run_path("majorcom-flowgraphs/usrp_joint.py")["usrp_joint"]
    profile = virtual_radios.slow_profile("usrp4", rate=rate)
    top = example(profile_name=profile, address=address, tx_gain="0", repeat=1 << 20, **window)
    top.start()
    time.sleep(seconds)
    counts = top.usrp_sink.counts | top.usrp_source.counts
    top.stop()
    top.wait()
    searched, skipped = top.radar.intervals, top.radar.dropped
    faults = {name: counts[name] for name in ("underflows", "late_packets", "overflows")}
    print(f"searched {searched} of {searched + skipped} intervals; {faults}")
    return searched > 99 * skipped and not any(faults.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--rate", type=float, default=12.5e6, help="slow `usrp4` to this")
    parser.add_argument("--window", action="store_true", help="search 0.25 s intervals to 150 m")
    parser.add_argument("arguments", nargs="*", metavar="KEY=VALUE", help="of the virtual USRP")
    options = parser.parse_args()
    virtual_radios.isolate_script()
    arguments = {"buffer": 0.05, "delay": 0} | dict(a.split("=", 1) for a in options.arguments)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        address = virtual_radios.usrp(**arguments)
        window = {"interval": 0.25, "max_range": 150} if options.window else {}
        sys.exit(not measure(address, options.seconds, options.rate, window))


if __name__ == "__main__":
    main()

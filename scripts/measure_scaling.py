"""Time and peak memory of the commands on recordings, for a file and one ten times as long.

    .venv/bin/python scripts/measure_scaling.py [BYTES]

The recordings go to a temporary folder, and take 0.4 MB for each byte of BYTES.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COMMANDS = {
    "tx": "tx in sent",
    "channel": "channel sent heard --snr=-5 --carrier-ppm 20 --clock-ppm -20",
    "rx": "rx heard out",
    "channel --movers": "channel sent heard --snr 10 --model rician --movers room",
    "sense": "sense heard --interval 0.05 --spectrogram walk.png --plan plan.png",
    "channel --scene": "channel sent heard --scene example",
    "radar": "radar sent heard",
    "radar --interval": "radar sent heard --interval 0.05 --max-velocity 80 --spectrogram a.png",
}


def measure(command: str, folder: str) -> tuple[float, float]:
    """Seconds and peak resident megabytes."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "majorcom", *command.split()], cwd=folder, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"majorcom {command} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1e3


def main() -> None:
    size = int(sys.argv[1]) if sys.argv[1:] else 5000
    runs = []
    for count in (size, 10 * size):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "in").write_bytes(os.urandom(count))
            runs.append([measure(command, folder) for command in COMMANDS.values()])
    for name, (short, small), (long, large) in zip(COMMANDS, *runs, strict=True):
        print(
            f"{name:16} {short:.2f} s, {small:.0f} MB; ten times the input: {long:.2f} s "
            f"({long / short:.1f} x), {large:.0f} MB ({large / small:.2f} x)"
        )


if __name__ == "__main__":
    main()

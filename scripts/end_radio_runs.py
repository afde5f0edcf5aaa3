"""Ends each `majorcom radio` command that stores something at random moments, and checks its files.

    .venv/bin/python scripts/end_radio_runs.py [--moments 20] [COMMAND:ENDING ...]

The radio is the tests' virtual USRP, which notes how many samples it has handed over. A run passes
if every earlier file is intact, a picture is whole or absent, and a recording, a --jsonl or a
partly received file lacks at most a second of those samples. The exit status is 1 if any fails.
"""

import argparse
import collections
import contextlib
import itertools
import json
import logging
import os
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import virtual_radios
from support.virtual_radios import RATE, SAMPLE_METRES, slow_profile, usrp

SECONDS = 2.5
"""Of samples in a run that nothing ends."""
ALLOWED = 1.0
FROZEN = 0.5
"""s. After the whole computer has stood still, the radio hands over its backlog in one instant."""
ENDINGS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGKILL", "disk")
COMMANDS = {
    "record": "record trip --tx-gain 0",
    "archive": "record trip.sigmf --tx-gain 0",
    "radar": "radar --tx-gain 0 --pulses 1024 --jsonl lines.jsonl --plan plan.png --map map.npz",
    "receive": "receive copy",
    "check": "check --tx-gain 0 --picture plan.png",
}
WORDS = ["trip-tx.sigmf-meta", "trip-tx.sigmf-data"]
EARLIER = {
    "record": ["trip.sigmf-meta", "trip.sigmf-data", *WORDS],
    "archive": ["trip.sigmf", *WORDS],
    "radar": ["lines.jsonl", "plan.png", "map.npz"],
    "receive": ["copy", "copy.partial"],
    "check": ["plan.png"],
}


class Air:
    """A file on the air, and when each of its pieces can be had from the samples."""

    def __init__(self, folder, profile):
        import majorcom
        from majorcom.transfer.files import FilePackets, file_piece

        self.content, self.path = np.random.default_rng(0).bytes(9000), folder / "air"
        (folder / "sent").write_bytes(self.content)
        words = np.vstack(list(majorcom.transmit(profile, FilePackets(folder / "sent", 200))))
        samples = 0.3 * majorcom.Synthesizer(profile).process(words)
        samples.T.astype(np.complex64).tofile(self.path)
        receiver, self.pieces, step = majorcom.Receiver(profile), [], round(RATE / 50)
        for end in range(step, samples.shape[1] + step, step):
            packets = receiver.process(samples[:, end - step : end])
            self.pieces += [(end / RATE, *file_piece(packet.payload)) for packet in packets]


class Run:
    """One command in a forked process, on a small disk of its own."""

    def __init__(self, folder, command, ending, moment, profile, air):
        self.folder, self.disk = folder, folder / "disk"
        self.command, self.ending, self.moment, self.air = command, ending, moment, air
        self.heard, self.status, self.began = None, None, time.monotonic()
        self.frozen = False
        self.disk.mkdir(parents=True)
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=40m", "none", self.disk], check=True)
        for name in EARLIER[command]:
            (self.disk / name).write_text(f"the earlier {name}")
        world = {"rx_file": air.path} if command == "receive" else {}
        target = f"{12.3 * SAMPLE_METRES}:40:0:0.003"
        device = usrp(channels=2, target=target, progress=folder / "progress", **world)
        line = ["radio", *COMMANDS[command].split(), "--profile", profile, "--device", device]
        sys.stdout.flush()
        self.process = os.fork() or self._become([*line, "--duration", str(SECONDS)])
        os.setpgid(self.process, self.process)

    def _become(self, line):
        from majorcom.cli.app import main

        os.setpgid(0, 0)
        os.chdir(self.disk)
        for descriptor in (1, 2):
            os.dup2(
                os.open(self.folder / "said", os.O_WRONLY | os.O_CREAT | os.O_APPEND), descriptor
            )
        logging.disable(logging.NOTSET)
        try:
            main(line)
        except SystemExit as stop:
            os._exit(stop.code or 0)
        finally:
            traceback.print_exc()
            os._exit(99)

    def _progress(self):
        with contextlib.suppress(OSError, ValueError):
            return int((self.folder / "progress").read_text()) / RATE
        return 0.0

    def poll(self):
        """Ends it once its moment has come; returns whether it is over."""
        ended, status = os.waitpid(self.process, os.WNOHANG)
        age, heard = time.monotonic() - self.began, self._progress()
        if ended:
            self.status = os.waitstatus_to_exitcode(status)
            self.heard = heard if self.heard is None else self.heard
        elif age > 90:
            os.killpg(self.process, signal.SIGKILL)
        elif self.heard is None and (
            heard > self.moment if self.moment > 0 else age > -self.moment
        ):
            self.heard = heard
            if self.ending != "disk":
                os.killpg(self.process, signal.Signals[self.ending])
                return False
            with contextlib.suppress(OSError), open(self.disk / "filler", "wb", 0) as filler:
                while True:
                    filler.write(bytes(1 << 20))
        return bool(ended)

    def _new(self, name):
        path = self.disk / name
        return path if path.exists() and not path.read_bytes().startswith(b"the earlier") else None

    def _recorded(self):
        from majorcom import open_recording

        if not (path := self._new(EARLIER[self.command][0])):
            return 0.0
        echoes, words = open_recording(path), open_recording(self.disk / WORDS[0])
        assert b"core:datetime" in path.read_bytes()[:20_000], "no date"
        assert sum(chunk.shape[1] for chunk in echoes.chunks(echoes.profile)) == echoes.samples
        return min(echoes.samples, words.samples) / RATE

    def _logged(self):
        path = self._new("lines.jsonl")
        lines = [json.loads(line) for line in path.read_text().splitlines()] if path else []
        return lines[-1]["time_s"] if lines else 0.0

    def _received(self):
        whole, partial = self._new("copy"), self._new("copy.partial")
        assert not whole or whole.read_bytes() == self.air.content, "the file is wrong"
        kept = (whole or partial).read_bytes() if whole or partial else b""
        lost = (at for at, offset, data in self.air.pieces if not kept.startswith(data, offset))
        return next(lost, np.inf)

    def describe(self):
        sizes = {path.name: path.stat().st_size for path in self.disk.iterdir()}
        return f"{sizes}, after saying {(self.folder / 'said').read_text()}"

    def lacking(self):
        """Seconds; an assertion names any other fault."""
        from matplotlib.image import imread

        said = (self.folder / "said").read_text()
        assert time.monotonic() - self.began < 90, "it hung"
        assert "Traceback" not in said and self.status in (0, 1, 2, 130, -1, -2, -9, -15), said
        found = {path.read_bytes()[:99]: path.name for path in self.disk.iterdir()}
        names = [found.get(f"the earlier {name}".encode()) for name in EARLIER[self.command]]
        assert all(names), f"an earlier file is gone: {os.listdir(self.disk)}"
        if picture := self._new("plan.png"):
            imread(picture)
        if arrays := self._new("map.npz"):
            dict(np.load(arrays))
        if self.command == "radar" and self.ending in ENDINGS[:3] and self._logged():
            assert picture and arrays, f"the pictures are missing: {said}"
        if self.command == "check":
            return 0.0
        kept = {"radar": self._logged, "receive": self._received}.get(self.command, self._recorded)
        return max(min(self.heard, SECONDS) - kept(), 0)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("pairs", nargs="*", metavar="COMMAND:ENDING", help="by default, all")
    parser.add_argument("--moments", type=int, default=20)
    parser.add_argument("--earliest", type=float, default=-0.8, help="s; below 0, in the start-up")
    parser.add_argument("--at-once", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if not virtual_radios.is_isolated():
        how = virtual_radios.isolated(["unshare", "-m", sys.executable, *sys.argv])
        os.execvpe(how["args"][0], how["args"], how["env"])

    # Loaded once, and not by each run.
    import gnuradio.majorcom.radio.graph  # noqa: F401
    import matplotlib.figure  # noqa: F401

    from majorcom import load_profile
    from majorcom._kernels.precompile import import_library

    import_library()
    logging.disable()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    rng = np.random.default_rng(options.seed)
    pairs = [pair.split(":") for pair in options.pairs] or itertools.product(COMMANDS, ENDINGS)
    waiting = [
        (command, ending, moment)
        for command, ending in pairs
        for moment in rng.uniform(options.earliest, SECONDS, options.moments)
    ][::-1]
    lacks, failures, running = collections.defaultdict(list), 0, []
    with tempfile.TemporaryDirectory() as top:
        profile = slow_profile("lab2", top)
        air = Air(Path(top), load_profile(profile))
        while waiting or running:
            if waiting and len(running) < options.at_once:
                running.append(Run(Path(tempfile.mkdtemp(dir=top)), *waiting.pop(), profile, air))
            asleep = time.monotonic()
            time.sleep(0.002)
            if time.monotonic() - asleep > FROZEN:
                for run in running:
                    run.frozen = True
            for run in [run for run in running if run.poll()]:
                running.remove(run)
                try:
                    lacks[run.command, run.ending].append(lack := run.lacking())
                    if lack > ALLOWED and run.frozen:
                        print(f"the computer stood still; repeating {run.command}:{run.ending}")
                        lacks[run.command, run.ending].pop()
                        waiting.append((run.command, run.ending, run.moment))
                        continue
                    assert lack <= ALLOWED, f"it lacks {lack:.2f} s: {run.describe()}"
                except Exception as error:
                    failures += 1
                    print(f"FAILED {run.command}:{run.ending} at {run.moment:.2f} s: {error!r}")
                finally:
                    subprocess.run(["umount", "--lazy", run.disk], check=True)
    for (command, ending), values in lacks.items():
        print(f"{command:8} {ending:8} {len(values)} runs, lacking at most {max(values):.2f} s")
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()

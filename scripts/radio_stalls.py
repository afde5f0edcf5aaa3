"""Freezes a link and a radar on the tests' virtual USRP 20 times, for 10 ms to 2 s.

    .venv/bin/python scripts/radio_stalls.py [--profile lab2] [--rate 1e6] [rfnoc=1 offgrid=1 ...]

It prints how soon packets flow again after each stall, and how far the target's range strays. The
exit status is 1 if that is over 0.5 s or a tenth of a sample. It needs `scripts/setup --dev`.
"""

import argparse
import os
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from majorcom.link.format.layout import FrameLayout
from majorcom.profile import SPEED_OF_LIGHT, load_profile
from support import virtual_radios

STALLS = np.random.default_rng(0).permutation(np.geomspace(0.01, 2, 20))
WATCH_SECONDS = 0.7
PAUSE_SECONDS = 0.1
"""Without a packet for this long and a frame's duration, the link counts as down."""


def resumption(receiver, pause, began):
    """Seconds from the time `began` to the end of the last pause in the packets."""
    last = resumed = began
    seen = first = receiver.state.packets_ok
    while (now := time.time()) < began + WATCH_SECONDS or now - last > pause:
        if now > began + 10:
            return np.inf
        if receiver.state.packets_ok > seen:
            resumed = now if seen == first or now - last > pause else resumed
            seen, last = receiver.state.packets_ok, now
        time.sleep(0.005)
    return resumed - began


def measure(profile, address):
    """Whether both limits were kept."""
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    import pmt
    from gnuradio import blocks, majorcom
    from gnuradio.majorcom.radio.graph import RadioGraph

    graph, reports = RadioGraph(profile, address), blocks.message_debug()
    receiver = majorcom.Receiver(profile)
    radar = majorcom.Radar(profile, 4096, false_alarms=1e-5, live=True)
    graph.send_file(majorcom.example_file(), 100, 1 << 20)
    graph.read_samples(receiver)
    graph.read_samples(radar, 1)
    graph.read_words(radar)
    graph.msg_connect(radar, "detections", reports, "store")
    graph.transmit(0, 6, "", "")
    graph.listen(0, "radar", 0, "")
    pause = PAUSE_SECONDS + FrameLayout(profile).frame_pulses * profile.pulse_interval
    graph.start()
    time.sleep(3)
    resumption(receiver, pause, time.time())
    waits = []
    for seconds in STALLS:
        restarts = -graph.edges["TX"].counts["restarts"]
        waits.append(resumption(receiver, pause, virtual_radios.stall(seconds)))
        restarts += graph.edges["TX"].counts["restarts"]
        print(f"{seconds:.3f} s stall: packets after {waits[-1]:.2f} s, {restarts} new burst(s)")
    graph.stop()
    graph.wait()
    found = [pmt.to_python(reports.get_message(i)) for i in range(reports.num_messages())]
    found = [report["detections"] for report in found if report["detections"]]
    ranges = np.array([max(each, key=lambda d: d["snr_db"])["range_m"] for each in found])
    strays = np.abs(ranges - np.median(ranges[:3])) * 2 * profile.sample_rate / SPEED_OF_LIGHT
    for each, stray in zip(found, strays, strict=True):
        if stray > 0.1:
            print(f"a stray interval: {each}")
    print(f"packets flow within {max(waits):.2f} s (median {np.median(waits):.2f} s)")
    print(
        f"the range strays by at most {strays.max():.3f} samples in {len(found)} intervals, of "
        f"which {sum(len(each) > 1 for each in found)} hold a second detection; "
        f"the radar skipped {radar.dropped}"
    )
    return max(waits) <= 0.5 and strays.max() <= 0.1


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--profile", default="lab2")
    parser.add_argument("--rate", type=float, default=1e6, help="slow the profile to this")
    parser.add_argument("arguments", nargs="*", metavar="KEY=VALUE", help="of the virtual USRP")
    options = parser.parse_args()
    virtual_radios.isolate_script()
    profile = load_profile(options.profile, **virtual_radios.slowed(options.profile, options.rate))
    metres = 0.3 * profile.pulse_interval * SPEED_OF_LIGHT / 2
    arguments = {"buffer": 0.05, "delay": 0, "target": f"{metres}:20:0:0.003"}
    arguments |= dict(argument.split("=", 1) for argument in options.arguments)
    sys.exit(not measure(profile, virtual_radios.usrp(**arguments)))


if __name__ == "__main__":
    main()

"""The data link's goodput as the SNR falls and rises, beside that of the best fixed scheme.

    .venv/bin/python scripts/measure_adaptation.py
    .venv/bin/python scripts/measure_adaptation.py --snr 10,0 --interferer ofdm,level=35,duty=0.15

One link runs through all the points, so the frames after each step count. A fixed scheme is sent
one way on the same channel, with no acknowledgement to pay for, and is measured once it has lock.
"""

import argparse
import functools
import itertools

import numpy as np

import majorcom
from majorcom.link.format.layout import FrameLayout
from majorcom.link.format.version2 import SCHEMES
from majorcom.profile import MCS_NAMES

PACKET_BYTES = 1500
LEAD_FRAMES = 6


def fixed_goodput(profile, settings, seed, frames):
    """Bytes in a frame."""
    transmitter, synthesizer = majorcom.Transmitter(profile), majorcom.Synthesizer(profile)
    channel = majorcom.Channel(profile, settings, np.random.default_rng(seed))
    receiver, counts = majorcom.Receiver(profile), []
    for _ in range(LEAD_FRAMES + frames):
        while transmitter.queued_bytes < transmitter.frame_bytes:
            transmitter.send(bytes(PACKET_BYTES))
        samples = channel.process(synthesizer.process(transmitter.next_frame()))
        counts.append(len(receiver.process(samples)))
    return PACKET_BYTES * np.mean(counts[LEAD_FRAMES:])


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--profile", default="lab4")
    parser.add_argument("--snr", default="10,0,-5,-10,-12.5,-15,-12.5,-10,-5,0,10", help="dB")
    parser.add_argument("--interferer", action="append", default=[])
    parser.add_argument("--frames", type=int, default=150, help="at each point")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    profile, points = majorcom.load_profile(options.profile), options.snr.split(",")
    layout = FrameLayout(profile)
    settings = majorcom.ChannelSettings(
        snr_db=points[0], paths=3, delay_spread=2, interferers=options.interferer
    )

    def frame_bytes(name):
        return layout.frame_bytes(SCHEMES[name])

    @functools.cache
    def best_fixed(snr):
        best = 0.0, "none"
        for name in sorted(MCS_NAMES, key=frame_bytes, reverse=True):
            if frame_bytes(name) > best[0]:
                fixed = profile.replace(mcs=name)
                channel = settings.replace(snr_db=snr)
                best = max(
                    best, (fixed_goodput(fixed, channel, options.seed, options.frames), name)
                )
        return best

    link = majorcom.TwoWayLink(profile, settings, seed=options.seed)
    near, offered, expected = link.ends[0], itertools.count(), itertools.count()

    def run(frames, offer=True):
        count = 0
        for _ in range(2 * frames):
            while offer and near.queued_bytes < 20_000:
                near.send(next(offered).to_bytes(PACKET_BYTES))
            for packet in link.step()[1]:
                assert int.from_bytes(packet) == next(expected), "lost, repeated or out of order"
                count += 1
        return count * PACKET_BYTES / frames

    run(LEAD_FRAMES)
    megabits = 8e-6 / near.frame_seconds
    print("SNR dB  link Mbit/s  best fixed        share")
    for snr in points:
        for direction in link.directions:
            direction.channel.set_snr_db(snr)
        goodput, (best, name) = run(options.frames), best_fixed(snr)
        share = f"{goodput / best:.0%}" if best else ""
        print(
            f"{snr:8}{goodput * megabits:<13.2f}{best * megabits:.2f} {name:13}{share}", flush=True
        )
    for _ in range(options.frames):
        if not near.idle:
            run(1, offer=False)
    print(f"{next(expected)} of {next(offered)} packets arrived, in order and once")


if __name__ == "__main__":
    main()

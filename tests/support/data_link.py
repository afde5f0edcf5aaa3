"""Two data links joined at the level of packets."""

from collections import deque

import numpy as np

from majorcom import DataLink, load_profile

LAB1 = load_profile("lab1")


class Pair:
    """`passes(sender, scheme, packet)` gives what arrives of a packet, `delay` frames later."""

    def __init__(self, profile=LAB1, seed=0, loss=0.0, delay=2, **options):
        self.profile, self.options, self.rng = profile, options, np.random.default_rng(seed)
        self.ends = [self.new_end(), self.new_end()]
        self.passes = lambda sender, mcs, packet: [packet] * (self.rng.random() >= loss)
        self.reports = ["fast", "fast"]
        self.air = [deque([[]] * delay), deque([[]] * delay)]
        self.delivered = [[], []]

    def new_end(self):
        return DataLink(self.profile, rng=self.rng, **self.options)

    def run(self, frames=1):
        for _ in range(frames):
            for sender, end in enumerate(self.ends):
                packets = end.next_packets()
                assert sum(len(packet) + 11 for packet in packets) <= end.frame_bytes
                self.air[sender].append(
                    [q for p in packets for q in self.passes(sender, end.mcs, p)]
                )
            for hearer, end in enumerate(self.ends):
                heard = self.air[1 - hearer].popleft()
                self.delivered[hearer] += end.receive(heard, self.reports[hearer])

    def settle(self, most=5000):
        for _ in range(most):
            self.run()
            if all(end.connected and end.idle for end in self.ends):
                return
        raise AssertionError([end.state for end in self.ends])

    def goodput(self, frames):
        """The bytes in a frame that end 0 gets across, with its queue kept full."""
        before = self.ends[1].state.bytes_delivered
        for _ in range(frames):
            while self.ends[0].queued_bytes < 10_000:
                self.ends[0].send(bytes(1500))
            self.run()
        return (self.ends[1].state.bytes_delivered - before) / frames

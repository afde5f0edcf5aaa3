"""The link's blocks with air format 2."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, majorcom
from gnuradio.majorcom.runtime.base import StageBlock
from gnuradio.majorcom.runtime.messages import pdu_payload, to_pdu

from majorcom.errors import InputError
from majorcom.link.format.layout import FrameLayout
from majorcom.link.format.packets import PacketType, Payload, type_of
from majorcom.link.receiver import Receiver
from majorcom.modulation.synthesizer import Synthesizer
from majorcom.transfer.files import example_file
from support import grc
from support.link import payloads, received_samples

PROFILE = majorcom.load_profile("lab4", mcs="fast")


def post(block, port, message):
    block.to_basic_block()._post(pmt.intern(port), message)


@pytest.mark.parametrize(
    ("message", "mcs"),
    [
        (pmt.intern("Quick"), "quick"),
        (pmt.cons(pmt.intern("mcs"), pmt.intern("far-tones")), "far-tones"),
        (pmt.to_pmt({"locked": True, "fastest_mcs": "brisk"}), "brisk"),
        (pmt.to_pmt({"locked": False, "fastest_mcs": None}), "fast"),
        (pmt.intern("no such scheme"), "fast"),
    ],
)
def test_a_message_changes_the_scheme_and_the_indices_hold_the_phases(message, mcs):
    top, transmitter = gr.top_block(), majorcom.Transmitter(PROFILE, indices=True)
    receiver, packets = majorcom.Receiver(PROFILE), blocks.message_debug()
    antenna, indices = blocks.vector_sink_c(), blocks.vector_sink_s(4)
    for port in range(4):
        top.connect((transmitter, port), (receiver, port))
    top.connect((transmitter, 3), antenna)
    top.connect((transmitter, 4), indices)
    top.msg_connect(receiver, "packets", packets, "store")
    sent = [Payload(payloads(1, 2304)[0], PacketType.DATAGRAM), b"plain", Payload(b"own", 200)]
    post(transmitter, "mcs", message)
    for each in (*map(to_pdu, sent), pmt.PMT_EOF):
        post(transmitter, "packets", each)
    top.run()
    got = [pdu_payload(packets.get_message(i)) for i in range(packets.num_messages())]
    assert got == sent and list(map(type_of, got)) == [2, 0, 200]
    assert receiver.state.mcs == mcs
    words = np.reshape(indices.data(), (-1, 4))
    np.testing.assert_array_equal(Synthesizer(PROFILE).process(words)[3], antenna.data())


def test_the_stages_pass_on_the_pulses_beneath_bursts():
    profile, sent = majorcom.load_profile("lab2", mcs="fast"), payloads(10)
    stations = ["ofdm,duty=0.08,burst=200us"] * 3
    samples = received_samples(profile, sent, snr_db=20, interferers=stations)
    whole = Receiver(profile)
    frames = whole.frames(samples) + whole.last_frames()
    assert any(each.whole and len(each.frame.bursts.places) > 1944 / 6 for each in frames)
    sent = [packet.payload for each in frames for packet in each.packets]
    top, packets = gr.top_block(), blocks.message_debug()
    front, back = majorcom.Synchronizer(profile), majorcom.FrameDecoder(profile)
    for port, row in enumerate(samples):
        top.connect(blocks.vector_source_c(row), (front, port))
    top.connect(front, back)
    top.msg_connect(back, "packets", packets, "store")
    top.run()
    assert [pdu_payload(packets.get_message(i)) for i in range(packets.num_messages())] == sent


class Air(StageBlock):
    """Takes samples a few at a time, as a radio does, and offers datagrams by their clock."""

    max_input = 4096

    def __init__(self, sent, spacing):
        super().__init__("air", [np.complex64] * 4)
        self.add_output_port("packets")
        self.link, self.sent, self.spacing = Receiver(PROFILE), sent, spacing
        self.time, self.offered, self.arrived = 0.0, [], []

    def process(self, inputs):
        self.time += len(inputs[0]) / PROFILE.sample_rate
        self.arrived += [(self.time, packet.payload) for packet in self.link.process(inputs)]
        count = len(self.offered)
        if count <= len(self.sent) and self.time > 0.02 + count * self.spacing:
            self.offered.append(self.time)
            more = count < len(self.sent)
            self.publish("packets", to_pdu(self.sent[count]) if more else pmt.PMT_EOF)


def test_datagrams_at_80_percent_of_the_rate_arrive_in_order_within_50_ms():
    sent = payloads(60, 1316)
    top, transmitter = gr.top_block(), majorcom.Transmitter(PROFILE)
    air = Air(sent, 8 * 1316 / (0.8 * FrameLayout(PROFILE).goodput))
    for port in range(4):
        top.connect((transmitter, port), (air, port))
    top.msg_connect(air, "packets", transmitter, "packets")
    top.run()
    times, got = zip(*air.arrived, strict=True)
    assert list(got) == sent
    delays = np.subtract(times, air.offered[:-1])
    print(f"delay: median {np.median(delays):.4f} s, longest {delays.max():.4f} s")
    assert delays.max() < 0.05


def test_the_stages_of_format_1_name_their_stand_in():
    for stage in (majorcom.Decoder, majorcom.Demapper, majorcom.Deframer):
        with pytest.raises(InputError, match="Frame Decoder"):
            stage(PROFILE)


def test_the_example_of_the_stages_carries_a_file(tmp_path):
    grc.run_flowgraph(grc.compile_flowgraph("stages", tmp_path))
    assert (tmp_path / "received.bin").read_bytes() == example_file().read_bytes()

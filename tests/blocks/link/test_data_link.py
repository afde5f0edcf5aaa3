import numpy as np
import pmt
from gnuradio import blocks, gr, majorcom
from gnuradio.majorcom.runtime.base import Block

from support.network import wait_until


class DropEveryFourth(Block):
    def __init__(self):
        super().__init__("loss")
        self.count = 0
        self.add_input_port("in", self.take)
        self.add_output_port("out")

    def take(self, message):
        self.count += 1
        if self.count % 4:
            self.publish("out", message)


def test_a_file_crosses_a_lossy_link_in_one_pass_and_the_flowgraph_ends(tmp_path):
    profile, top = majorcom.load_profile("lab1"), gr.top_block()
    (tmp_path / "sent").write_bytes(data := np.random.default_rng(0).bytes(20_000))
    near, far = majorcom.DataLink(profile), majorcom.DataLink(profile)
    losses = [DropEveryFourth(), DropEveryFourth()]
    for sender, loss, hearer in zip((near, far), losses, (far, near), strict=True):
        receiver = majorcom.Receiver(profile, quiet=True)
        top.connect(sender, blocks.throttle(8, 4 * profile.sample_rate), receiver)
        top.msg_connect(receiver, "packets", loss, "in")
        top.msg_connect(loss, "out", hearer, "heard")
        top.msg_connect(receiver, "state", hearer, "state")
    source = majorcom.FileSender(tmp_path / "sent")
    sink, status = majorcom.FileReceiver(tmp_path / "heard", quiet=True), blocks.message_debug()
    top.msg_connect(near, "ready", source, "ready")
    top.msg_connect(source, "packets", near, "packets")
    top.msg_connect(far, "delivered", sink, "packets")
    top.msg_connect(near, "status", status, "store")
    top.start()
    try:
        wait_until(lambda: near.halted.is_set() and far.halted.is_set())
    finally:
        top.stop()
        top.wait()
    assert (tmp_path / "heard").read_bytes() == data and near.state.retransmissions
    told = [pmt.to_python(status.get_message(n)) for n in range(status.num_messages())]
    assert "fast" in {each["mcs"] for each in told} and told[-1]["round_trip_s"] > 0

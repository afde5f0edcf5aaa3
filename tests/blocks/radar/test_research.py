"""The Radar's cube port, and a user's own detector and tracker in the blocks."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, majorcom

from majorcom.errors import InputError
from support.cube import MINE, SLOWER, defined, joined, mover, pieces, reports


def run(words, echoes, **options):
    """The block, and its cube's messages."""
    graph, radar, sink = gr.top_block(), majorcom.Radar(SLOWER, **options), blocks.message_debug()
    graph.connect(blocks.vector_source_s(words.ravel().tolist()), (radar, 0))
    graph.connect(blocks.vector_source_c(echoes[0]), (radar, 1))
    graph.msg_connect(radar, "cube", sink, "store")
    graph.run()
    return radar, [pmt.to_python(sink.get_message(n)) for n in range(sink.num_messages())]


@pytest.mark.parametrize(("seconds", "interval"), [(1.6, 0.8), (8, 1.6)])
def test_the_port_and_the_plug_ins_give_what_the_library_does(seconds, interval):
    mine, walk = defined(MINE), mover(seconds, SLOWER)
    own = {"detector": mine["strongest"], "tracker": mine["Loudest"], "interval": interval}
    (radar, messages), expected = run(*walk, **own), reports(*walk, SLOWER, **own)
    assert radar.report.to_dict() == expected[-1].to_dict()
    assert radar.report.tracks[0].hits == len(expected)
    parts = pieces(expected)
    assert joined(parts).any()
    for (head, values), piece in zip(messages, parts, strict=True):
        shape = head["times"], head["ranges"], head["elements"]
        np.testing.assert_array_equal(values.reshape(shape), piece.cube)
        times = head["time_start_s"] + head["time_step_s"] * np.arange(shape[0])
        np.testing.assert_allclose(times, piece.time_s)
        ranges = head["range_start_m"] + head["range_step_m"] * np.arange(shape[1])
        np.testing.assert_allclose(ranges, piece.range_m)
        assert (head["version"], head["spacing_m"]) == (1, piece.spacing_m)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"pulses": 128}, InputError, "cube port needs long intervals"),
        ({"detector": lambda *_: 1 / 0}, ZeroDivisionError, "division"),
        ({"detector": lambda *_: [None], "live": True}, InputError, "returned None as a target"),
    ],
)
def test_a_fault_ends_the_flowgraph(options, error, message):
    with pytest.raises(error, match=message):
        run(*mover(0.75, SLOWER), **options)


def test_the_sensing_receiver_runs_a_tracker():
    times = []

    class Clock:
        def __init__(self, cells):
            pass

        def update(self, time_s, objects):
            times.append(time_s)
            return []

    graph, profile = gr.top_block(), majorcom.load_profile("lab1")
    receiver = majorcom.SensingReceiver(profile, quiet=True, interval=0.05, tracker=Clock)
    noise = np.random.default_rng(0).standard_normal(500_000, np.float32).view(np.complex64)
    graph.connect(blocks.vector_source_c(noise), receiver)
    graph.run()
    assert len(times) == receiver.intervals > 0

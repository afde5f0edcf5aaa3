import dataclasses
import itertools
import json
import threading
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, majorcom
from gnuradio.majorcom.radar import radar
from gnuradio.majorcom.runtime.messages import to_pmt

from majorcom.channel.scene import load_scene
from majorcom.errors import InputError
from majorcom.modulation.codebook import Codebook
from majorcom.radar.calibration.responses import Calibration
from majorcom.radar.detect.pulses.search import PulseSearch
from majorcom.radar.processor import RadarProcessor
from support import bodies
from support.echoes import match, noisy, plain_echoes
from support.grc import compile_flowgraph, run_flowgraph
from support.objects import LAB1
from support.radar import USRP4

TARGETS = [(640, -138, 17, 1), (1130, 171, 25, 0.3)]
PORTS = ("detections", "tracks", "map")


class Graph(gr.top_block):
    """Three intervals; the beam turns by 25 degrees within the second. All words come at once."""

    def __init__(self, late=0, words=None, spoil=np.asarray, **options):
        super().__init__()
        rng = np.random.default_rng(0)
        self.words = Codebook(USRP4).random_words(384, rng)
        before, after = (plain_echoes(USRP4, self.words, TARGETS, steer) for steer in (0, 25))
        echoes = np.hstack((np.zeros((4, late)), before[:, :30_000], after[:, 30_000:]))
        self.echoes = spoil(noisy(echoes, 0, rng))
        tag = gr.python_to_tag(
            {
                "offset": 150,
                "key": pmt.intern("steer"),
                "value": pmt.from_double(25),
                "srcid": pmt.PMT_F,
            }
        )
        self.radar = majorcom.Radar(USRP4, 128, **options)
        sent = self.words if words is None else words
        self.sources = [blocks.vector_source_s(sent.ravel().tolist(), False, 4, [tag])]
        self.sources += [blocks.vector_source_c(row) for row in self.echoes]
        for port, source in enumerate(self.sources):
            self.connect(source, (self.radar, port))
        self.sinks = {port: blocks.message_debug() for port in PORTS}
        for port, sink in self.sinks.items():
            self.msg_connect(self.radar, port, sink, "store")

    def first(self, port):
        return pmt.to_python(self.sinks[port].get_message(0))


def test_block_equals_library_and_honours_steering(tmp_path, caplog):
    (tmp_path / "lines").write_text("earlier")
    graph = Graph(jsonl=tmp_path / "lines", hardware=True)
    graph.run()
    assert (tmp_path / "lines-0001").read_text() == "earlier"
    processor = RadarProcessor(USRP4, 128)
    processor.push_words(graph.words[:150])
    processor.push_words(graph.words[150:], 25)
    reports = processor.process(graph.echoes)
    assert (tmp_path / "lines").read_text().splitlines() == [report.to_json() for report in reports]
    assert all(match(USRP4, 128, r.detections, TARGETS, 1) == ([True, True], []) for r in reports)
    assert (graph.radar.intervals, graph.radar.dropped, graph.radar.report.cpi) == (3, 0, 2)
    assert list(graph.first("detections")["detections"]) == reports[0].to_dict()["detections"]
    assert graph.first("tracks")["cpi"] == 0
    axes, power = graph.first("map")
    np.testing.assert_array_equal(power.reshape(axes["rows"], -1), reports[0].map.power_db)
    assert caplog.text.count("no calibration") == 1


def test_swapped_i_and_q_and_a_stray_carrier_are_named_and_survived(caplog):
    graph = Graph(spoil=lambda x: 1j * (x + 30 * np.exp(0.3147j * np.arange(x.shape[1]))).conj())
    graph.run()
    assert match(USRP4, 128, graph.radar.report.detections, TARGETS) == ([True, True], [])
    assert caplog.text.count("swapped") == caplog.text.count("stray carrier") == 1


def test_calibration_by_message(caplog):
    graph = Graph(late=333, hardware=True)
    calibration = dataclasses.replace(Calibration.ideal(USRP4), delay=333 / 12.5e6)
    graph.radar._post(pmt.intern("calibration"), to_pmt(dataclasses.asdict(calibration)))
    graph.run()
    assert match(USRP4, 128, graph.radar.report.detections, TARGETS) == ([True, True], [])
    assert "no calibration" not in caplog.text


def test_a_busy_live_radar_drops_intervals_and_holds_nothing_up(monkeypatch):
    monkeypatch.setattr("majorcom.radar.processor._BACKLOG", 2)
    graph, analyse, consumed = Graph(live=True), PulseSearch.search, threading.Event()

    def stuck(*arguments):
        assert consumed.wait(60)
        return analyse(*arguments)

    monkeypatch.setattr(PulseSearch, "search", stuck)
    graph.start()
    for _ in range(3000):
        if graph.radar.dropped or consumed.wait(0.01):
            break
    consumed.set()
    graph.wait()
    assert (graph.radar.intervals, graph.radar.dropped) == (2, 1)
    assert match(USRP4, 128, graph.radar.report.detections, TARGETS) == ([True, True], [])


@pytest.mark.parametrize(("lag", "drops"), [(0, False), (1, True)])
def test_a_front_end_that_falls_behind_a_radio_drops_intervals(monkeypatch, lag, drops):
    clock = itertools.count(step=lag)
    monkeypatch.setattr(radar, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    graph = Graph(live=True, hardware=True)
    # Whatever waits is a backlog, as the source is faster than real time.
    graph.radar._backlog = 2000
    graph.run()
    assert graph.radar.intervals + graph.radar.dropped == 3 and graph.radar.intervals
    assert bool(graph.radar.dropped) == drops


def test_wrong_indices_end_the_flowgraph():
    with pytest.raises(InputError, match="transmitter's indices"):
        Graph(words=np.zeros((384, 4), np.int16)).run()


def test_joint_flowgraph_delivers_its_file_and_finds_the_scene(tmp_path):
    payload = np.random.default_rng(0).bytes(900)
    (tmp_path / "sent").write_bytes(payload)
    run_flowgraph(compile_flowgraph("joint", tmp_path), "--input-file", "sent")
    assert (tmp_path / "received.bin").read_bytes() == payload
    last = json.loads((tmp_path / "detections.jsonl").read_text().splitlines()[-1])
    tracks = sorted((track["range_m"], track["velocity_mps"]) for track in last["tracks"])
    truth = [(t.range + t.velocity * last["time_s"], t.velocity) for t in load_scene().targets]
    np.testing.assert_allclose(tracks, truth, atol=1.5)


def test_long_intervals_give_objects_and_pictures_and_the_threshold_moves():
    rng, graph = np.random.default_rng(0), gr.top_block()
    words, person = Codebook(LAB1).random_words(25_000, rng), bodies.walker(rng, 20, 1.3, 0)
    (echoes,) = np.hstack(list(bodies.body_echoes(LAB1, words, [person], -5, rng)))
    radar = majorcom.Radar(LAB1, step=0.125, max_velocity=10)
    radar.set_false_alarms(1e-6)
    graph.connect(blocks.vector_source_s(words.ravel().tolist()), (radar, 0))
    graph.connect(blocks.vector_source_c(echoes), (radar, 1))
    sinks = {port: blocks.message_debug() for port in ("objects", "measured", "spectrogram")}
    for port, sink in sinks.items():
        graph.msg_connect(radar, port, sink, "store")
    graph.run()
    processor = RadarProcessor(LAB1, false_alarms=1e-6, step=0.125, max_velocity=10)
    processor.push_words(words)
    reports = processor.process([echoes])
    assert len(reports) == 3 and radar.report.to_dict() == reports[-1].to_dict()
    first = {port: pmt.to_python(sink.get_message(0)) for port, sink in sinks.items()}
    assert list(first["objects"]["objects"]) == reports[0].to_dict()["objects"] != []
    np.testing.assert_array_equal(first["measured"][1], reports[0].map.measured_db.ravel())
    head, power = first["spectrogram"]
    row = power.reshape(head["rows"], -1).mean(axis=1).argmax()
    assert abs(head["velocity_start_mps"] + row * head["velocity_step_mps"] - 1.3) < 0.5
    with pytest.raises(InputError, match="between"):
        radar.set_false_alarms(0)

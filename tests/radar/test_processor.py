import dataclasses
import functools
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from majorcom.errors import InputError
from majorcom.modulation.codebook import Codebook
from majorcom.modulation.synthesizer import Synthesizer
from majorcom.profile import load_profile
from majorcom.radar.calibration.responses import Calibration
from majorcom.radar.detect.pulses.search import PulseSearch
from majorcom.radar.processor import RadarProcessor
from support.echoes import match, noisy, plain_echoes
from support.radar import USRP4, detect, trial

TARGETS = [(640, -138, -7, 1), (985, 92, 4, 1j), (1130, -271, 9, 0.1), (1610, 364, -2, -1)]


def assert_clean(result):
    found, others = result
    assert all(found) and not others


@functools.cache
def capture(pulses=256):
    rng = np.random.default_rng(0)
    words = Codebook(USRP4).random_words(pulses, rng)
    return words, noisy(plain_echoes(USRP4, words, TARGETS), 0, rng)


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("snr_db", [0, 300])
@pytest.mark.parametrize("pulses", [32, 100, 256])
def test_no_ghosts_at_any_snr_or_length(pulses, snr_db, smooth):
    assert_clean(trial(TARGETS, pulses, snr_db, np.random.default_rng(pulses), smooth=smooth))


CASES = {
    "narrowband": (TARGETS, {"mode": "narrowband"}),
    "on a grating lobe": ([(700, 60, 2, 1), (820, 60, 2, 0.1)], {}),
    "40 dB apart": ([(900, 60, 2, 10), (930, -150, -3, 0.1)], {}),
    "inside the notch": ([(700, 2, 2, 1), (1500, -4, -5, 1)], {}),
    "blind range and next PRI": ([(100, 60, 2, 1), (2250, -90, 2, 1)], {}),
    "near the fastest": ([(800, 1850, 0, 1), (1400, -1700, 5, 1)], {}),
    "outside the beam": ([(1000, 80, 55, 1), (1400, -80, -35, 1)], {}),
    "faint, all angles": ([(1000, 80, 50, 0.04)], {"all_angles": True}),
    "steered": ([(700, 60, 42, 1), (1200, -90, 36, 0.03)], {"steer": 40}),
    "static, kept": ([(900, 0, 5, 1)], {"keep_static": True, "clutter": [(0, 0, 0, 100)]}),
    "static, removed": ([(900, 50, 5, 1)], {"clutter": [(1200, 0, 5, 100), (2300, 0, 0, 100)]}),
    "paper": ([(300, 130, 2, 1), (700, -200, -4, 0.1)], {"profile": load_profile("paper")}),
    "wide spacing": ([(300, 130, 45.3, 1)], {"profile": load_profile("paper-rate"), "steer": 45}),
    "b210": ([(1500, 30, 2, 1), (3700, -20, -14, 0.2)], {"profile": load_profile("b210")}),
    "uneven, not orthogonal": (
        TARGETS,
        {"profile": USRP4.replace(pulse_duration=2.96e-6, tx_antennas=5, tones_per_pulse=3)},
    ),
    "one antenna": (
        [(900, 70, 0, 1)],
        {"profile": USRP4.replace(tx_antennas=1, tones_per_pulse=1)},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_scenes(name):
    targets, options = CASES[name]
    assert_clean(trial(targets, 256, -3, np.random.default_rng(1), **options))


def test_one_antenna_tells_no_angle():
    profile, rng = load_profile("lab1"), np.random.default_rng(0)
    words, processor = Codebook(profile).random_words(256, rng), RadarProcessor(profile, 128)
    processor.push_words(words)
    echoes = noisy(plain_echoes(profile, words, [(900, 70, 20, 1)]), 0, rng)
    report = processor.process(echoes)[-1]
    assert [found.angle_deg for found in (*report.detections, *report.tracks)] == [None, None]
    assert report.to_json().count('"angle_deg": null') == 3


def test_narrowband_gives_up_the_other_tone():
    wide, narrow = (detect(*capture(), mode=mode)[0].snr_db for mode in ("wideband", "narrowband"))
    assert wide - narrow == pytest.approx(3, abs=0.7)


def test_range_migration_over_the_longest_interval():
    assert_clean(trial([(1200, 150, 3, 1)], 8192, -30, np.random.default_rng(2)))


@pytest.mark.parametrize("level", [1e-15, 1e15])
def test_any_signal_level(level):
    words, echoes = capture()
    for got, wanted in zip(detect(words, echoes * level), detect(words, echoes), strict=True):
        assert dataclasses.astuple(got) == pytest.approx(dataclasses.astuple(wanted), abs=0.01)


@settings(max_examples=5)
@given(st.lists(st.integers(0, 51200), max_size=5), st.lists(st.integers(0, 51200), max_size=5))
def test_chunking_changes_nothing(sent_cuts, echo_cuts):
    words, echoes = capture()
    sent = Synthesizer(USRP4).process(words)

    def run(sent_cuts, echo_cuts):
        processor = RadarProcessor(USRP4, 128)
        for part in np.split(sent, sorted(sent_cuts), axis=1):
            processor.push_transmitted(part)
        parts = np.split(echoes, sorted(echo_cuts), axis=1)
        return [report.detections for part in parts for report in processor.process(part)]

    whole, cut = run((), ()), run(sent_cuts, echo_cuts)
    assert [len(found) for found in whole] == [4, 4]
    table = [[dataclasses.astuple(d) for found in result for d in found] for result in (whole, cut)]
    np.testing.assert_allclose(*table, atol=1e-2)


@pytest.mark.parametrize("filler", [0, np.nan])
def test_gaps_make_no_ghosts(filler):
    rng = np.random.default_rng(3)
    words = Codebook(USRP4).random_words(512, rng)
    clutter = [(0, 0, 0, 100), (1000, 0, 10, 100)]
    echoes = noisy(plain_echoes(USRP4, words, TARGETS + clutter), 10, rng)
    echoes[:, 20_090:41_333] = echoes[:, 70_010:70_013] = echoes[2, 90_000:90_500] = filler
    assert_clean(match(USRP4, 512, detect(words, echoes), TARGETS))


def test_an_interval_of_silence_is_reported_as_unusable():
    words, echoes = capture()
    processor = RadarProcessor(USRP4, 256)
    processor.push_words(words)
    (report,) = processor.process(0 * echoes)
    assert report.map is None and not report.detections


def test_steering_within_an_interval():
    rng = np.random.default_rng(4)
    words = Codebook(USRP4).random_words(512, rng)
    scene = [*TARGETS, (1300, 0, 10, 30)]
    before, after = (plain_echoes(USRP4, words, scene, steer) for steer in (0, 15))
    processor = RadarProcessor(USRP4, 512)
    processor.push_words(words[:200])
    processor.push_words(words[200:], 15)
    (report,) = processor.process(
        noisy(np.hstack((before[:, :40_000], after[:, 40_000:])), 10, rng)
    )
    assert_clean(match(USRP4, 512, report.detections, TARGETS))


@pytest.mark.parametrize("delay", [317.4, -12.3])
def test_calibration_takes_out_delay_and_chains(delay):
    rng = np.random.default_rng(5)
    words = Codebook(USRP4).random_words(260, rng)
    tx, rx = rng.uniform(0.7, 1.3, (2, 4, 1)) * np.exp(2j * np.pi * rng.random((2, 4, 1)))
    targets = [(640, -138, -7, 1), (1130, 171, 9, 0.3)]
    late = [(distance + delay * 11.9917, *rest) for distance, *rest in targets]
    echoes = noisy(rx * plain_echoes(USRP4, words, late, gains=tx[:, 0]), 0, rng)
    tables = np.repeat(tx, 8, axis=1), np.repeat(rx, 8, axis=1)
    calibration = Calibration(2.45e9, 12.5e6, delay / 12.5e6, *tables)
    processor = RadarProcessor(USRP4, 256, calibration=calibration)
    processor.push_words(words)
    (report,) = processor.process(echoes)
    assert_clean(match(USRP4, 256, report.detections, targets, degrees=0.5))
    assert report.detections[0].range_m == pytest.approx(640 - 138 * report.time_s, abs=0.2)


@pytest.mark.parametrize(("pulses", "cpis"), [(1024, [0]), (135, [0]), (130, [0, 1]), (200, [0])])
def test_flush_takes_a_short_first_interval_or_a_nearly_whole_last(pulses, cpis):
    words, echoes = capture()
    processor = RadarProcessor(USRP4, pulses)
    processor.push_words(words)
    reports = processor.process(echoes) + processor.flush()
    assert [report.cpi for report in reports] == cpis
    assert_clean(match(USRP4, min(pulses, 256), reports[-1].detections, TARGETS))


def test_map_shows_each_detection_at_its_place():
    words, echoes = capture()
    processor = RadarProcessor(USRP4, 256)
    processor.push_words(words)
    (report,) = processor.process(echoes)
    picture = report.map
    assert abs(np.median(picture.power_db)) < 3
    for found in report.detections:
        row = np.abs(picture.velocities - found.velocity_mps).argmin()
        column = np.abs(picture.ranges - found.range_m).argmin()
        assert found.snr_db - 7 < picture.power_db[row, column] < found.snr_db + 0.01


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pulses": 31}, "at least 32"),
        ({"pulses": 8193}, "limit of 8192"),
        ({"mode": "wide"}, "did you mean 'wideband'"),
        ({"false_alarms": 0}, "between"),
        ({"profile": USRP4.replace(pulse_interval=0.01)}, "use fewer pulses"),
        (
            {"calibration": Calibration.ideal(USRP4.replace(center_frequency=5e9))},
            "calibrate again",
        ),
    ],
)
def test_bad_settings_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        RadarProcessor(**({"profile": USRP4} | options))


def test_bad_streams_are_explained():
    with pytest.raises(InputError, match="transmitter's indices"):
        RadarProcessor(USRP4).push_words([[0, 0, 9, 9]])
    with pytest.raises(InputError, match="before its echoes"):
        RadarProcessor(USRP4, 256).process(capture()[1])


@pytest.mark.parametrize("seed", range(3, 9))
def test_an_earlier_interval_leaves_no_ghosts_when_the_scene_changes(seed):
    rng, processor = np.random.default_rng(seed), RadarProcessor(USRP4, 256)
    jumped = [(r + 9, v + 11, a, size) for r, v, a, size in TARGETS]
    on_lobes = [(r + 120, v, a, 3 * size) for r, v, a, size in jumped]
    for targets in (TARGETS, TARGETS, jumped, on_lobes, TARGETS[:1], []):
        words = Codebook(USRP4).random_words(256, rng)
        processor.push_words(words)
        (report,) = processor.process(noisy(plain_echoes(USRP4, words, targets), 10, rng))
        first = [dataclasses.replace(d, time_s=256 * 8e-6) for d in report.detections]
        assert_clean(match(USRP4, 256, first, targets))


@pytest.mark.parametrize("fault", ["stray carrier", "DC offset", "drooping filter", "dead antenna"])
def test_receiver_faults_make_no_ghosts(fault):
    words, echoes = capture()
    spoiled = {
        "stray carrier": echoes + np.exp(0.94321j * np.arange(echoes.shape[1])),
        "DC offset": echoes + 30,
        "drooping filter": 0.7 * echoes + 0.15 * (np.roll(echoes, 1, 1) + np.roll(echoes, -1, 1)),
        "dead antenna": echoes * np.array([[1], [0], [1], [1]]),
    }
    assert_clean(match(USRP4, 256, detect(words, spoiled[fault]), TARGETS))


def test_overlap_gives_the_same_reports():
    words, echoes = capture(1400)
    results = []
    for overlap in (False, True):
        processor = RadarProcessor(USRP4, 355, overlap=overlap)
        processor.push_words(words)
        results.append([r.to_dict() for r in processor.process(echoes) + processor.flush()])
    assert len(results[0]) == 4 and results[0] == results[1]


def test_a_live_radar_rides_out_a_pause_of_eight_intervals(monkeypatch):
    search, woken = PulseSearch.search, threading.Event()
    monkeypatch.setattr(PulseSearch, "search", lambda *given: woken.wait(60) and search(*given))
    rng = np.random.default_rng(8)
    words = Codebook(USRP4).random_words(10 * 128, rng)
    echoes = noisy(plain_echoes(USRP4, words, [(1000, 300, 0, 1)]), 0, rng)
    radar = RadarProcessor(USRP4, 128, live=True)
    radar.push_words(words)
    assert not radar.process(echoes)
    woken.set()
    reports = radar.flush()
    assert [report.cpi for report in reports] == list(range(8)) and radar.dropped == 2
    for report in reports:
        assert [found.range_m for found in report.detections] == [
            pytest.approx(1000 + 300 * report.time_s, abs=1)
        ]

"""The data link with samples and all. scripts/measure_adaptation.py is the long form."""

import numpy as np
import pytest

import majorcom


def test_the_scheme_follows_the_channel_and_nothing_is_lost():
    profile = majorcom.load_profile("lab1")
    link = majorcom.TwoWayLink(profile, majorcom.ChannelSettings(model="awgn", snr_db=15), loss=0.2)
    near, sent, got, schemes = link.ends[0], [], [], []
    for snr, blocked, frames in (15, False, 20), (-3, False, 25), (15, True, 14), (15, False, 25):
        for direction in link.directions:
            direction.channel.set_snr_db(snr)
            direction.blocked = blocked
        count = len(got)
        for _ in range(2 * frames):
            if near.queued_bytes < 1000:
                sent.append(len(sent).to_bytes(300))
                near.send(sent[-1])
            got += link.step()[1]
        assert near.connected != blocked and (blocked or len(got) > count + 10)
        schemes.append(near.mcs)
    assert got == sent[: len(got)] and near.state.retransmissions
    assert schemes[0] == "fast" and schemes[1] not in ("fast", "rapid") and schemes[2] == "far"


def test_the_radar_finds_its_targets_in_the_same_pulses():
    profile = majorcom.load_profile("b210", air_format=2, pulse_interval=20e-6)
    link = majorcom.TwoWayLink(profile, majorcom.ChannelSettings(snr_db=10))
    scene = majorcom.Scene([majorcom.Target(900, 30)])
    echoes = majorcom.EchoSimulator(profile, scene, np.random.default_rng(0))
    radar, synthesizer = majorcom.RadarProcessor(profile), majorcom.Synthesizer(profile)
    link.ends[0].send(data := bytes(5000))
    got, reports, schemes = [], [], set()
    for _ in range(8):
        got += link.step()[1] + link.step()[1]
        schemes.add(link.ends[0].mcs)
        radar.push_words(words := link.directions[0].words)
        reports += radar.process(echoes.process(synthesizer.process(words)))
    assert got == [data] and len(schemes) > 1 and reports
    for report in reports:
        strongest = max(report.detections, key=lambda found: found.snr_db)
        assert strongest.range_m == pytest.approx(900 + 30 * report.time_s, abs=3)


def test_each_direction_of_a_radio_has_its_frequency_and_key():
    profile = majorcom.load_profile("lab1")
    near = majorcom.duplex_profiles(profile, 2.42e9, "2.46 GHz")
    assert majorcom.duplex_profiles(profile, 2.46e9, 2.42e9) == near[::-1]
    assert near[0].key != near[1].key and near[1].center_frequency == 2.46e9
    with pytest.raises(majorcom.InputError, match="apart"):
        majorcom.duplex_profiles(profile, 2.42e9, 2.421e9)

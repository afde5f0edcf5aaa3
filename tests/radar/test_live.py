"""Threads change no report, and a radar that is behind says what it leaves out."""

import os
import threading

import numpy as np
import pytest

from majorcom import Codebook, RadarProcessor
from majorcom.radar.detect.pulses.search import PulseSearch
from support.echoes import match, noisy, plain_echoes
from support.radar import USRP4

PULSES, TARGETS = 128, [(640, -138, 7, 1), (1130, 171, -5, 0.3)]
WORDS = Codebook(USRP4).random_words(6 * PULSES, np.random.default_rng(0))
ECHOES = noisy(plain_echoes(USRP4, WORDS, [*TARGETS, (0, 0, 0, 30)]), 0, np.random.default_rng(1))


def reports(processor):
    processor.push_words(WORDS)
    return [report.to_dict() for report in processor.process(ECHOES) + processor.flush()]


@pytest.mark.parametrize("cores", [1, 2, 8])
def test_workers_follow_the_cores_and_change_no_report(cores, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(cores)))
    expected, threads, search = reports(RadarProcessor(USRP4, PULSES)), set(), PulseSearch.search
    together = threading.Barrier(min(cores, PulseSearch.lanes), timeout=30)

    def watched(self, interval, settings):
        threads.add(threading.current_thread())
        if interval.number < together.parties:
            together.wait()
        return search(self, interval, settings)

    monkeypatch.setattr(PulseSearch, "search", watched)
    assert reports(RadarProcessor(USRP4, PULSES, overlap=True)) == expected
    assert len(threads) == together.parties and threading.current_thread() not in threads


def test_it_goes_on_where_no_thread_can_start(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    expected = reports(RadarProcessor(USRP4, PULSES))
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert reports(RadarProcessor(USRP4, PULSES, overlap=True)) == expected


@pytest.mark.parametrize("self_align", [False, True])
def test_intervals_that_start_while_it_is_behind_are_dropped_and_counted(self_align, caplog):
    processor, found = RadarProcessor(USRP4, PULSES, live=True, self_align=self_align), []
    processor.push_words(WORDS)
    for number, part in enumerate(np.split(ECHOES, [30_000, 80_000], axis=1)):
        processor.behind = number == 1
        found += processor.process(part)
    found += processor.flush()
    assert [report.cpi for report in found] == [0, 1, 4, 5]
    assert processor.dropped == 2 and "skipped 2 interval(s)" in caplog.text
    for report in found:
        assert match(USRP4, PULSES, report.detections, TARGETS) == ([True, True], [])

"""Worker processes change no report, and a radar that is behind says what it leaves out."""

import gc
import os
import signal
from pathlib import Path

import numpy as np
import pytest

from majorcom import Codebook, RadarProcessor
from majorcom.radar import workers
from majorcom.radar.detect.search import Searcher
from support.echoes import match, noisy, plain_echoes
from support.network import wait_until
from support.radar import USRP4

PULSES, TARGETS = 128, [(640, -138, 7, 1), (1130, 171, -5, 0.3)]
WORDS = Codebook(USRP4).random_words(6 * PULSES, np.random.default_rng(0))
ECHOES = noisy(plain_echoes(USRP4, WORDS, [*TARGETS, (0, 0, 0, 30)]), 0, np.random.default_rng(1))


def reports(processor):
    processor.push_words(WORDS)
    return [report.to_dict() for report in processor.process(ECHOES) + processor.flush()]


def children(parent):
    files = Path(f"/proc/{parent}/task").glob("*/children")
    return {int(child) for file in files for child in file.read_text().split()}


def is_running(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1})


def test_workers_give_the_same_reports_even_if_one_dies_and_end_with_the_radar(
    two_cores, monkeypatch
):
    plain, processor = RadarProcessor(USRP4, PULSES), RadarProcessor(USRP4, PULSES, overlap=True)
    expected, others = [reports(plain), reports(plain)], children(os.getpid())
    processor.start_workers()
    (first,) = children(os.getpid()) - others
    (second,) = children(first)
    here, search = [], Searcher.search
    monkeypatch.setattr(Searcher, "search", lambda *a: here.append(a[1].number) or search(*a))
    assert reports(processor) == expected[0] and not here
    os.kill(first, signal.SIGKILL)
    assert reports(processor) == expected[1] and len(here) == 3
    del processor
    gc.collect()
    wait_until(lambda: not (is_running(first) or is_running(second)))


def test_a_long_stream_asks_for_workers_and_goes_on_without_them(two_cores, monkeypatch):
    asked = []

    def refuse(*_, **__):
        asked.append(True)
        raise OSError("no more processes")

    monkeypatch.setattr(workers.subprocess, "Popen", refuse)
    monkeypatch.setattr(workers, "_START_VALUES", 1.5 * ECHOES.size)
    plain, processor = RadarProcessor(USRP4, PULSES), RadarProcessor(USRP4, PULSES, overlap=True)
    assert reports(processor) == reports(plain) and not asked
    assert reports(processor) == reports(plain) and len(asked) == 1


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

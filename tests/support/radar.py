"""Experiments on the radar, on echoes that share no code with the simulator."""

import itertools

import numpy as np

from majorcom.link.transmitter import Transmitter
from majorcom.modulation.codebook import Codebook
from majorcom.profile import load_profile
from majorcom.radar.calibration.responses import Calibration
from majorcom.radar.detect.pulses.echo_model import EchoModel
from majorcom.radar.detect.pulses.range_doppler import range_doppler
from majorcom.radar.disturbance.canceller import Cancelled, Disturbance, design_for
from majorcom.radar.disturbance.wander import Wander
from majorcom.radar.front.block import Block, Reception
from majorcom.radar.front.pulses import pulses_from_words
from majorcom.radar.front.streams import Gates
from majorcom.radar.integrate.pulses import Residual, row_length
from majorcom.radar.plan import plan_pulses
from majorcom.radar.processor import RadarProcessor
from support.echoes import C, cramer_rao, match, noisy, plain_echoes

USRP4 = load_profile("usrp4")
PAYLOADS = ("random pulses", "zeros", "random data", "idle")


def detect(words, echoes, profile=USRP4, steer=None, **options):
    """The detections of one interval."""
    processor = RadarProcessor(profile, len(words), **options)
    processor.push_words(words, steer)
    (report,) = processor.process(echoes)
    return report.detections


def trial(
    targets, pulses, snr_db, rng, profile=USRP4, steer=0.0, smooth=False, clutter=(), **options
):
    """Which targets were found, and the other detections."""
    words = Codebook(profile).random_words(pulses, rng)
    echoes = noisy(plain_echoes(profile, words, [*targets, *clutter], steer, smooth), snr_db, rng)
    return match(profile, pulses, detect(words, echoes, profile, steer, **options), targets)


def snr_for(integrated_db, pulses):
    """The SNR per sample at which a `usrp4` target of amplitude 1 integrates to this."""
    return integrated_db - 10 * np.log10(pulses * 40 * 4 * 8)


def errors_over_bound(integrated_db, pulses, trials, rng, smooth=False):
    """The RMSE of range, velocity and angle for one target, each over its Cramer-Rao bound."""
    snr_db, squares = snr_for(integrated_db, pulses), []
    for _ in range(trials):
        speed = rng.choice((-1, 1)) * rng.uniform(10, 100) * max(1024 / pulses, 1)
        target = (rng.uniform(500, 1800), speed, rng.uniform(-10, 10), 1)
        words = Codebook(USRP4).random_words(pulses, rng)
        echoes = noisy(plain_echoes(USRP4, words, [target], smooth=smooth), snr_db, rng)
        found = max(detect(words, echoes), key=lambda detection: detection.snr_db)
        truth = (target[0] + speed * found.time_s, speed, target[2])
        errors = np.subtract((found.range_m, found.velocity_mps, found.angle_deg), truth)
        squares.append((errors / cramer_rao(USRP4, words, target, snr_db)) ** 2)
    return np.sqrt(np.mean(squares, axis=0))


def false_alarms(asked, pulses, intervals, rng, profile=USRP4, **options):
    """The detections in this many intervals of noise."""
    processor = RadarProcessor(profile, pulses, false_alarms=asked, **options)
    silence = np.zeros((profile.tx_antennas, pulses * profile.interval_samples), np.complex64)
    total = 0
    for _ in range(intervals):
        processor.push_words(Codebook(profile).random_words(pulses, rng))
        total += len(processor.process(noisy(silence, 0, rng))[0].detections)
    return total


def payload_intervals(payload, pulses, rng, profile=USRP4):
    """Consecutive intervals of words, for ever, from the link's transmitter or drawn uniformly."""
    transmitter = Transmitter(profile)
    words = Codebook(USRP4).random_words(0, rng)
    while True:
        if payload in ("zeros", "random data") and transmitter.queued_bytes < 2000:
            for _ in range(transmitter.frame_bytes // 1000 + 1):
                transmitter.send(bytes(1000) if payload == "zeros" else rng.bytes(1000))
        uniform = payload == "random pulses"
        more = Codebook(USRP4).random_words(pulses, rng) if uniform else transmitter.next_frame()
        words = np.concatenate((words, more))
        while len(words) >= pulses:
            yield words[:pulses]
            words = words[pulses:]


def sidelobes_db(payload, pulses, intervals, rng, profile=USRP4):
    """The mean sidelobe and the mean of each map's highest, before any subtraction, in dB.

    These are the cells within a pulse's length of a lone target and at any other Doppler. The
    target lies on a Doppler bin, so that they are the pulses' doing alone. `profile` differs from
    `usrp4` in its link at most.
    """
    speed = 3 * C / USRP4.center_frequency / (2 * pulses * USRP4.pulse_interval)
    target = (80 * C / (2 * USRP4.sample_rate) - 1, speed, 0, 1)
    means, peaks = [], []
    for words in itertools.islice(payload_intervals(payload, pulses, rng, profile), intervals):
        echoes = noisy(plain_echoes(USRP4, words, [target]), 100, rng)
        power = raw_map(words, echoes, profile)[:, ::2]
        others = np.delete(power[41:120], 3, axis=1) / power.max()
        means.append(others.mean())
        peaks.append(others.max())
    return 10 * np.log10([np.mean(means), np.mean(peaks)])


def unfiltered(profile, words, echoes, steer=None):
    """One interval's block, and its residual with nothing taken out."""
    plan = plan_pulses(profile, len(words), keep_static=True)
    pulses = pulses_from_words(profile, words, profile.steer_degrees if steer is None else steer)
    pulses = pulses.select(np.r_[0, : len(words)])
    rows, valid = Gates(echoes.reshape(len(echoes), len(words), -1), plan.gate).rows()
    design = design_for(plan, pulses)
    static = np.zeros((design.size, rows.shape[2]))
    model = Disturbance(0, 1.0, static, None, 1, None, 1.0, False, Wander(), None)
    cancelled = Cancelled(pulses, design, rows, valid, None, model)
    block = Block(0, cancelled, Reception(len(words), 0, 0), Calibration.ideal(profile), 0.0)
    room = np.empty(2 * len(echoes) * plan.gate * row_length(len(words)), np.float32)
    return block, Residual(plan, block, room)


def raw_map(words, echoes, profile=USRP4, mode="wideband"):
    """The main beam's map with nothing removed, shape (delays, half Doppler cells)."""
    block, residual = unfiltered(profile, words, echoes)
    model = EchoModel(profile, block, residual, mode == "narrowband")
    power = np.empty((profile.interval_samples, 2 * len(words)), np.float32)
    range_doppler(model, residual.samples, [model.sine], power)
    return power


def burst_gate(count, share, length, rng):
    """True for `share` of `count` samples, in bursts of half to one and a half times `length`."""
    bursts = max(round(share * count / length), 1)
    on, off = rng.uniform(0.5, 1.5, bursts), rng.exponential(size=bursts + 1)
    spans = np.zeros(2 * bursts + 1)
    spans[1::2], spans[::2] = on / on.sum() * share, off / off.sum() * (1 - share)
    return np.searchsorted(np.cumsum(spans) * count, np.arange(count)) % 2 == 1


def noise_bursts(shape, level_db, share, length, rng):
    """White noise in bursts, each from a direction of its own."""
    gate = burst_gate(shape[1], share, length, rng)
    numbers = np.cumsum(np.diff(gate, prepend=False) & gate)
    turns = np.outer(np.arange(shape[0]), rng.uniform(-np.pi, np.pi, numbers[-1] + 1))
    wave = noisy(np.zeros((1, shape[1]), np.complex64), -level_db, rng) * gate
    return np.exp(1j * turns).astype(np.complex64)[:, numbers] * wave


def slow_target_in_clutter(rng, pulses=4096, smooth=False):
    """A target at 5 m/s, 40 dB under leakage and six static scatterers, one at its range."""
    distance = rng.uniform(500, 1800)
    target = (distance, rng.choice((-5, 5)), rng.uniform(-10, 10), 1)
    places = (0, distance + rng.uniform(-7, 7), *rng.uniform(100, 2300, 5))
    clutter = [
        (place, 0, rng.uniform(-30, 30), 100 * np.exp(2j * np.pi * rng.random()))
        for place in places
    ]
    return trial([target], pulses, -20, rng, smooth=smooth, clutter=clutter)

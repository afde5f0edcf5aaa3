"""Experiments on objects, on echoes that share no code with the simulator."""

import numpy as np

from majorcom import Codebook, RadarProcessor, Spectrogram, load_profile
from support import bodies

LAB1, LAB2, WIDE2 = (load_profile(name) for name in ("lab1", "lab2", "wide2"))


def watch(profile, scene, seconds, snr_db, rng, smooth=None, **options):
    """The radar's reports on a scene; the pulses' edges are drawn at random unless given."""
    words = Codebook(profile).random_words(round(seconds / profile.pulse_interval), rng)
    smooth = rng.random() < 0.5 if smooth is None else smooth
    radar = RadarProcessor(profile, **options)
    radar.push_words(words)
    for chunk in bodies.body_echoes(profile, words, scene, snr_db, rng, smooth):
        yield from radar.process(chunk)
    yield from radar.flush()


def score(report, movers, metres=3.0):
    """For each mover whether an object is within `metres` and 0.5 m/s; and the other objects."""
    left, found = list(report.objects), []
    for mover in movers:
        near = [
            body
            for body in left
            if abs(body.range_m - mover.range_at(report.time_s)) < metres
            and abs(body.velocity_mps - mover.velocity) < 0.5
        ]
        found.append(bool(near))
        left = [body for body in left if body not in near[:1]]
    return found, left


def speed(rng, low, high):
    return rng.choice((-1, 1)) * rng.uniform(low, high)


def walker_and_drone(rng, profile=LAB2, seconds=0.25, snr_db=-15, **options):
    """Under leakage 50 dB and clutter 26 dB above the walker, with 0.3 degrees of phase noise."""
    movers = [
        bodies.walker(rng, rng.uniform(3, 25), speed(rng, 0.7, 1.8), rng.uniform(-30, 30)),
        bodies.drone(rng, rng.uniform(40, 100), speed(rng, 2, 15), rng.uniform(-30, 30)),
    ]
    scene = movers + bodies.room(rng, profile, seconds, 316, 20)
    (report,) = watch(profile, scene, seconds, snr_db, rng, **options)
    return report, movers


def two_walkers(rng, seconds=0.25):
    """On `wide2`, 6 m apart at one speed and angle, in the same room."""
    distance, velocity, angle = rng.uniform(3, 20), speed(rng, 0.7, 1.8), rng.uniform(-30, 30)
    movers = [bodies.walker(rng, distance + more, velocity, angle) for more in (0, 6)]
    scene = movers + bodies.room(rng, WIDE2, seconds, 316, 20)
    (report,) = watch(WIDE2, scene, seconds, -15, rng, interval=seconds, max_range=40)
    return report, movers


def nuisance(rng, profile, kind, seconds, **options):
    """A point target of amplitude 1 at -15 dB, with leakage 70 dB or a tree 10 to 30 dB above."""
    far = profile.radar_max_range or 600
    target = bodies.point(rng.uniform(0.3, 0.8) * far, speed(rng, 4, 15), rng.uniform(-10, 10), 1)
    if kind == "leakage":
        scene = bodies.room(rng, profile, seconds, 3162, 20)
    else:
        place, size = rng.uniform(0.1, 0.8) * far, 10 ** rng.uniform(0.5, 1.5)
        scene = [bodies.tree(rng, place, rng.uniform(-20, 20), size)]
        scene += bodies.room(rng, profile, seconds, 316, 0)
    (report,) = watch(profile, [target, *scene], seconds, -15, rng, **options)
    return report, [target]


def walk(rng, profile=LAB2, seconds=10.0, turn=False, **options):
    """The reports on a walk from 4 m away in a room; with `turn`, there and back."""
    pace = rng.uniform(1, 1.5)

    def path(t):
        return 4 + pace * (np.hypot(seconds / 2, 0.3) - np.hypot(t - seconds / 2, 0.3))

    person = bodies.walker(rng, 4, pace, rng.uniform(-30, 30), path=path if turn else None)
    scene = [person, *bodies.room(rng, profile, seconds, 316, 20)]
    return watch(profile, scene, seconds, -15, rng, **options), person


def stride_rate(picture):
    """In Hz, from a spectrogram's cadence diagram: a limb passes the torso twice in each stride."""
    levels = np.maximum(np.nan_to_num(picture.power_db), 5)
    torso = picture.ys[levels.mean(axis=1).argmax()]
    ahead = (picture.ys - torso) * np.sign(torso)
    limbs = levels[(ahead > 0.7) & (np.abs(picture.ys) < 6)]
    limbs = (limbs - limbs.mean(axis=1, keepdims=True)) * np.hanning(limbs.shape[1])
    lines = (np.abs(np.fft.rfft(limbs, 8192)) ** 2).sum(axis=0)
    rates = np.fft.rfftfreq(8192, picture.xs[1] - picture.xs[0]) / 2
    return rates[np.argmax(lines * (rates > 0.6) * (rates < 1.5))]


def stride(rng, seconds=5.0):
    """The stride rate read from `lab1`'s spectrogram of a walk, and the true one."""
    reports, person = walk(rng, LAB1, seconds)
    spectrogram = Spectrogram()
    for report in reports:
        spectrogram.add(report)
    return stride_rate(spectrogram.picture()), person.stride_hz

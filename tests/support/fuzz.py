"""Seeded fuzzing that MAJORCOM_FUZZ_SECONDS can lengthen, from the seed MAJORCOM_FUZZ_FIRST."""

import itertools
import os
import time

import numpy as np


def cases(count):
    """A generator of its own for each of `count` cases, and more until the time is up."""
    deadline = time.monotonic() + float(os.environ.get("MAJORCOM_FUZZ_SECONDS", 0))
    first = int(os.environ.get("MAJORCOM_FUZZ_FIRST", 0))
    for case in itertools.count():
        if case >= count and time.monotonic() > deadline:
            print(f"{case} cases")
            return
        yield np.random.default_rng(first + case)

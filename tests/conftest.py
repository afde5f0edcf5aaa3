"""Seeds Hypothesis, and leaves out the flowgraph tests where GNU Radio is absent (never in CI)."""

import importlib.util
import os

from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

if importlib.util.find_spec("pmt") is None and not os.environ.get("MAJORCOM_REQUIRE_GNURADIO"):
    collect_ignore = ["blocks"]

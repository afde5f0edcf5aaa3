"""Helpers that several test modules use."""

import os
from pathlib import Path

DATA = Path(__file__).parents[1] / "data"
"""Files that a release stored. They are never made again."""
BUILD = Path(os.environ.get("MAJORCOM_TEST_BUILD") or Path(__file__).parents[2] / "build")
"""What the tests compile and keep. Each GNU Radio needs a folder of its own."""

"""The GNU Radio blocks of gr-majorcom."""

import importlib
import re
from pathlib import Path
from typing import Any

from majorcom.link.files import example_file
from majorcom.profile import Profile, load_profile

__all__ = ["Profile", "example_file", "load_profile"]


def __getattr__(name: str) -> Any:
    for path in Path(__file__).parent.glob("*.py"):
        if re.search(rf"^(class|def) {name}\b", path.read_text(), re.MULTILINE):
            return getattr(importlib.import_module(f"{__name__}.{path.stem}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

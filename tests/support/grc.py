"""Compiles and runs the shipped flowgraphs."""

import contextlib
import fcntl
import functools
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from majorcom.cli.editor import tool_command
from support import BUILD, warm

ROOT = Path(__file__).parents[2]
_CACHE = Path(".cache")
_LOAD_BLOCKS = """
from gnuradio.majorcom.runtime.internals import editor_platform
editor_platform().build_library()
"""


def _variables(home):
    return os.environ | {
        "XDG_CACHE_HOME": str(home / _CACHE),
        "GRC_BLOCKS_PATH": str(ROOT / "grc"),
        "HOME": str(home),
        "QT_QPA_PLATFORM": "offscreen",
    }


@functools.cache
def _first_home():
    """A home in which GRC has parsed every block's YAML, which takes it several seconds.

    The test processes share that work, and each gets a copy.
    """
    shared, home = BUILD / "grc-home", tempfile.TemporaryDirectory()
    shared.mkdir(parents=True, exist_ok=True)
    with open(shared / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        command = [sys.executable, "-c", _LOAD_BLOCKS]
        subprocess.run(command, env=_variables(shared), check=True, timeout=90)
        shutil.copytree(shared, home.name, dirs_exist_ok=True)
    return home


def environment(folder):
    """Finds our blocks, keeps GRC's caches in `folder`, and needs no display."""
    cache = Path(_first_home().name, _CACHE)
    if cache.exists() and not (folder / _CACHE).exists():
        shutil.copytree(cache, folder / _CACHE)
    return _variables(folder)


def compile_flowgraph(name, folder):
    """The script that grcc makes of flowgraphs/NAME.grc."""
    return compile_file(ROOT / "flowgraphs" / f"{name}.grc", folder, name)


def compile_file(source, folder, name):
    """The script that grcc makes of any flowgraph, whose id is `name`."""
    done = subprocess.run(
        [sys.executable, tool_command("grcc")[1], "-o", folder, source],
        env=environment(folder),
        capture_output=True,
        text=True,
        timeout=90,
    )
    script = Path(folder) / f"{name}.py"
    assert done.returncode == 0 and script.exists(), done.stdout + done.stderr
    return script


def run_flowgraph(script, *arguments, timeout=90):
    """The finished process of a compiled flowgraph that must end by itself, without an error."""
    done = warm.run([script, *arguments], script.parent, environment(script.parent), timeout)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@contextlib.contextmanager
def own_block_cache():
    """Within this, GRC reads the parsed blocks from a copy, and leaves the user's cache alone."""
    from gnuradio.grc.core import Constants

    cache = Path(_first_home().name, _CACHE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(cache))
        if hasattr(Constants, "CACHE_FILE"):
            patch.setattr(Constants, "CACHE_FILE", str(cache / "grc_gnuradio" / "cache_v2.json"))
        yield

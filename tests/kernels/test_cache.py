"""A kernel runs whatever has become of its cache."""

import logging
import os
import resource
import runpy
import tempfile

import numba
import pytest

from majorcom._kernels import cache, jit
from support.cli import run

SOURCE = """
from majorcom._kernels.jit import kernel

@kernel("i8(i8)")
def twice(number):
    return 2 * number
"""


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """Declares and runs a kernel as a new process would; tells whether it was compiled."""
    (tmp_path / "source").mkdir()
    (tmp_path / "source/doubling.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path / "source")
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(jit, "on_first_miss", None)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    cache._warn_once.cache_clear()

    def declare():
        twice = runpy.run_module("doubling", run_name=__name__)["twice"]
        assert twice(21) == 42
        return not twice.stats.cache_hits

    return declare


def flipped(content):
    place = content.index(b"ELF") + 200
    return content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("*.nbi", lambda content: b""),
        ("*.nbi", lambda content: content[:-150]),
        ("*.nbc", lambda content: content[: len(content) // 2]),
        ("*.nbc", lambda content: bytes(len(content))),
        ("*.nbc", flipped),
    ],
)
def test_a_damaged_file_is_made_again(compiles, tmp_path, pattern, damage):
    assert compiles() and not compiles()
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(damage(path.read_bytes()))
    assert compiles() and not compiles()


def test_each_place_stands_in_for_those_before_it(compiles, tmp_path, monkeypatch, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "file"))
    (tmp_path / "source/__pycache__").touch()
    assert compiles() and not compiles()
    (tmp_path / "home").rename(tmp_path / "moved")
    (tmp_path / "home").touch()
    assert compiles() and not compiles() and not caplog.text
    # Another user could have put code in a folder that is open to all.
    (tmp_path / f"majorcom-kernels-{os.getuid()}").chmod(0o777)
    assert compiles() and compiles()
    assert len(caplog.records) == 1 and "set NUMBA_CACHE_DIR" in caplog.text


def test_an_installation_that_cannot_be_written_is_still_read(compiles, monkeypatch):
    assert compiles()

    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)
    assert not compiles()


def test_a_full_disk_costs_one_warning(compiles, caplog):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        assert compiles()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [record.levelno for record in caplog.records] == [logging.WARNING]
    assert compiles() and not compiles()


def test_a_disabled_compiler_is_named(tmp_path):
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = run("tx", __file__, "x", status=2, cwd=tmp_path, env=env)
    assert done.stderr.count("\n") == 1 and "unset NUMBA_DISABLE_JIT" in done.stderr

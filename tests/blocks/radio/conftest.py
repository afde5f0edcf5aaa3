"""Runs each test file of this folder in a pytest of its own, inside a network namespace.

To choose tests or pass options, enter the namespace yourself:
`PYTHONPATH=tests .venv/bin/python -m support.virtual_radios .venv/bin/pytest FILE -k NAME`.
"""

import subprocess
import sys

import pytest

from support import virtual_radios

LIMIT = 400


class Isolated(pytest.File):
    def collect(self):
        item = pytest.Function.from_parent(self, name="in_a_namespace", callobj=self.run)
        item.add_marker(pytest.mark.timeout(LIMIT + 200))
        yield item

    def run(self):
        command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", self.path]
        done = subprocess.run(
            **virtual_radios.isolated(command), capture_output=True, text=True, timeout=LIMIT
        )
        if done.returncode:
            pytest.fail(done.stdout + done.stderr, pytrace=False)


def pytest_pycollect_makemodule(module_path, parent):
    return None if virtual_radios.is_isolated() else Isolated.from_parent(parent, path=module_path)


@pytest.fixture(autouse=virtual_radios.is_isolated())
def quick_start(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gnuradio.majorcom.usrp.device.TUNE_LEAD", 0.01)


@pytest.fixture
def quick_end(monkeypatch):
    """A stock source goes on until its buffers are full, which takes long at the tests' rates."""
    monkeypatch.setattr("gnuradio.majorcom.usrp.base.LEAST_RECEIVE_BUFFER", 1 << 16)
    monkeypatch.setattr("gnuradio.majorcom.usrp.base.RadioEdge.sample_bytes", 0)

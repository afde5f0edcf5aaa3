"""A plug-in's own fault ends a command with one line and status 2, wherever it is raised."""

import numpy as np
import pytest

import majorcom
from majorcom.errors import InputError
from support.cli import run

MINE = """
import sys, majorcom

class Exits(majorcom.Decoder):
    def decide(self, amplitudes, channel):
        sys.exit(1)

class Misfit(majorcom.Decoder):
    def decide(self):
        pass

class Fault(Exception):
    def __init__(self, first, second):
        super().__init__("my bug")

def raises(profile, settings, rng):
    raise Fault(1, 2)
"""


@pytest.mark.parametrize(
    ("options", "line"),
    [
        ("--decoder mine:Exits --workers 1", "mine.py, line 6): SystemExit: 1"),
        ("--decoder mine:Misfit --workers 1", "Misfit.decide() takes 1 positional argument"),
        ("--model mine:raises --workers 1", "the plug-in mine failed in raises"),
        ("--decoder mine:Misfit --workers 2", "Misfit.decide() takes 1 positional argument"),
    ],
)
def test_a_sweep(tmp_path, options, line):
    (tmp_path / "mine.py").write_text(MINE)
    arguments = f"ber --profile b210 --snr 0 --trials 10 {options}".split()
    message = run(*arguments, status=2, cwd=tmp_path).stderr
    assert message.count("\n") == 1 and line in message


class Turning(majorcom.Paths):
    """As the manual has it: `time` has no default, and `doppler` is set in the class."""

    doppler = 1e-4

    def matrices(self, time):
        return [
            np.eye(2) * np.exp(2j * np.pi * self.doppler * time)
            if time < 5e4
            else np.full((2, 2), np.nan)
        ]


def test_a_subclass_of_paths_is_followed_in_time():
    settings = majorcom.ChannelSettings(model=lambda *_: Turning(np.eye(2)), snr_db=np.inf)
    channel = majorcom.Channel(majorcom.load_profile("b210"), settings, np.random.default_rng(0))
    heard = channel.process(ones := np.ones((2, 30_000), np.complex64))[0]
    expected = np.exp(2e-4j * np.pi * np.arange(len(heard)))
    np.testing.assert_allclose(heard[99:], expected[99:], atol=0.02)
    with pytest.raises(InputError, match="not finite"):
        channel.process(ones)

"""An output is of the kind that its name says, and its failure costs no other."""

import json

import numpy as np
import pytest
from scipy.io import loadmat

from majorcom.io.sigmf.writer import RecordingWriter
from majorcom.modulation.codebook import Codebook
from majorcom.modulation.synthesizer import Synthesizer
from support.cli import run
from support.echoes import noisy, plain_echoes
from support.recordings import USRP4

RADAR = "radar", "tx", "echo", "--pulses", 256


@pytest.fixture
def folder(tmp_path):
    rng = np.random.default_rng(0)
    words = Codebook(USRP4).random_words(800, rng)
    echoes = noisy(plain_echoes(USRP4, words, [(640, -138, 0, 1)], 0), -10, rng)
    for name, samples in {"tx": Synthesizer(USRP4).process(words), "echo": echoes}.items():
        with RecordingWriter(tmp_path / name, USRP4, 4) as writer:
            writer.write(samples)
    return tmp_path


def test_pictures_and_numbers_follow_their_extensions(folder):
    outputs = "--map", "m.mat", "--measured-map", "m.CSV", "--plan", "p.svg"
    run(*RADAR, *outputs, "--spectrogram", "s.out", cwd=folder)
    matlab, table = (
        loadmat(folder / "m.mat"),
        np.genfromtxt(folder / "m.CSV", None, "#", ",", names=True),
    )
    np.testing.assert_allclose(table["measured_db"], matlab["measured_db"].ravel(), rtol=1e-6)
    peak = table[table["measured_db"].argmax()]
    assert abs(peak["range_m"] - 640) < 12 and abs(peak["velocity_mps"] + 138) < 15
    assert b"<svg" in (folder / "p.svg").read_bytes()
    assert (folder / "s.out").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "command",
    [
        (*RADAR, "--jsonl", "x.csv"),
        (*RADAR, "--map", "x.h5"),
        ("info", "--plot", "x.mat"),
        ("codebook", "--out", "x.npz"),
        ("calibrate", "tx", "echo", "--out", "x.pdf"),
    ],
)
def test_an_output_that_cannot_be_of_its_kind_is_refused(folder, command):
    message = run(*command, status=2, cwd=folder).stderr
    assert f"as {command[-1][2:].upper()}; end its name in" in message
    assert not (folder / command[-1]).exists()


@pytest.mark.parametrize("full", ["lines", "map.png"])
def test_a_full_disk_is_named_and_costs_no_other_output(folder, full):
    (folder / full).symlink_to("/dev/full")
    outputs = "--jsonl", "lines", "--map", "map.png", "--plan", "plan.npz", "--json"
    done = run(*RADAR, *outputs, status=2, cwd=folder)
    assert done.stderr.splitlines()[-1] == f"majorcom: {full}: No space left on device"
    assert json.loads(done.stdout)["objects"] and len(np.load(folder / "plan.npz")["track"])
    assert (folder / "lines").is_file() != (folder / "map.png").is_file()

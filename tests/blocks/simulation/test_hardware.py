"""The Hardware parameter of the Channel and the Target Scene."""

import numpy as np
import pytest
import yaml
from gnuradio import majorcom

import majorcom as library
from support import cli, grc

LAB2 = library.load_profile("lab2")
SENT = np.exp(1j * np.outer([0.3, 0.7], np.arange(9000))).astype(np.complex64)


def output(block):
    emitted = []
    block.emit = emitted.append
    block.process(list(SENT))
    return np.array(emitted[0])


def made(name, **changes):
    """The block that its GRC definition's own template makes."""
    from mako.template import Template

    definition = yaml.safe_load((grc.ROOT / "grc" / f"majorcom_{name}.block.yml").read_text())
    values = {"id": "block"}
    for each in definition["parameters"]:
        value = changes.get(each["id"], each["default"])
        values[each["id"]] = repr(value) if each["dtype"] in ("string", "file_open") else value
    code = definition["templates"]["make"].split("%>\\\n")[1]
    text = Template(code).render(**values, is_bypassed=lambda _: False, open_ports=lambda _: "")
    call = text.split("\nself.")[0]
    return eval(call, {"majorcom": majorcom, "profile": LAB2, "bypass": False})


def test_the_channel_takes_a_radio_and_a_distance():
    block = made("channel", hardware="b210", distance="100")
    block.set_distance(2000)
    plain = library.Channel(LAB2, "rayleigh", np.random.default_rng(0), "b210", 2000)
    np.testing.assert_array_equal(output(block), plain.process(SENT))
    assert made("channel").settings.hardware is None


def test_the_scene_takes_a_radio_and_says_what_it_replaces(caplog):
    block = made("scene", scene="room", hardware="b210")
    rng = np.random.default_rng(0)
    plain = library.EchoSimulator(LAB2, library.load_scene("room"), rng, "b210")
    np.testing.assert_array_equal(output(block), plain.process(SENT))
    assert caplog.text.count("replace the scene's own") == 1


def test_loopback_takes_the_distance_in_place_of_its_default_snr(tmp_path):
    (tmp_path / "in").write_bytes(b"hello")
    radio = ("--hardware", "x310", "--model", "awgn", "--distance", 2000)
    result = cli.run_json("loopback", "in", "out", *radio, cwd=tmp_path)
    assert result["snr_db"] == pytest.approx(10 + 12 - 106.25 + 103.0 - 4, abs=1)
    assert (tmp_path / "out").read_bytes() == b"hello"

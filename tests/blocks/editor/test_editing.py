"""What people do in the editor, on every definition and every example."""

import inspect
import re
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from gnuradio import majorcom
from gnuradio.majorcom.editor.rewire import rewire

from majorcom.errors import InputError
from majorcom.profile import profile_names
from support import grc
from support.network import wait_until

DEFINITIONS = {
    path.name.partition(".")[0]: yaml.safe_load(path.read_text())
    for path in sorted((grc.ROOT / "grc").glob("*.yml"))
}
EXAMPLES = sorted(path.stem for path in (grc.ROOT / "flowgraphs").glob("*.grc"))
FIXED = {
    *("seed", "channels", "port", "packet_size", "repeat", "queue_bytes", "max_bytes", "timeout"),
    *("pulses", "duration", "sample_rate", "range_m", "angle_deg", "loop_delay", "repair"),
}
"""The numbers that may act at the start only."""


def wires(graph):
    return sorted(wire.export_data() for wire in graph.connections)


def errors(graph):
    return " ".join(graph.get_error_messages())


def received():
    return Path("received.bin").read_bytes() == majorcom.example_file().read_bytes()


@pytest.mark.parametrize("key", DEFINITIONS)
def test_numbers_take_an_exponent_and_follow_a_slider(key):
    block = DEFINITIONS[key]
    calls = "\n".join(block["templates"].get("callbacks", []))
    for parameter in block.get("parameters", []):
        assert parameter["dtype"] != "int", "GRC refuses 1e3 for an int; use real"
        if parameter["dtype"] == "real" and parameter["id"] not in FIXED:
            assert "${" + parameter["id"] + "}" in calls
    if made := re.search(r"majorcom\.([A-Z]\w+)\(", block["templates"].get("make", "")):
        methods = dict(inspect.getmembers(getattr(majorcom, made[1])))
        assert set(re.findall(r"^(set_\w+)\(", calls, re.MULTILINE)) <= set(methods)


@pytest.mark.parametrize("key", sorted(set(DEFINITIONS) - {"majorcom_profile"}))
def test_a_block_from_the_tree_says_what_to_rename_and_keeps_its_ports(editor, key):
    graph = editor.edit(editor.platform.make_flow_graph())
    profile = editor.add(graph, "majorcom_profile", "majorcom_profile_0")
    block = editor.add(graph, key, "it")
    assert profile.params["expected_id"].hide == "none"
    assert ("rename its ID to profile" in errors(graph)) == ("profile" in block.params)
    editor.edit(graph, "majorcom_profile_0", id="profile")
    assert "rename" not in errors(graph)
    ports = list(block.ports())
    editor.set_state(graph, "disabled", "profile")
    assert list(block.ports()) == ports


def test_the_profile_lists_the_presets_and_shows_its_rate(editor):
    params = editor.open("chat").get_block("profile").params
    assert sorted(params["source"].options) == profile_names()
    assert params["summary"].name == "10 MS/s at 2.45 GHz"


@pytest.mark.parametrize(
    "block, key, typo, cause",
    [
        ("profile", "changes", "dict(rx_antenas=2)", "rx_antennas"),
        ("profile", "changes", "dict(tones=", "Changes must be"),
        ("profile", "source", "usrp5", "usrp4"),
        ("profile_name", "value", "gone.toml", "gone.toml"),
        ("transmitter", "profile", "profil", "profil"),
    ],
)
def test_a_typo_costs_no_wires_even_when_it_is_saved(editor, block, key, typo, cause):
    graph = editor.open("joint")
    before, good = wires(graph), graph.get_block(block).params[key].value
    editor.edit(graph, block, **{key: typo})
    assert cause in errors(graph) and wires(graph) == before
    editor.platform.save_flow_graph("saved.grc", graph)
    graph = editor.edit(editor.open(Path("saved.grc")), block, **{key: good})
    assert graph.is_valid() and wires(graph) == before


def test_the_released_flowgraph_opens_whole_and_runs(editor):
    path = grc.ROOT / "tests" / "data" / "flowgraph-v1.grc"
    graph = editor.open(path)
    assert len(wires(graph)) == len(yaml.safe_load(path.read_text())["connections"])
    editor.build(graph).run()
    assert received()


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_is_rewired_there_and_back(editor, name):
    graph = editor.open(name)
    before, first = wires(graph), graph.get_block("profile_name").params["value"].value
    for profile in ("lab1", "b210" if name == "soapy_tx" else "paper", first):
        rewire(graph, profile)
        idle = [p for b in graph.blocks for p in b.active_sources if not list(p.connections())]
        assert [port for port in idle if port.domain == "stream"] == []
    editor.script(graph)
    assert wires(graph) == before or name == "loopback"


@pytest.mark.parametrize("profile", ["b210", "lab1"])
def test_a_rewired_example_runs(editor, profile):
    graph = editor.open("loopback")
    rewire(graph, profile)
    editor.build(graph).run()
    assert received()


def test_a_script_refuses_other_antennas_only_where_it_has_ports(editor):
    with pytest.raises(
        SystemExit, match=r"wired for 4 transmit and 4 receive antennas.*2 transmit"
    ):
        editor.build(editor.open("loopback"), profile_name="b210")
    assert editor.build(editor.open("decoders"), profile_name="b210").profile.tx_antennas == 2
    with pytest.raises(InputError, match="4 antennas"):
        rewire(editor.open("soapy_tx"), "usrp4")


@pytest.mark.parametrize("disabled", [("scene", "radar"), ("radar",)])
def test_the_link_runs_with_the_radar_disabled_and_the_channel_bypassed(editor, disabled):
    graph = editor.edit(editor.open("joint"), "snr", value="-60")
    assert graph.get_block("channel").set_bypassed()
    editor.edit(graph, "file_sender", packet_size="1e3", repeat="1e0")
    editor.build(editor.set_state(graph, "disabled", *disabled)).run()
    assert received()


def test_the_ber_counter_leaves_a_disabled_decoder_out(editor):
    graph = editor.set_state(editor.open("decoders"), "disabled", "ml", "noniter_ml")
    top = editor.build(graph, profile_name="b210", pulses=1e2, snr=30, seed=1e0, iterations=1e1)
    top.run()
    assert list(top.counter.counts) == ["iter-ml", "iter-greedy", "noniter-greedy"]
    assert all(counts.units and counts.rate < 0.02 for counts in top.counter.counts.values())


@pytest.mark.parametrize(
    "block, values",
    [
        ("transmitter", {"code_rate": "code_rate"}),
        ("profile", {"changes": "dict(code_rate=code_rate)"}),
    ],
)
def test_a_variable_changes_the_code_rate_on_the_air(editor, block, values):
    graph = editor.set_state(editor.open("joint"), "disabled", "scene", "radar", "file_sender")
    editor.add(graph, "variable", "code_rate", value="0.5")
    top = editor.build(editor.edit(graph, block, **values))
    top.start()
    try:
        top.set_code_rate(2 / 3)
        wait_until(lambda: top.receiver.state.code_rate == "2/3")
    finally:
        top.stop()
        top.wait()


@pytest.mark.parametrize("kind", ["UsrpArraySink", "UsrpArraySource"])
def test_a_radio_gain_reaches_every_channel_within_its_range(kind):
    gains, limits = {}, SimpleNamespace(start=lambda: 0, stop=lambda: 76)
    usrp = SimpleNamespace(
        get_gain_range=lambda port: limits, set_gain=lambda gain, port: gains.update({port: gain})
    )
    set_gain, block = getattr(majorcom, kind).set_gain, SimpleNamespace(usrp=usrp, _ports=2)
    set_gain(block, 30)
    with pytest.raises(InputError, match="between 0 and 76"):
        set_gain(block, 80)
    assert gains == {0: 30, 1: 30}

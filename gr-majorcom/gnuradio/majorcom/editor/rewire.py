"""Gives an example another profile, and a wire for each of that profile's antennas."""

import contextlib
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from majorcom._config import installation
from majorcom._config.atomic import atomic_path
from majorcom.errors import InputError
from majorcom.profile import Profile, load_profile

from ..runtime.internals import editor_platform

_SOAPY_CHANNELS = 2
"""The stock blocks have settings for no more, and the radios of the examples have no more."""
_SOAPY_BLOCKS = ("majorcom_soapy_sink", "majorcom_soapy_source")
_FORMAT_1_STAGES = ("majorcom_decoder", "majorcom_demapper", "majorcom_deframer")


def load_platform() -> Any:
    """GRC's model, with the stock blocks and ours."""
    platform = editor_platform()
    platform.build_library([*platform.config.block_paths, str(installation.blocks_folder())])
    return platform


def rewire_file(source: Path, profile_name: str, target: Path) -> None:
    platform = load_platform()
    graph = platform.make_flow_graph(str(source))
    rewire(graph, profile_name)
    with atomic_path(target) as temporary:
        platform.save_flow_graph(str(temporary), graph)


def rewire(graph: Any, profile_name: str) -> None:
    """Change GRC's model of an example, whose Profile block reads the parameter `profile_name`."""
    profile = load_profile(profile_name)
    graph.rewrite()
    blocks = {block.name: block for block in graph.blocks}
    if not {"profile", "profile_name"} <= set(blocks):
        raise InputError("this copy has lost its profile or profile_name block; delete the copy")
    buses = set(_buses(graph))
    shortfall = _link_gain_db(graph.namespace.get("profile", profile)) - _link_gain_db(profile)
    for value in (blocks[name].params["value"] for name in ("snr", "snr_db") if name in blocks):
        with contextlib.suppress(ValueError):
            value.set_value(f"{float(value.value) + shortfall:g}")
    blocks["profile_name"].params["value"].set_value(profile_name)
    for block in blocks.values():
        if block.key.startswith("soapy_custom") or block.key in _SOAPY_BLOCKS:
            _set_soapy_channels(block, profile, blocks["profile"].params["changes"])
    if profile.air_format > 1:
        _merge_stages(graph)
    if "scene_name" in blocks or "scene_file" in blocks:
        _fit_scene((blocks.get("scene_name") or blocks["scene_file"]).params["value"], profile)
    # A parameter's new value reaches the variables only in GRC's second pass.
    graph.rewrite()
    graph.rewrite()
    for source, sink in buses:
        for output, port in zip(source.clones, sink.clones, strict=False):
            if not list(port.connections()):
                graph.connect(output, port)
    # Virtual ports keep their first vector length until the flowgraph is loaded again.
    graph.import_data(graph.export_data())
    graph.validate()
    if not graph.is_valid():
        raise InputError(f"with {profile_name}: " + "; ".join(graph.get_error_messages()[:3]))


def _link_gain_db(profile: Profile) -> int:
    """Eb/N0 over the SNR of a sample. An example keeps its Eb/N0, so that its link still closes."""
    energy = profile.pulse_samples * profile.tx_antennas * profile.rx_antennas
    return round(10 * math.log10(energy / max(profile.bits_per_pulse, 1)))


def _buses(graph: Any) -> Iterator[tuple[Any, Any]]:
    """The first ports of each pair of wired antenna arrays; a Throttle may lie between them."""
    for wire in graph.connections:
        source = wire.source_port
        if source.parent_block.key.startswith("blocks_throttle"):
            source = next(
                (w.source_port for w in source.parent_block.sinks[0].connections()), source
            )
        if all(isinstance(port.get_raw("multiplicity"), str) for port in (source, wire.sink_port)):
            yield source, wire.sink_port


def _set_soapy_channels(block: Any, profile: Profile, changes: Any) -> None:
    antennas = profile.tx_antennas
    if block.key.endswith("source"):
        # A receiver may have fewer antennas than the transmitter's profile says.
        antennas = min(profile.rx_antennas, _SOAPY_CHANNELS)
        changes.set_value(re.sub(r"rx_antennas=\d+", f"rx_antennas={antennas}", changes.value))
    if antennas > _SOAPY_CHANNELS:
        raise InputError(
            f"the profile sends on {antennas} antennas, and this example on at most "
            f"{_SOAPY_CHANNELS}; choose lab1 or lab2, or use `majorcom radio`"
        )
    if block.key in _SOAPY_BLOCKS:
        return
    block.params["nchan"].set_value(antennas)
    for key, param in block.params.items():
        if key.endswith("0") and (second := block.params.get(key[:-1] + "1")):
            second.set_default(param.value)


def _merge_stages(graph: Any) -> None:
    """Air format 2 needs a Frame Decoder in place of a Decoder, a Demapper and a Deframer."""
    stages = [block for key in _FORMAT_1_STAGES for block in graph.blocks if block.key == key]
    if len(stages) != len(_FORMAT_1_STAGES):
        return
    merged = graph.new_block("majorcom_frame_decoder")
    merged.params["id"].set_value("frame_decoder")
    merged.states.update(stages[0].states)
    for key in ("profile", "decoder", "own_decoder"):
        merged.params[key].set_value(stages[0].params[key].value)
    for wire in list(graph.connections):
        if wire.sink_block is stages[0]:
            graph.connect(wire.source_port, merged.sinks[0])
        if wire.source_block is stages[-1]:
            graph.connect(merged.get_source(wire.source_port.key), wire.sink_port)
    for stage in stages:
        graph.remove_element(stage)


def _fit_scene(scene: Any, profile: Profile) -> None:
    """The example scene's targets lie far beyond a laboratory profile's range."""
    if scene.value == "example" and profile.radar_max_range is not None:
        scene.set_value("room")

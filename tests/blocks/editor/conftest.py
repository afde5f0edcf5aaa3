import logging
import runpy

import pytest
from gnuradio.majorcom.editor.rewire import load_platform

from support import grc


class Editor:
    """GRC's model, used as its window uses it."""

    def __init__(self, platform, folder):
        self.platform, self.folder = platform, folder

    def open(self, name):
        path = grc.ROOT / "flowgraphs" / f"{name}.grc" if isinstance(name, str) else name
        return self.edit(self.platform.make_flow_graph(str(path)))

    def edit(self, graph, block=None, **values):
        for key, value in values.items():
            graph.get_block(block).params[key].set_value(value)
        for _ in range(2 if block == "profile_name" else 1):
            graph.rewrite()
        graph.validate()
        return graph

    def add(self, graph, key, name, **values):
        block = graph.new_block(key)
        block.params["id"].set_value(name)
        self.edit(graph, name, **values)
        return block

    def set_state(self, graph, state, *names):
        for name in names:
            graph.get_block(name).state = state
        return self.edit(graph)

    def script(self, graph):
        assert graph.is_valid(), graph.get_error_messages()
        generator = self.platform.Generator(graph, str(self.folder))
        generator.write()
        return generator.file_path

    def build(self, graph, **parameters):
        return runpy.run_path(self.script(graph))[graph.get_option("id")](**parameters)


@pytest.fixture(scope="session")
def platform():
    with grc.own_block_cache():
        return load_platform()


@pytest.fixture
def editor(platform, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.CRITICAL, "gnuradio.grc")
    return Editor(platform, tmp_path)

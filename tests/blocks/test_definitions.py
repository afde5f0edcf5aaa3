"""The GRC definitions, the shipped flowgraphs and the manual's GNU Radio examples."""

import re
import subprocess
import sys

import pytest
import yaml
from gnuradio import majorcom

from support import grc, manual

DEFINITIONS = sorted((grc.ROOT / "grc").glob("*.block.yml"))

VALIDATE = """
import sys
from gnuradio.majorcom.runtime.internals import editor_platform
platform = editor_platform()
platform.build_library()
for path in sys.argv[1:]:
    flowgraph = platform.make_flow_graph(path)
    flowgraph.rewrite()
    flowgraph.validate()
    assert flowgraph.is_valid(), (path, flowgraph.get_error_messages())
    assert not any(block.is_dummy_block for block in flowgraph.blocks), path
"""


@pytest.mark.parametrize("path", DEFINITIONS, ids=lambda path: path.name)
def test_a_definition_uses_public_names_and_is_in_the_manual(path):
    block = yaml.safe_load(path.read_text())
    assert len(block["documentation"]) > 100
    assert block["label"] in (grc.ROOT / "docs" / "blocks.md").read_text()
    used = set(re.findall(r"majorcom\.(\w+)\(", path.read_text()))
    assert used and used <= set(majorcom.__all__)


def test_every_public_name_is_in_the_manual():
    page = (grc.ROOT / "docs" / "blocks.md").read_text()
    assert [name for name in majorcom.__all__ if f"`{name}" not in page] == []


def test_every_flowgraph_is_valid_in_the_editor(tmp_path):
    flowgraphs = [*(grc.ROOT / "flowgraphs").glob("*.grc"), *grc.ROOT.glob("tests/data/*.grc")]
    assert len(flowgraphs) >= 14
    done = subprocess.run(
        [sys.executable, "-c", VALIDATE, *flowgraphs],
        env=grc.environment(tmp_path),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", manual.pages(with_gnuradio=True), ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    manual.run_page(page, tmp_path)

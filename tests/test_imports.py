"""Imports run one way, and the public names exist."""

import ast
import graphlib
from pathlib import Path

import pytest

import majorcom

PACKAGE = Path(majorcom.__file__).parent
BASE = {"_config", "_kernels"}
SIGNALS = BASE | {"modulation", "dsp"}
LIBRARY = SIGNALS | {"detection", "link", "transfer", "radar", "sensing", "channel", "io"}
LIBRARY |= {"datalink"}
BELOW = {
    "": {"_config"},
    "_config": set(),
    "_kernels": set(),
    "modulation": BASE,
    "dsp": BASE | {"modulation"},
    "detection": SIGNALS,
    "link": SIGNALS | {"detection"},
    "transfer": BASE | {"link"},
    "datalink": BASE | {"link"},
    "radar": SIGNALS,
    "io": SIGNALS | {"radar"},
    "sensing": SIGNALS | {"detection", "link", "radar"},
    "channel": SIGNALS | {"link", "io"},
    "analysis": LIBRARY,
    "cli": LIBRARY | {"analysis"},
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*(node.module or "").split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", BELOW)
def test_a_layer_imports_only_what_is_below_it(layer):
    paths = list((PACKAGE / layer).glob("**/*.py" if layer else "[!_]*.py"))
    assert paths
    for path in paths:
        for name in imported(path):
            assert name[0] not in ("gnuradio", "pmt"), path
            if name[0] == "majorcom" and name[1:] and name[1] in BELOW:
                assert name[1] in BELOW[layer] | {layer}, (path, name)


def test_every_public_name_exists_and_is_documented():
    manual = (Path(__file__).parents[1] / "docs" / "api.md").read_text()
    for name in majorcom.__all__:
        assert getattr(majorcom, name) is not None
        assert f"`{name}" in manual


def test_every_folder_has_its_place_among_the_layers():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(BELOW) - {""}


def modules():
    """Each module of the library and the blocks, with the modules that it names anywhere."""
    paths = {}
    for root in (PACKAGE.parent, Path(__file__).parents[1] / "gr-majorcom"):
        for path in root.rglob("*.py"):
            paths[".".join(path.relative_to(root).with_suffix("").parts)] = path
    for module, path in paths.items():
        named = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                named |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                parent = module.split(".")[: -node.level] if node.level else []
                source = ".".join([*parent, *filter(None, [node.module])])
                named |= {source, *(f"{source}.{alias.name}" for alias in node.names)}
        yield module, named & set(paths)


def test_no_imports_run_in_a_circle():
    """Not even inside a function, or for the type checker alone."""
    graphlib.TopologicalSorter(dict(modules())).prepare()

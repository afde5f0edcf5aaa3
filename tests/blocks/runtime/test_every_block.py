"""Every block through each step of the life cycle, and every message input through each pmt."""

import subprocess
import sys

import pytest
from gnuradio import gr, majorcom

from support import grc, life_cycle, rigs


def test_every_block_has_a_place_in_the_table(tmp_path):
    placed = rigs.ON_A_RADIO | rigs.IN_A_NAMESPACE
    for make_rig in rigs.RIGS + rigs.QT_RIGS:
        rig = make_rig(tmp_path)
        placed |= {name for wire in rig.wires for name in wire[::2]}
        for close in rig.closers:
            close()
    public = {name: getattr(majorcom, name) for name in set(majorcom.__all__) - placed}
    kinds = gr.basic_block, gr.hier_block2
    missing = [
        name for name, it in public.items() if isinstance(it, type) and issubclass(it, kinds)
    ]
    assert not missing, "give each a row in tests/support/rigs.py"


@pytest.mark.parametrize("step", life_cycle.STEPS)
@pytest.mark.parametrize("rig", rigs.RIGS)
def test_the_blocks_work_when(rig, step, monkeypatch, tmp_path):
    life_cycle.hurry(monkeypatch)
    with life_cycle.Bench(rig, tmp_path) as bench:
        step(bench)


def test_the_displays_work_through_every_step(tmp_path):
    pytest.importorskip("PyQt5")
    done = subprocess.run(
        [sys.executable, "-m", "support.life_cycle"],
        env=grc.environment(tmp_path),
        cwd=grc.ROOT / "tests",
        capture_output=True,
        text=True,
        timeout=115,
    )
    assert done.returncode == 0, done.stdout + done.stderr

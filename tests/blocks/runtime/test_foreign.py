"""A flowgraph with none of our blocks is as it would be without them, on any GNU Radio."""

import re
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, majorcom
from gnuradio.majorcom.runtime import internals

from support import warm
from support.life_cycle import until
from support.recordings import read
from support.rigs import LINK

FOREIGN = """
import gc, sys, weakref
import numpy as np
from gnuradio import blocks, gr
if sys.argv[1:]:
    from gnuradio import majorcom
    majorcom.SigmfSink

class Sink(gr.sync_block):
    def __init__(self):
        gr.sync_block.__init__(self, "sink", [np.float32], None)
        self.seen = 0
    def work(self, inputs, outputs):
        self.seen += len(inputs[0])
        return len(inputs[0])
    def __eq__(self, other):
        return True

class Nested(Sink):
    def start(self):
        inner = gr.top_block()
        inner.connect(blocks.vector_source_f([1.0]), blocks.null_sink(4))
        inner.run()
        return True

class Top(gr.top_block):
    __hash__ = None

top, sinks, source = Top(), [Sink(), Nested()], blocks.vector_source_f([1.0, 2.0])
inner = gr.hier_block2("inner", gr.io_signature(1, 1, 4), gr.io_signature(0, 0, 0))
inner.connect(inner, sinks[1])
top.connect(source, sinks[0])
top.connect(source, inner)
top.run()
print([sink.seen for sink in sinks], sorted(set(vars(top)) - {"disconnect_all"}))
print(type(top.lock), type(inner.lock), type(inner.unlock))
for misuse in (top.unlock, lambda: top.connect(source, 5), lambda: top.disconnect(inner, source)):
    try:
        misuse()
    except Exception as error:
        print(type(error))
sinks[1].top = top
gone = [weakref.ref(thing) for thing in (sinks[0], sinks[1], top, inner)]
del sinks[0], misuse
gc.collect()
print(gone[0]() is None)
del top, sinks, inner
gc.collect()
print([thing() is None for thing in gone])
"""

TOP_FIRST = """
from gnuradio import blocks, gr
top = gr.top_block()
from gnuradio import majorcom
from gnuradio.majorcom.runtime import internals
sink = majorcom.SigmfSink(majorcom.load_profile("lab1"), "take", 1)
top.connect(blocks.null_source(8), blocks.throttle(8, 1e5), sink)
top.start()
top.lock()
print(top._majorcom_run.locks)
top.disconnect_all()
print(internals.our_blocks(top))
top.connect(blocks.null_source(8), blocks.throttle(8, 1e5), blocks.null_sink(8))
top.unlock()
top.stop()
top.wait()
"""


def test_importing_our_blocks_changes_nothing_that_a_program_sees():
    plain, beside_ours = (
        subprocess.check_output([sys.executable, "-c", FOREIGN, *more], text=True, timeout=90)
        for more in ([], ["import"])
    )
    assert plain.startswith("[2, 2]") and beside_ours == plain


def test_a_top_block_that_is_older_than_our_import_locks_our_way(tmp_path):
    (tmp_path / "first.py").write_text(TOP_FIRST)
    done = warm.run([tmp_path / "first.py"], tmp_path)
    assert (done.returncode, done.stdout) == (0, "1\n[]\n"), done.stderr


class Starter(gr.sync_block):
    """Runs another flowgraph as its own starts. Like any class with `__eq__`, it has no hash."""

    def __init__(self, other):
        gr.sync_block.__init__(self, "starter", [np.complex64], None)
        self.other = other

    def __eq__(self, other):
        return True

    def start(self):
        self.other.run()
        return True

    def work(self, inputs, outputs):
        return len(inputs[0])


def test_flowgraphs_with_our_blocks_may_start_within_each_other(tmp_path):
    inner, outer = gr.top_block(), gr.top_block()
    inner.connect(blocks.vector_source_c([1, 1j]), majorcom.SigmfSink(LINK, tmp_path / "in", 1))
    source = blocks.vector_source_c([1j, 1, 1])
    outer.connect(source, majorcom.SigmfSink(LINK, tmp_path / "out", 1))
    outer.connect(source, Starter(inner))
    thread = threading.Thread(target=outer.run, daemon=True)
    thread.start()
    until(lambda: not thread.is_alive())
    assert [read(tmp_path / name, LINK).size for name in ("in", "out")] == [2, 3]


def test_one_module_knows_the_private_parts_of_gnu_radio():
    private = r"\._impl\b|\.detail\(|\._param\b|gr\.version|gnuradio\.grc|setattr\(gr\.|PyCapsule"
    files = Path(majorcom.__file__).parent.rglob("*.py")
    assert [f for f in files if re.search(private, f.read_text())] == [Path(internals.__file__)]

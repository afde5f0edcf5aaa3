"""The steps of GNU Radio's life cycle. Each takes a `Bench`, whose blocks must work after it."""

import gc
import sys
import tempfile
import time
import weakref
from pathlib import Path

import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.majorcom.link import transmitter
from gnuradio.majorcom.runtime import base, run

from support import rigs
from support.network import wait_until

_BYTES = pmt.init_u8vector(3, [1, 2, 3])
_DICT = pmt.to_pmt({"key": 1})
MESSAGES = [
    *(pmt.PMT_NIL, pmt.PMT_T, pmt.PMT_F, pmt.intern("TEST"), pmt.intern(""), pmt.intern("grüß")),
    *map(pmt.from_long, (0, -7, -1 << 62)),
    *map(pmt.from_double, (1e300, float("nan"), float("inf"))),
    *(pmt.from_uint64(91), pmt.from_complex(1j)),
    *(_BYTES, pmt.make_u8vector(0, 0), pmt.make_u8vector(70_000, 0), pmt.make_s8vector(3, -1)),
    *(pmt.make_f32vector(3, 1), pmt.make_c32vector(3, 1), pmt.make_s16vector(3, 1)),
    *(pmt.make_vector(2, pmt.PMT_T), pmt.make_tuple(pmt.PMT_T), pmt.list2(pmt.PMT_T, _BYTES)),
    *(_DICT, pmt.dict_add(_DICT, _DICT, _DICT), pmt.list2(pmt.cons(_BYTES, _BYTES), pmt.PMT_T)),
    *(pmt.cons(pmt.intern("key"), value) for value in (pmt.from_long(0), pmt.intern("x"), _DICT)),
    *(pmt.cons(head, _BYTES) for head in (pmt.PMT_NIL, _DICT, pmt.PMT_T)),
    pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(2400, 0)),
    pmt.cons(_DICT, pmt.make_f32vector(4, 0)),
    pmt.to_pmt(dict.fromkeys(("center_frequency", "sample_rate", "delay", "tx", "rx"), "x")),
]
"""One of each kind of pmt, and the ways in which each may be wrong."""


def until(condition, seconds=40):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        if qt := sys.modules.get("PyQt5.QtCore"):
            qt.QCoreApplication.processEvents()
        time.sleep(0.005)


def shrink_buffers(patch):
    """Deep buffers would only make each step slow."""
    patch.setattr(base, "BUFFER_BYTES", 1 << 17)
    patch.setattr(base.Block, "sample_bytes", 0)
    patch.setattr(transmitter, "_BUFFER_BYTES", 0)


def hurry(patch):
    """The blocks must also get over a lock that discards samples."""
    shrink_buffers(patch)
    patch.setattr(run, "_EMPTYING_SECONDS", 0)


class Bench:
    """A rig's blocks in a top block; a stock branch keeps that alive without them."""

    def __init__(self, make_rig, folder):
        self.make_rig, self.folder, self.rig = make_rig, folder, make_rig(folder)
        self.parts = {name: make() for name, make in self.rig.makers.items()}
        self.top = gr.top_block()
        self.top.msg_connect(
            blocks.message_strobe(pmt.PMT_T, 20), "strobe", blocks.message_debug(), "store"
        )

    def wire(self, parent, only=None, undo=False):
        prefix = "dis" * undo
        for source, output, target, port in self.rig.wires:
            if only in (None, source, target):
                method = f"{'msg_' * isinstance(port, str)}{prefix}connect"
                getattr(parent, method)((self.parts[source], output), (self.parts[target], port))

    def start(self):
        self.wire(self.top)
        self.top.start()
        self.works()

    def works(self):
        for test in [probe(self.parts) for probe in self.rig.probes]:
            until(lambda test=test: self.top._majorcom_run.error or test())
        assert self.top._majorcom_run.error is None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.top.stop()
        self.top.wait()
        for close in self.rig.closers:
            close()


def held_only_by_a_hierarchical_block(bench):
    inner = gr.hier_block2("inner", gr.io_signature(0, 0, 0), gr.io_signature(0, 0, 0))
    bench.wire(inner)
    bench.top.connect(inner)
    weak = {name: weakref.ref(part) for name, part in bench.parts.items()}
    inner, bench.parts = weakref.ref(inner), None
    gc.collect()
    bench.parts = {name: part() for name, part in weak.items()}
    assert all(bench.parts.values())
    bench.top.start()
    bench.works()
    inner().lock()
    inner().unlock()
    bench.works()


def stopped_and_started_again(bench):
    bench.start()
    bench.top.stop()
    bench.top.wait()
    bench.top.start()
    bench.works()
    bench.top.stop()
    bench.top.start()
    bench.works()


def added_removed_and_put_back_under_lock(bench):
    bench.top.start()
    for undo in (False, True, False):
        bench.top.lock()
        bench.wire(bench.top, undo=undo)
        bench.top.unlock()
        if undo:
            assert not bench.top._majorcom_run.members
        else:
            bench.works()


def each_replaced_under_lock(bench):
    bench.start()
    for name, make in bench.rig.makers.items():
        if name not in rigs.majorcom.__all__:
            continue
        bench.top.lock()
        bench.wire(bench.top, name, undo=True)
        bench.parts[name] = make()
        bench.wire(bench.top, name)
        bench.top.unlock()
        bench.works()


def beside_a_top_block_that_fails(bench):
    (folder := bench.folder / "2").mkdir()
    with Bench(bench.make_rig, folder) as other:
        bench.start()
        other.start()
        other.top._majorcom_run.members[0].fail(ZeroDivisionError())
        with pytest.raises(ZeroDivisionError):
            other.top.wait()
        bench.works()
        other.top.start()
        other.works()


def sent_every_kind_of_message(bench):
    bench.start()
    for block in bench.top._majorcom_run.members:
        ports = [port for port in pmt.to_python(block.message_ports_in()) if port != "system"]
        for port in ports:
            # An input that keeps only its newest messages must see each one alone.
            ends_the_link = port == block.vital_port
            for message in MESSAGES + [pmt.PMT_EOF] * (not ends_the_link):
                block._post(pmt.intern(port), message)
                wait_until(
                    lambda block=block, port=port: not block.nmsgs(pmt.intern(port)), pause=0.001
                )
        if ports:
            until(lambda block=block: block.dropped_messages)
    bench.works()


STEPS = [
    held_only_by_a_hierarchical_block,
    stopped_and_started_again,
    added_removed_and_put_back_under_lock,
    each_replaced_under_lock,
    beside_a_top_block_that_fails,
    sent_every_kind_of_message,
]


def main():
    """The rigs that need Qt."""
    from PyQt5 import QtWidgets

    application = QtWidgets.QApplication([])
    hurry(pytest.MonkeyPatch())
    for make_rig in rigs.QT_RIGS:
        for step in STEPS:
            print(make_rig.__name__, step.__name__, flush=True)
            with tempfile.TemporaryDirectory() as folder, Bench(make_rig, Path(folder)) as bench:
                step(bench)
    application.quit()


if __name__ == "__main__":
    main()

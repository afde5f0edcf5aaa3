"""Checks of an installation. None of them looks for a radio."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from majorcom._config import installation
from majorcom.cli import editor
from majorcom.errors import MajorcomError

_PIP = f"{sys.executable} -m pip install"
_REINSTALL = "install gr-majorcom again, as scripts/setup does"
_GNURADIO_REMEDY = (
    "install GNU Radio 3.10 (sudo apt install gnuradio, or conda install -c conda-forge gnuradio), "
    "then install gr-majorcom with its Python, as scripts/setup does; a venv needs "
    "--system-site-packages"
)
_LIBRARIES = ("scipy", "numba", "zmq", "matplotlib", "threadpoolctl")


@dataclass(frozen=True)
class Finding:
    """One check. A fault that is not `required` disables only the feature named."""

    name: str
    ok: bool
    detail: str
    remedy: str
    required: bool


@dataclass(frozen=True)
class _Probe:
    """Python code that prints a detail, run apart because a broken extension may crash."""

    name: str
    code: str
    remedy: str
    required: bool = True
    needs: tuple[str, ...] = ()

    def run(self) -> Finding:
        try:
            done = subprocess.run(
                [sys.executable, "-P", "-c", self.code], capture_output=True, text=True, timeout=600
            )
        except subprocess.TimeoutExpired:
            return Finding(self.name, False, "the check hung", self.remedy, self.required)
        ok = done.returncode == 0
        lines = (done.stdout if ok else done.stderr).strip().splitlines()
        detail = lines[-1] if lines else "" if ok else f"crashed with status {done.returncode}"
        return Finding(self.name, ok, detail, "" if ok else self.remedy, self.required)


def _versions(*modules: str) -> str:
    return f"print(', '.join(f'{{m}} {{__import__(m).__version__}}' for m in {modules!r}))"


_GNURADIO = """
import sys
from gnuradio import gr
if (gr.major_version(), gr.api_version()) != ("3", "10"):
    sys.exit(f"this is version {gr.version()}")
print(gr.version())
"""
# A missing GNU Radio is the next check's to report.
_NUMPY = """
import sys, numpy
from majorcom._config.bindings import NumpyClashError, import_gnuradio
try:
    import_gnuradio()
except NumpyClashError as error:
    sys.exit(str(error))
except ImportError:
    pass
print(numpy.__version__)
"""
# Bindings that were built for another NumPy import well, and fail only once arrays cross them.
_NUMPY_BINDINGS = """
import faulthandler, sys, numpy
faulthandler.dump_traceback_later(60, exit=True)
from gnuradio import blocks, gr
class Copy(gr.sync_block):
    def work(self, inputs, outputs):
        outputs[0][:] = inputs[0]
        return len(outputs[0])
top, copy = gr.top_block(), Copy("copy", [numpy.complex64], [numpy.complex64])
sink = blocks.vector_sink_c()
top.connect(blocks.vector_source_c(numpy.array([1j], numpy.complex64)), copy, sink)
top.run()
if list(sink.data()) != [1j]:
    sys.exit("samples do not cross a Python block")
print("samples cross a Python block")
"""
_BLOCKS = """
from gnuradio import majorcom
majorcom.Receiver(majorcom.load_profile("usrp4"))
print(majorcom.__path__[0])
"""
_KERNELS = "from majorcom._kernels.precompile import import_library as i; i(); print('cached')"
_UHD = """
import importlib.util, sys
if not importlib.util.find_spec("gnuradio.uhd"):
    sys.exit("gnuradio.uhd is missing")
print("gr-uhd is installed; no radio was looked for")
"""

_PROBES = (
    _Probe(
        "libraries",
        _versions(*_LIBRARIES),
        f"{_REINSTALL}, so that pip mends them",
        needs=("NumPy",),
    ),
    _Probe("NumPy", _NUMPY, "use the NumPy that GNU Radio was built for, as its line above says"),
    _Probe("GNU Radio", _GNURADIO, _GNURADIO_REMEDY, needs=("NumPy",)),
    _Probe("k-means", _versions("sklearn"), f"{_PIP} scikit-learn", False, ("NumPy",)),
    _Probe("repair packets", "import raptorq; print('raptorq')", f"{_PIP} raptorq", False),
    _Probe("clusters", _versions("distributed"), f"{_PIP} 'dask[distributed]'", False, ("NumPy",)),
    _Probe(
        "kernels",
        _KERNELS,
        f"set NUMBA_CACHE_DIR to a folder you can write to, or {_REINSTALL}",
        needs=("libraries", "NumPy"),
    ),
    _Probe(
        "NumPy bindings",
        _NUMPY_BINDINGS,
        f"GNU Radio needs the NumPy that it was built against: {sys.executable} -m pip uninstall "
        f"numpy, or {_REINSTALL}",
        needs=("GNU Radio",),
    ),
    _Probe("editor's GTK", editor.GTK_CHECK, editor.GTK_REMEDY, False, ("GNU Radio",)),
    _Probe(
        "live displays",
        f"import PyQt5.QtWidgets; {_versions('pyqtgraph')}",
        "sudo apt install python3-pyqt5 python3-pyqtgraph (conda: conda install pyqt pyqtgraph)",
        False,
        ("GNU Radio",),
    ),
    _Probe("USRP blocks", _UHD, "install GNU Radio with gr-uhd", False, ("GNU Radio",)),
    _Probe("blocks", _BLOCKS, _REINSTALL, needs=("kernels", "NumPy bindings")),
)


def _local_findings() -> list[Finding]:
    folder = installation.blocks_folder()
    blocks, examples = len(list(folder.glob("majorcom_*.yml"))), len(installation.flowgraphs())
    try:
        tool, has_tool = editor.tool_command("gnuradio-companion")[1], True
    except MajorcomError:
        tool, has_tool = "gnuradio-companion was not found", False
    shipped = f"{blocks} blocks in {folder}, and {examples} flowgraphs"
    screen = editor.has_display()
    checks = [
        ("GRC files", bool(blocks and examples), shipped, _REINSTALL, True),
        ("editor", has_tool, tool, editor.TOOL_REMEDY, False),
        ("screen", screen, "" if screen else "DISPLAY is not set", editor.DISPLAY_REMEDY, False),
    ]
    return [
        Finding(name, ok, detail, "" if ok else remedy, required)
        for name, ok, detail, remedy, required in checks
    ]


def examine() -> list[Finding]:
    """Run the checks; one whose precondition failed is left out."""
    found: dict[str, Finding] = {}
    with ThreadPoolExecutor(2) as pool:
        while due := [
            probe
            for probe in _PROBES
            if probe.name not in found and all(n in found and found[n].ok for n in probe.needs)
        ]:
            found |= {finding.name: finding for finding in pool.map(_Probe.run, due)}
    return sorted([*found.values(), *_local_findings()], key=lambda f: not f.required)

"""Virtual radios behind the real UHD and SoapySDR, and the network namespace that they run in.

Both libraries look for devices on the network whenever one is made. So a radio is made only in a
process that `isolated` has started, where there is no network, and only by `usrp` or `soapy`.
The C++ files list the devices' arguments.
"""

import fcntl
import hashlib
import os
import subprocess
import sys
from pathlib import Path

import support
from majorcom.profile import SPEED_OF_LIGHT, load_profile

SOURCES = Path(__file__).parent
BUILD = support.BUILD / "virtual-radios"
PLUG_INS = {"usrp": ("uhd", "UHD_MODULE_PATH"), "soapy": ("SoapySDR", "SOAPY_SDR_PLUGIN_PATH")}
RATE = 400e3
SAMPLE_METRES = SPEED_OF_LIGHT / RATE / 2
_FLAGS = (
    "-std=c++17 -shared -fPIC -O2 -fvect-cost-model=dynamic -fcx-limited-range -ffinite-math-only "
    "-fno-signed-zeros"
)
_OUTER = "MAJORCOM_OUTER_NETWORK"


def _built(name, library):
    """The folder of a plug-in, which is compiled when its source or its library has changed."""
    compiler = os.environ.get("CXX", "g++")
    found = subprocess.check_output([compiler, f"-print-file-name=lib{library}.so"], text=True)
    flags = _FLAGS.split()
    # A conda environment has its own UHD and SoapySDR.
    if (own := Path(sys.base_prefix, "lib", f"lib{library}.so")).exists():
        found, flags = str(own), [*flags, f"-I{own.parents[1] / 'include'}", f"-L{own.parent}"]
    source = SOURCES / f"{name}.cpp"
    key = source.read_text() + (SOURCES / "world.hpp").read_text() + os.path.realpath(found.strip())
    target = BUILD / f"{name}-{hashlib.sha256(key.encode()).hexdigest()[:12]}" / f"lib{name}.so"
    target.parent.mkdir(parents=True, exist_ok=True)
    with open(BUILD / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not target.exists():
            command = [compiler, *flags, source, f"-l{library}", "-o", BUILD / "new"]
            done = subprocess.run(command, capture_output=True, text=True)
            assert not done.returncode, f"{done.stderr}\nscripts/setup --dev installs the headers"
            (BUILD / "new").replace(target)
    return str(target.parent)


def _network():
    return os.readlink("/proc/self/ns/net")


def is_isolated():
    return os.environ.get(_OUTER, _network()) != _network()


def isolated(command):
    """The arguments of `subprocess.run` for `command`, with the radios and without a network."""
    paths = {variable: _built(name, library) for name, (library, variable) in PLUG_INS.items()}
    return {
        "args": ["unshare", "-rn" if os.geteuid() else "-n", *map(str, command)],
        "env": os.environ | paths | {_OUTER: _network(), "UHD_LOG_CONSOLE_LEVEL": "error"},
    }


def isolate_script():
    """Start the running script again under `isolated`, unless it is there."""
    if not is_isolated():
        how = isolated([sys.executable, *sys.argv])
        os.execvpe(how["args"][0], how["args"], how["env"])


def _address(kind, arguments):
    assert is_isolated(), "a radio is made only inside a network namespace"
    return ",".join([kind, *(f"{key}={value}" for key, value in arguments.items())])


def usrp(**arguments):
    """A virtual USRP's address. Its FIFOs are deep, so that a busy machine loses no samples."""
    return _address("type=bench", {"buffer": 4} | arguments)


def soapy(**arguments):
    return _address("driver=bench", {"buffer": 4} | arguments)


def slowed(name, rate=RATE):
    """The profile keys that slow a profile down to `rate`, with the same samples."""
    profile = load_profile(name)
    factor = profile.sample_rate / rate
    return {
        "sample_rate": rate,
        "tone_spacing": profile.tone_spacing / factor,
        "pulse_duration": profile.pulse_duration * factor,
        "pulse_interval": profile.pulse_interval * factor,
    }


def slow_profile(name, folder=".", rate=RATE):
    """The path of a profile file with those keys."""
    path = Path(folder) / f"slow-{name}.toml"
    lines = [f"{key} = {value!r}" for key, value in ({"base": name} | slowed(name, rate)).items()]
    path.write_text("\n".join(lines))
    return str(path)


def stall(seconds):
    """Freeze this whole process, as a swapping or suspended computer does; returns when it woke."""
    me = os.getpid()
    script = f"kill -STOP {me}; sleep {seconds}; date +%s.%N; kill -CONT {me}"
    return float(subprocess.check_output(["sh", "-c", script]))

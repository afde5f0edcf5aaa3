"""`majorcom bench`: how fast each part runs on this machine."""

import importlib
import os
import platform
import sys
from typing import Annotated, Any

import typer

from majorcom._config import fields
from majorcom.cli.support.common import JsonOption, SeedOption, load_blocks, progress, report, table

_FLOWGRAPH = "flowgraph"
_FAST: dict[str, Any] = {"name": "lab4", "air_format": 2, "mcs": "fast"}
_FAR: dict[str, Any] = {"name": "paper", "air_format": 2, "mcs": "far"}
_BUSY = {
    f"rx-busy-{name}{suffix}": (_FLOWGRAPH, "busy", {"name": name, "mcs": mcs, "target": 1})
    for name in ("lab2", "lab4")
    for mcs, suffix in (("fast", ""), ("brisk", "-brisk"))
}
BENCHMARKS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "decoder": ("decoders", "decoder", {}),
    "rx-paper": (
        _FLOWGRAPH,
        "receive",
        {"name": "paper", "snr_db": -14, "size": 30_000, "target": 2.2},
    ),
    "tx-paper": (_FLOWGRAPH, "transmit", {"name": "paper", "size": 40_000, "target": 1.0}),
    "rx-usrp4": (
        _FLOWGRAPH,
        "receive",
        {"name": "usrp4", "snr_db": -8, "size": 30_000, "target": 5.5},
    ),
    "tx-usrp4": (_FLOWGRAPH, "transmit", {"name": "usrp4", "size": 80_000, "target": 4}),
    "rx-lab4": (_FLOWGRAPH, "receive", _FAST | {"snr_db": 10, "size": 300_000, "target": 1.5}),
    "tx-lab4": (_FLOWGRAPH, "transmit", _FAST | {"size": 600_000, "target": 3}),
    "rx-far": (_FLOWGRAPH, "receive", _FAR | {"snr_db": -19, "size": 30_000, "target": 1}),
    **_BUSY,
    "search-usrp4": (_FLOWGRAPH, "search", {"target": 1.2}),
    "radar-usrp4": ("radar", "radar", {}),
    "radar-paper": ("radar", "paper", {}),
    "radar-wide2": ("radar", "wide2", {}),
    "radar-busy-lab2": ("radar", "faulty", {"name": "lab2", "target": 2}),
    "radar-busy-lab4": ("radar", "faulty", {"name": "lab4", "target": 1.2}),
    "joint-usrp4": (_FLOWGRAPH, "joint", {"target": 2}),
    "sense-lab2": (_FLOWGRAPH, "sense", {"seconds": 0.75, "target": 1.5}),
    "scene-usrp4": ("scene", "scene", {}),
    "loopback-usrp4": (_FLOWGRAPH, "loopback", {"size": 20_000, "target": 0.7}),
    "large-array": ("decoders", "large_array", {}),
    "ofdm-rx": (_FLOWGRAPH, "ofdm", {}),
}
"""Each benchmark's module, workload and arguments."""
_QUICK: dict[str, dict[str, Any]] = {
    "decoder": {"batches": 2},
    "receive": {"size": 1500},
    "busy": {"seconds": 0.02},
    "transmit": {"size": 3000},
    "search": {"count": 300_007},
    "radar": {"intervals": 3},
    "paper": {"repeats": 1, "interval": 0.03},
    "wide2": {"repeats": 1, "interval": 0.08},
    "faulty": {"repeats": 1, "interval": 0.06},
    "joint": {"intervals": 3},
    "scene": {"repeats": 2},
    "loopback": {"size": 1500},
    "ofdm": {"count": 100},
}
"""The arguments that make each workload short."""


def _measure(name: str, seed: int, runs: int, quick: bool) -> dict[str, Any]:
    import numpy as np

    from majorcom.analysis.benchmarks.harness import measure

    place, workload, arguments = BENCHMARKS[name]
    if place == _FLOWGRAPH:
        module = load_blocks("simulation.benchmarks")
    else:
        module = importlib.import_module(f"majorcom.analysis.benchmarks.{place}")
    make = getattr(module, f"{workload}_workload")
    arguments = arguments | _QUICK.get(workload, {}) if quick else arguments
    result = measure(make(np.random.default_rng(seed), **arguments), runs, warm_up=not quick)
    target = None if quick else result["target"]
    return result | {"target": target, "peak_memory_mb": _peak_memory_mb()}


def _peak_memory_mb() -> float | None:
    """None on Windows."""
    try:
        import resource
    except ImportError:
        return None
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def _row(name: str, result: dict[str, Any]) -> tuple[str, ...]:
    target = result["target"]
    verdict = f"{target:g} " + ("met" if result["ratio"] >= target else "MISSED") if target else ""
    bits = result["bits_per_second"]
    return (
        name,
        f"{result['value']:.3g} {result['unit']}",
        f"{result['min']:.3g} to {result['max']:.3g}",
        f"{result['ratio']:.2f}",
        verdict,
        f"{bits / 1e6:.2f}" if bits else "",
        "-" if result["peak_memory_mb"] is None else f"{result['peak_memory_mb']:.0f}",
    )


def bench(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="NAME...", help=f"Of: {', '.join(BENCHMARKS)}.")
    ] = None,
    runs: Annotated[int, typer.Option(min=1, max=1000, help="Timed runs after the warm-up.")] = 5,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
    quick: Annotated[
        bool,
        typer.Option(
            "--quick", help="One short, cold run of each, in this process: a check, not a timing."
        ),
    ] = False,
) -> None:
    """Time the benchmarks, all of them by default, each in a process of its own.

    Every run's output is checked. ofdm-rx is GNU Radio's stock OFDM receiver, another waveform,
    shown for scale. Each benchmark fixes its own profile.
    """
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    chosen = [fields.choice(name, "benchmark", BENCHMARKS) for name in names or BENCHMARKS]
    if any(BENCHMARKS[name][0] == _FLOWGRAPH for name in chosen):
        load_blocks()
    results: dict[str, Any] = {}
    with progress("bench", len(chosen)) as advance:
        for name in chosen:
            if quick:
                results[name] = _measure(name, seed, 1, quick)
            else:
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                    results[name] = pool.submit(_measure, name, seed, runs, quick).result()
            advance(len(results))
    machine = {
        "cpus": os.cpu_count(),
        "system": platform.platform(),
        "python": sys.version.split()[0],
    }
    rows = [("benchmark", "median", "range", "ratio", "target", "Mbit/s", "peak MB")]
    text = table([*rows, *(_row(name, result) for name, result in results.items())])
    report(as_json, {"results": results, "machine": machine}, text)

"""The table and the files that `majorcom ber` makes of a sweep."""

from pathlib import Path
from typing import Any

from majorcom.cli.support import common
from majorcom.cli.support.impairments import FIELDS

_COLUMNS = {
    "ber": {"bit_errors": "bit errors", "trials": "pulses"},
    "packet_loss": {
        "packets_lost": "lost",
        "packets": "sent",
        "packets_wrong": "wrong",
        "failed_trials": "failed trials",
        "trials": "trials",
    },
}
DRAWN = ("snr_db", "delay", "carrier_ppm", "clock_ppm")
"""The settings that each trial of the link sets for itself."""
_AXES = {"interference_db": "Interference level", "doppler": "Largest Doppler shift"}


def _swept_column(rows: list[dict[str, Any]]) -> str | None:
    return next((name for name in rows[0] if name in FIELDS and name not in DRAWN), None)


def _distance_figure(curves: dict[str, Any], result: dict[str, Any], key: str) -> Any:
    """With the budget's ranges, where they lie among the points."""
    from majorcom.analysis.sweeps.curves import error_figure

    figure = error_figure(curves, "Blind link", key, against=("distance_m", "Distance (m)"))
    axes = figure.axes[0]
    near, far = axes.get_xlim()
    for name, label, style in (
        ("link_range_m", "free space", "--"),
        ("link_fading_range_m", "Rayleigh", ":"),
    ):
        if result[name] and near < result[name] < far:
            axes.axvline(result[name], color="k", linestyle=style, label=f"budget for 1%, {label}")
    axes.legend(fontsize="small")
    return figure


def write_sweep(folder: Path, result: dict[str, Any], key: str) -> None:
    from majorcom.analysis.sweeps.curves import error_figure
    from majorcom.analysis.sweeps.results import write_results

    curves: dict[str, list[dict[str, Any]]] = {}
    swept = _swept_column(result["points"])
    varied = [k for k in ("scheme", "decoder") if len({r.get(k) for r in result["points"]}) > 1]
    for row in result["points"]:
        name = ", ".join(row[k] for k in varied or ["scheme" if "limits" in result else "decoder"])
        name += f", SNR {row['snr_db']:g} dB" * bool(swept)
        curves.setdefault(name, []).append(row)
    title = "Uncoded, known channel" if key == "ber" else "Blind link"
    if swept:
        unit = FIELDS[swept].metadata["unit"]
        axis = _AXES.get(swept, swept) + f" ({unit})" * bool(unit)
        figure = error_figure(curves, title, key, against=(swept, axis))
    elif "link_range_m" in result:
        figure = _distance_figure(curves, result, key)
    else:
        figure = error_figure(curves, title, key)
    write_results(folder, "ber", result, figure)
    if "limits" in result:
        from majorcom.analysis.plots import save_figure
        from majorcom.analysis.sweeps.goodput import goodput_figure

        save_figure(goodput_figure(curves, result["limits"], title), folder / "goodput.png")


def sweep_table(rows: list[dict[str, Any]], key: str) -> str:
    def snr(row: dict[str, Any]) -> str:
        return f"{row['snr_db']:.2f}" if "distance_m" in row else f"{row['snr_db']:g}"

    columns = _COLUMNS[key]
    lines = [["decoder", "SNR dB", "BER" if key == "ber" else "loss", "95% interval"]]
    lines[0] += columns.values()
    for row in rows:
        interval = f"{row['ci_low']:.2e} to {row['ci_high']:.2e}"
        lines.append([row["decoder"], snr(row), f"{row[key]:.2e}", interval])
        lines[-1] += [row[name] for name in columns]
    if swept := _swept_column(rows):
        for line, cell in zip(lines, [swept, *(f"{row[swept]:g}" for row in rows)], strict=True):
            line.insert(2, cell)
    if "distance_m" in rows[0]:
        metres = [f"{row['distance_m']:.6g}" for row in rows]
        for line, cell in zip(lines, ["distance m", *metres], strict=True):
            line.insert(1, cell)
    if len({row.get("scheme") for row in rows}) > 1:
        cells = [(row["scheme"], f"{row['goodput_bps'] / 1e6:.3f}") for row in rows]
        for line, (scheme, goodput) in zip(lines, [("scheme", "Mbit/s"), *cells], strict=True):
            line[:] = scheme, *line, goodput
    return common.table(lines)

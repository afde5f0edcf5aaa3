"""Plots of an evaluation: each measurement beside its bound and the baseline's."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from majorcom.analysis.evaluation.scorecard import BASELINE
from majorcom.analysis.plots import new_figure
from majorcom.analysis.sweeps.results import Rows

_PANELS = {
    "pd": "Probability of detection",
    "false_objects": "False objects per interval",
    "snr_median_db": "Median SNR (dB)",
    "excess_path_rmse_m": "Excess path RMSE (m)",
    "doppler_rmse_hz": "Doppler RMSE (Hz)",
    "range_rmse_m": "Range RMSE (m)",
    "velocity_rmse_mps": "Velocity RMSE (m/s)",
    "angle_rmse_deg": "Angle RMSE (degrees)",
    "ospa_m": "OSPA distance (m)",
    "track_breaks": "Track breaks per target",
    "delay_rmse_samples": "Delay RMSE (samples)",
}
_BISTATIC_TWINS = ("range_rmse_m", "velocity_rmse_mps")
_STYLES: dict[str, dict[str, Any]] = {
    "": {"marker": "o", "linestyle": "-", "label": "radar"},
    BASELINE: {"marker": "s", "linestyle": "--", "fillstyle": "none", "label": "baseline"},
}
_BOUND: dict[str, Any] = {"marker": "_", "markersize": 14, "linestyle": ":"}
_LOG_SPAN = 100
"""An axis of positive values that span this factor is logarithmic."""


def point_name(row: Mapping[str, Any], keys: Sequence[str]) -> str:
    return ", ".join(
        f"{k} = {row[k]:g}" if isinstance(row[k], float) else f"{k} = {row[k]}" for k in keys
    )


def _column(rows: Rows, key: str) -> Any:
    return np.array([row.get(key) for row in rows], float)


def _draw(axes: Axes, xs: Any, rows: Rows, key: str, colour: str) -> None:
    for prefix, style in _STYLES.items():
        values, low, high = (_column(rows, prefix + key + end) for end in ("", "_low", "_high"))
        if np.isfinite(values).any():
            reach = np.nan_to_num(np.abs([values - low, high - values]))
            shade = "C1" if prefix and not colour else colour or "C0"
            axes.errorbar(xs, values, reach, color=shade, markersize=5, capsize=3, **style)
    limit = "matched_snr_median_db" if key == "snr_median_db" else key.replace("rmse", "bound")
    if limit != key and np.isfinite(bound := _column(rows, limit)).any():
        axes.plot(xs, bound, color=colour or "k", **_BOUND)


def _legend(figure: Figure, rows: Rows, names: Sequence[str], bounds: bool) -> None:
    several = len(names) > 1
    lines = [
        Line2D([], [], color="k" if several else f"C{n}", **style)
        for n, (prefix, style) in enumerate(_STYLES.items())
        if f"{prefix}pd" in rows[0]
    ]
    lines += [Line2D([], [], color="k", label="bound, or matched filter", **_BOUND)] * bounds
    lines += [Line2D([], [], color=f"C{n}", label=name) for n, name in enumerate(names) if several]
    # An empty row of axes holds the legend, which the layout then makes room for.
    figure.axes[-1].legend(
        handles=lines[:24], loc="center", ncol=3, fontsize="small", frameon=False
    )


def _grid(count: int, columns: int, width: float, title: str) -> tuple[Figure, list[Axes]]:
    lines = -(-count // columns)
    figure = new_figure(max(width * columns, 6.4), 2.9 * lines + 0.9)
    grid = figure.add_gridspec(lines + 1, columns, height_ratios=[5] * lines + [1])
    panels = [figure.add_subplot(grid[divmod(n, columns)]) for n in range(count)]
    figure.add_subplot(grid[-1, :]).axis("off")
    figure.suptitle(title)
    return figure, panels


def evaluation_figure(rows: Rows, swept: Mapping[str, str], title: str) -> Figure:
    """Against the first of the `swept` keys, which come with their units; a colour for the rest."""
    across, *others = list(swept) or [""]
    shown = [
        key
        for key in _PANELS
        if any(row.get(prefix + key) is not None for row in rows for prefix in _STYLES)
        and not (key in _BISTATIC_TWINS and "doppler_rmse_hz" in rows[0])
    ]
    figure, panels = _grid(len(shown), min(len(shown), 3), 3.6, title)
    numeric = bool(across) and all(isinstance(row[across], int | float) for row in rows)
    names = list(dict.fromkeys(str(row.get(across, "")) for row in rows))
    curves: dict[str, list[Mapping[str, Any]]] = {}
    for row in sorted(rows, key=lambda row: row[across]) if numeric else rows:
        curves.setdefault(point_name(row, others), []).append(row)
    for axes, key in zip(panels, shown, strict=True):
        for number, curve in enumerate(curves.values()):
            xs = [r[across] if numeric else names.index(str(r.get(across, ""))) for r in curve]
            _draw(axes, xs, curve, key, f"C{number}" if len(curves) > 1 else "")
        unit = swept.get(across)
        axes.set(xlabel=f"{across} ({unit})" if unit else across, ylabel=_PANELS[key])
        if not numeric:
            axes.set(xticks=range(len(names)), xticklabels=names, xlim=(-0.5, len(names) - 0.5))
        elif 0 < _LOG_SPAN * _column(rows, across).min() <= _column(rows, across).max():
            axes.set_xscale("log")
        if "rmse" in key:
            axes.set_yscale("log")
        elif key != "snr_median_db":
            top = 1.03 if key == "pd" else axes.get_ylim()[1]
            axes.set_ylim(-0.03 * top, top)
        axes.grid(alpha=0.3)
    _legend(figure, rows, list(curves), bool(rows[0]["targets"]))
    return figure


def roc_figure(rows: Rows, swept: Sequence[str], title: str) -> Figure:
    """Detection against false objects, and false objects against the threshold."""
    targets = any(row["targets"] for row in rows)
    figure, panels = _grid(1 + targets, 1 + targets, 4.6, title)
    least = 10.0 ** -np.ceil(np.log10(max(row["intervals"] for row in rows)))
    for number, row in enumerate(rows):
        for order, (prefix, style) in enumerate(_STYLES.items()):
            curve = row.get(f"{prefix}roc_curve", [])
            false, line = _column(curve, "false_objects"), {"linestyle": style["linestyle"]}
            line["color"] = f"C{number if len(rows) > 1 else order}"
            thresholds = _column(curve, "threshold_db")
            panels[-1].step(thresholds[false > 0], false[false > 0], where="post", **line)
            if targets:
                panels[0].step(false, _column(curve, "pd"), where="post", **line)
    panels[-1].set(xlabel="Threshold on SNR (dB)", ylabel=_PANELS["false_objects"], yscale="log")
    if targets:
        panels[0].set_xscale("symlog", linthresh=least, linscale=0.3)
        panels[0].set(xlabel=_PANELS["false_objects"], ylabel=_PANELS["pd"], ylim=(-0.03, 1.03))
        panels[0].set_xlim(left=-least / 10)
    for axes in panels:
        axes.grid(alpha=0.3)
    _legend(figure, rows, [point_name(row, swept) for row in rows], False)
    return figure

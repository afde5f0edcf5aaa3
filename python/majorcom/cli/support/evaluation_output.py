"""The tables and the files that `majorcom evaluate` makes of its points."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from majorcom.cli.support import common
from majorcom.cli.support.evaluation_sweep import unit_of

NAME = "evaluate"
MORE_FILES = (f"{NAME}.jsonl", "roc.csv", "roc.png")
_ERRORS = {"range": "m", "velocity": "mps", "angle": "deg"}
_BISTATIC_ERRORS = {"excess_path": "m", "doppler": "hz", "angle": "deg"}
_UNIT_NAMES = {"mps": "m/s", "hz": "Hz"}
_NOTABLE = 0.01
"""The least share of blanked pulses that is worth a column."""

Row = dict[str, Any]


def _text(value: Any, form: str = ".3g") -> str:
    return "-" if value is None else format(value, form) if isinstance(value, float) else str(value)


def _estimate(row: Row, key: str, form: str = ".3g") -> str:
    value, low, high = (_text(row.get(key + end), form) for end in ("", "_low", "_high"))
    return value if low == "-" else f"{value} ({low} to {high})"


def _detection(row: Row, prefix: str) -> Row:
    cells = {"pd": _estimate(row, f"{prefix}pd", ".3f")} if row["targets"] else {}
    cells["false objects per interval"] = _estimate(row, f"{prefix}false_objects")
    if row["targets"]:
        cells["one object"] = _text(row[f"{prefix}one_object"], ".3f")
        cells["median SNR dB"] = _text(row[f"{prefix}snr_median_db"], ".1f")
    return cells | {"intervals": row["intervals"]}


def _errors(row: Row, prefix: str) -> Row:
    cells = {}
    for name, unit in (_BISTATIC_ERRORS if "doppler_rmse_hz" in row else _ERRORS).items():
        if row[f"{name}_bound_{unit}"] is not None:
            head = f"{name.replace('_', ' ')} RMSE {_UNIT_NAMES.get(unit, unit)}"
            cells[head] = _estimate(row, f"{prefix}{name}_rmse_{unit}", ".2g")
            cells[f"bound:{name}"] = _text(row[f"{name}_bound_{unit}"], ".2g")
    return cells


def _extras(row: Row) -> Row:
    named = {
        "ospa_m": "OSPA m",
        "track_breaks": "breaks per target",
        "tracked": "tracked",
        "false_tracks": "false tracks",
        "stride_rate_error": "stride rate error",
        "aligned": "aligned",
        "delay_rmse_samples": "delay RMSE samples",
    }
    cells = {head: _estimate(row, key) for key, head in named.items() if key in row}
    return cells | ({"blanked": _text(row["blanked"])} if row["blanked"] >= _NOTABLE else {})


def _comparison(row: Row) -> Row:
    if "clear_targets" not in row or not row["targets"]:
        return {}
    return {
        "baseline has at 18 dB": row["clear_targets"],
        "of these, one object": _estimate(row, "clear_one_object", ".3f"),
        "both found": row["common_targets"],
        "median SNR dB": _text(row["common_snr_median_db"], ".1f"),
        "baseline's": _text(row["baseline_common_snr_median_db"], ".1f"),
        "median gain dB": _text(row["snr_gain_median_db"], "+.1f"),
    }


def _entries(row: Row) -> list[Row]:
    return [
        {"target": f"{each['entry']} {each['kind']}", "pd": _estimate(each, "pd", ".3f")}
        | {"one object": _text(each["one_object"], ".3f")}
        | {"median SNR dB": _text(each["snr_median_db"], ".1f")}
        | ({"baseline's pd": _text(each["baseline_pd"], ".3f")} if "baseline_pd" in each else {})
        for each in row["by_target"]
        if len(row["by_target"]) > 1
    ]


def _roc(row: Row, prefix: str) -> Row:
    key, form = ("pd", ".3f") if row["targets"] else ("threshold_db", ".1f")
    head = "pd" if row["targets"] else "threshold dB"
    return {
        f"{head} at false objects of " * (not n) + f"{step['false_objects']:g}": _text(
            step[prefix + key], form
        )
        for n, step in enumerate(row.get("roc", ()))
    }


def evaluation_tables(rows: list[Row], swept: Sequence[str]) -> str:
    """A table for each kind of figure that was measured. Brackets hold 95% intervals."""
    radars = {"ours": "", "baseline": "baseline_"} if "baseline_pd" in rows[0] else {"": ""}
    parts: list[list[tuple[Row, Row]]] = [[] for _ in range(6)]
    for row in rows:
        point = {key: _text(row[key], "g") for key in swept}
        for name, prefix in radars.items():
            labels = point | ({"radar": name} if name else {})
            for number, cells in ((0, _detection), (1, _errors), (5, _roc)):
                parts[number].append((labels, cells(row, prefix)))
        parts[2] += [(point, cells) for cells in _entries(row)]
        parts[3].append((point, _extras(row)))
        parts[4].append((point, _comparison(row)))
    tables = []
    for part in parts:
        if any(cells for _, cells in part):
            lines = [labels | cells for labels, cells in part]
            heads = list(dict.fromkeys(head for line in lines for head in line))
            body = [[line.get(head, "-") for head in heads] for line in lines]
            tables.append(common.table([[head.partition(":")[0] for head in heads], *body]))
    return "\n\n".join(tables)


def evaluation_text(result: Row, swept: Sequence[str]) -> str:
    """The tables, and after a sweep of the range how far each radar reaches."""
    lines = [
        f"{who} falls to 0.9 at {distance:.4g} m"
        if distance
        else f"{who} does not fall through 0.9"
        for key, who in (("", "pd"), ("baseline_", "the baseline's pd"))
        if (distance := result.get(f"{key}radar_range_m", False)) is not False
    ]
    return "\n\n".join([evaluation_tables(result["points"], swept), "\n".join(lines)]).rstrip()


def write_evaluation(folder: Path, result: Row, swept: Sequence[str], title: str) -> None:
    from majorcom.analysis.evaluation.figures import evaluation_figure, roc_figure
    from majorcom.analysis.plots import save_figure
    from majorcom.analysis.sweeps.results import write_csv, write_results

    rows = result["points"]
    varied = [key for key in swept if len({row[key] for row in rows}) > 1]
    units = {key: unit_of(key) or "" for key in varied}
    write_results(folder, NAME, result, evaluation_figure(rows, units, title))
    if "roc" in rows[0]:
        steps = [
            {key: row[key] for key in swept} | {"radar": name} | step
            for row in rows
            for name, key in (("ours", "roc_curve"), ("baseline", "baseline_roc_curve"))
            for step in row.get(key, ())
        ]
        write_csv(folder / "roc.csv", steps)
        save_figure(roc_figure(rows, varied, title), folder / "roc.png")

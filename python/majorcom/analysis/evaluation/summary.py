"""Turns a `Tally` into the row of figures that an evaluation gives for one point."""

import itertools
import math
from typing import Any

from majorcom.analysis.evaluation.scorecard import BASELINE, MEASURED
from majorcom.analysis.evaluation.tally import BINS_PER_DB, Estimate, Tally
from majorcom.analysis.sweeps.results import Rows

ROC_LEVELS = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0)
"""False objects in an interval, at which the radars' probabilities of detection are compared."""
REACH_PD = 0.9
"""As for the budget's `radar_range_m`."""


def _with_interval(name: str, estimate: Estimate) -> dict[str, Any]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), estimate, strict=True))


def _found(tally: Tally, prefix: str, entry: str = "") -> dict[str, Any]:
    return {
        **_with_interval(f"{prefix}pd", tally[f"{prefix}{entry}found"].share()),
        f"{prefix}one_object": tally[f"{prefix}{entry}whole"].value,
        f"{prefix}snr_median_db": tally.median_db(f"{prefix}{entry}snr"),
    }


def _radar(tally: Tally, prefix: str) -> dict[str, Any]:
    row = _found(tally, prefix)
    row |= _with_interval(f"{prefix}false_objects", tally[f"{prefix}false"].rate())
    row[f"{prefix}false_count"] = round(tally[f"{prefix}false"].y)
    for quantity, unit in MEASURED.items():
        row |= _with_interval(f"{prefix}{quantity}_rmse_{unit}", tally[prefix + quantity].rms())
        if not prefix:
            bound = tally[f"{quantity} bound"].value or tally[f"{quantity} bound of all"].value
            row[f"{quantity}_bound_{unit}"] = bound and math.sqrt(bound)
    return row


def _comparison(tally: Tally, entry: str = "") -> dict[str, Any]:
    return {
        "clear_targets": round(tally[f"{entry}clear"].x),
        **_with_interval("clear_one_object", tally[f"{entry}clear"].share()),
        "common_targets": tally.bins(f"{entry}gain").total(),
        "common_snr_median_db": tally.median_db(f"{entry}common snr"),
        "baseline_common_snr_median_db": tally.median_db(f"{BASELINE}{entry}common snr"),
        "snr_gain_median_db": tally.median_db(f"{entry}gain"),
    }


def _by_target(tally: Tally, baseline: bool) -> list[dict[str, Any]]:
    rows = []
    for name in tally.ratios:
        if name[0].isdigit() and name.endswith(" found"):
            number, kind, _ = name.split()
            entry = f"{number} {kind} "
            row = {"entry": int(number), "kind": kind, "targets": round(tally[name].x)}
            row |= _found(tally, "", entry)
            rows.append(
                row
                | (_found(tally, BASELINE, entry) | _comparison(tally, entry) if baseline else {})
            )
    return sorted(rows, key=lambda row: row["entry"])


def roc_curve(tally: Tally, prefix: str = "") -> list[dict[str, Any]]:
    """The radar at each threshold on its objects' SNR that changes anything, highest first."""
    hits, false = (tally.bins(f"{prefix}roc {name}") for name in ("hits", "false"))
    targets, intervals = tally[f"{prefix}roc targets"].y, tally[f"{prefix}roc targets"].x
    curve, found, wrong = [], 0, 0
    for number in sorted(hits | false, reverse=True):
        found, wrong = found + hits[number], wrong + false[number]
        curve.append(
            {
                "threshold_db": number / BINS_PER_DB,
                "false_objects": wrong / intervals,
                "pd": found / targets if targets else None,
            }
        )
    return curve


def _roc(tally: Tally, prefixes: list[str]) -> dict[str, Any]:
    curves = {prefix: roc_curve(tally, prefix) for prefix in prefixes}
    levels: list[dict[str, Any]] = [{"false_objects": level} for level in ROC_LEVELS]
    silent = {"pd": 0.0 if tally["roc targets"].y else None, "threshold_db": None}
    for row in levels:
        for prefix, curve in curves.items():
            allowed = [step for step in curve if step["false_objects"] <= row["false_objects"]]
            row |= {prefix + key: (silent, *allowed)[-1][key] for key in silent}
    return {"roc": levels} | {f"{prefix}roc_curve": curve for prefix, curve in curves.items()}


def summary(tally: Tally, hertz_per_mps: float | None = None) -> dict[str, Any]:
    """What was not measured is left out. A bistatic row also has its errors in `sense`'s terms."""
    baseline = f"{BASELINE}false" in tally.ratios
    row: dict[str, Any] = {
        "trials": tally.trials,
        "intervals": round(tally["false"].x),
        "targets": round(tally["found"].x),
        **_radar(tally, ""),
    }
    if hertz_per_mps:
        for own, name, unit, scale in (
            ("range_{}_m", "excess_path", "m", 2.0),
            ("velocity_{}_mps", "doppler", "hz", hertz_per_mps),
        ):
            for part, end in (("rmse", ""), ("rmse", "_low"), ("rmse", "_high"), ("bound", "")):
                value = row[own.format(part) + end]
                row[f"{name}_{part}_{unit}{end}"] = value and scale * value
    row["matched_snr_median_db"] = tally.median_db("matched snr")
    row |= {name: tally[name].value for name in ("detections", "blanked")}
    for name in ("lost_intervals", "targets_outside", "warned_trials"):
        row[name] = round(tally[name].y)
    if "aligned" in tally.ratios:
        row |= _with_interval("aligned", tally["aligned"].share())
        row |= _with_interval("delay_rmse_samples", tally["delay"].rms())
    if "ospa" in tally.ratios:
        row |= _with_interval("ospa_m", tally["ospa"].mean())
        row |= _with_interval("track_breaks", tally["breaks"].rate())
        row |= {"tracked": tally["tracked"].value, "false_tracks": tally["false tracks"].value}
    if "stride" in tally.ratios:
        row |= _with_interval("stride_rate_error", tally["stride"].rms())
    if baseline:
        row |= _radar(tally, BASELINE) | _comparison(tally)
    row["by_target"] = _by_target(tally, baseline)
    if "roc targets" in tally.ratios:
        row |= _roc(tally, ["", BASELINE][: 1 + baseline])
    return row


def reach(rows: Rows, prefix: str = "", entry: int = 1) -> float | None:
    """In a sweep of the range, where the moved target's `pd` last falls through `REACH_PD`, m.

    >>> pds = {10: 0.5, 20: 1.0, 30: 0.8}
    >>> round(reach([{"range": r, "by_target": [{"entry": 1, "pd": pds[r]}]} for r in pds]))
    25
    """
    curve = sorted(
        (row["range"], each[f"{prefix}pd"])
        for row in rows
        for each in row["by_target"]
        if each["entry"] == entry
    )
    for (far, under), (near, over) in itertools.pairwise(reversed(curve)):
        if under >= REACH_PD:
            return None
        if over >= REACH_PD:
            return near + (far - near) * (over - REACH_PD) / (over - under)
    return None

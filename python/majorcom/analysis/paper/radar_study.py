"""The paper's radar experiment: hit rate and angle error against SNR, for each codebook.

Model: point targets on the range-Doppler grid, in white noise. The model, the sparse estimators and
their references are in `radar.detect.matching_pursuit`.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from majorcom.analysis.paper.matching_pursuit import GridModel
from majorcom.analysis.plots import MARKERS, new_figure, save_figure
from majorcom.channel.awgn import complex_normal
from majorcom.modulation.codebook import Codebook
from majorcom.profile import Profile, load_profile

PULSES = 32
TARGETS = 4
METHODS = {"lasso": "beamforming, then Lasso", "joint": "joint estimator"}
CODEBOOKS: dict[str, dict[str, int]] = {
    "N_b = 2": {"patterns": 2},
    "N_b = 8": {"patterns": 8},
    "N_b = 32": {"patterns": 32},
    "full": {},
    "K = 1": {"tones_per_pulse": 1},
}


def study_profile(codebook: str = "full") -> Profile:
    """The paper's array of eight, with one of `CODEBOOKS`."""
    return load_profile("paper", tx_antennas=8, **CODEBOOKS[codebook])


def grid_experiment(
    profile: Profile,
    snrs_db: Sequence[float],
    trials: int,
    rng: np.random.Generator,
    methods: Sequence[str] = tuple(METHODS),
) -> dict[str, list[dict[str, Any]]]:
    """For each method and SNR: the targets whose cell was found, and the angle RMSE of those.

    Each trial has new words and four targets of size 1, in different cells and anywhere in the
    beam. The SNR is one over the noise variance of each y[n, l].
    """
    codebook = Codebook(profile)
    sigmas = 10 ** (-np.array(snrs_db)[:, None, None] / 20)
    hits, squares = np.zeros((2, len(methods), len(sigmas)))
    for _ in range(trials):
        model = GridModel(profile, codebook.random_words(PULSES, rng))
        cells = rng.choice(model.cell_count, TARGETS, replace=False)
        angles = rng.uniform(model.beam[0], model.beam[1], TARGETS)
        clean = model.echoes(cells, angles, np.exp(2j * np.pi * rng.random(TARGETS)))
        echoes = clean + sigmas * complex_normal(rng, (len(sigmas), *clean.shape))
        for row, method in enumerate(methods):
            found, directions = getattr(model, method)(echoes, TARGETS)
            same = found[..., None] == cells
            hits[row] += same.sum(axis=(1, 2))
            squares[row] += (same * (directions[..., None] - angles) ** 2).sum(axis=(1, 2))
    return {
        method: [
            {
                "snr_db": snr_db,
                "hits": int(count),
                "targets": trials * TARGETS,
                "hit_rate": float(count / (trials * TARGETS)),
                "angle_rmse_rad": float(np.sqrt(square / count)) if count else None,
            }
            for snr_db, count, square in zip(snrs_db, hits[row], squares[row], strict=True)
        ]
        for row, method in enumerate(methods)
    }


def draw_radar_figures(folder: Path, quick: bool, seed: int) -> dict[str, Any]:
    """Write radar-hit-rate.png and radar-angle-rmse.png; returns their data by codebook."""
    trials, snrs_db = (
        (50, list(range(-30, 1, 5))) if quick else (500, np.arange(-30, 1, 2.5).tolist())
    )
    curves = {
        name: grid_experiment(
            study_profile(name), snrs_db, trials, np.random.default_rng([seed, index])
        )
        for index, name in enumerate(CODEBOOKS)
    }
    for file, key, label, scale, limits in (
        ("radar-hit-rate.png", "hit_rate", "hit rate", "linear", (0, 1.02)),
        (
            "radar-angle-rmse.png",
            "angle_rmse_rad",
            "angle RMSE of the hits, rad",
            "log",
            (1e-3, 1e-1),
        ),
    ):
        figure = new_figure(9, 4.2)
        panels = figure.subplots(1, len(METHODS), sharey=True)
        for axes, (method, title) in zip(panels, METHODS.items(), strict=True):
            for marker, (name, curve) in zip(MARKERS, curves.items(), strict=False):
                values = np.array([point[key] for point in curve[method]], float)
                line = "--" if name == "K = 1" else "-"
                axes.plot(snrs_db, values, line, marker=marker, markersize=4, label=name)
            axes.set(title=title, xlabel="SNR, dB", yscale=scale, ylim=limits)
            axes.grid(True, "both", alpha=0.3)
        panels[0].set_ylabel(label)
        panels[-1].legend(title=f"{trials} trials a point")
        save_figure(figure, folder / file)
    return {"trials": trials, "codebooks": curves}

"""Draws from the channel model that the settings name, and checks what a user's own gives."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from majorcom._config.plugins import accepts, label
from majorcom._kernels.arrays import Array
from majorcom.channel.matrices import draw_matrix
from majorcom.channel.models.fading import built_in_paths
from majorcom.channel.models.paths import Paths, finite_array
from majorcom.channel.models.stored import StoredChannel
from majorcom.channel.settings import CHANNEL_PLUGINS, FADING_MODELS, MODELS, ChannelSettings
from majorcom.errors import InputError
from majorcom.profile import Profile

_Model = Callable[[Profile, ChannelSettings, np.random.Generator], Any]


def draw_paths(profile: Profile, settings: ChannelSettings, rng: np.random.Generator) -> Paths:
    """One draw of `settings.model`, later by `settings.delay`."""
    paths = copy.copy(_draw(_model(settings), profile, settings.at_carrier(profile), rng))
    paths.delays = np.ascontiguousarray(settings.delay + paths.delays, float)
    return paths


def draw_tone_matrices(
    profile: Profile, settings: ChannelSettings, rng: np.random.Generator, count: int
) -> Array:
    """`count` independent draws of H on the tones, shape (count, M or 1, L_C, L_R)."""
    if settings.model == "rayleigh" and settings.paths == 1:
        size = (profile.rx_antennas, profile.tx_antennas)
        return draw_matrix("rayleigh", *size, rng, count)[:, None]
    model = _model(settings)
    if isinstance(model, StoredChannel):
        return model.on_tones(profile, rng.integers(len(model.matrices), size=count))
    tones = np.array(profile.tone_offsets) / profile.sample_rate
    fixed = settings.model in MODELS and settings.model not in FADING_MODELS
    draws = [
        _draw(model, profile, settings, rng).response(tones) for _ in range(1 if fixed else count)
    ]
    shape = (profile.tones, profile.rx_antennas, profile.tx_antennas)
    return np.resize(np.array(draws), (count, *shape))


def _model(settings: ChannelSettings) -> _Model:
    model: Any = settings.model
    if isinstance(model, str):
        model = built_in_paths if model in MODELS else CHANNEL_PLUGINS.load(model)
    if isinstance(model, Paths | np.ndarray):
        return lambda profile, settings, rng: model
    if not callable(model) or not accepts(model, None, None, None):
        raise InputError(
            f"the channel model {label(settings.model)} must be callable as "
            "model(profile, settings, rng); for a class that has __call__, give an instance"
        )
    return model


def _draw(
    model: _Model, profile: Profile, settings: ChannelSettings, rng: np.random.Generator
) -> Paths:
    paths, name = model(profile, settings, rng), f"the channel model {label(settings.model)}"
    size = (profile.rx_antennas, profile.tx_antennas)
    if not isinstance(paths, Paths):
        if np.shape(matrix := finite_array(paths, f"the result of {name}")) != size:
            raise InputError(
                f"{name} gave shape {matrix.shape}; it must give Paths, or one matrix of "
                f"(rx, tx) = {size}"
            )
        return Paths(matrix)
    if not hasattr(paths, "delays") or not hasattr(paths, "doppler"):
        raise InputError(f"{name} must call Paths.__init__(gains, delays)")
    shape, count = (
        finite_array(paths.matrices(0.0), f"the matrices of {name}").shape,
        len(paths.delays),
    )
    if shape != (count, *size) or np.shape(paths.delays) != (count, size[1]):
        raise InputError(
            f"{name} gave matrices of shape {shape} and delays of shape {np.shape(paths.delays)}; "
            f"the profile needs (paths, rx, tx) = {(count, *size)} and (paths, tx)"
        )
    return paths

"""The LDPC codes in their textbook form."""

import numpy as np


def parity_checks(code):
    """The dense parity-check matrix (n - k, n)."""
    eye = np.eye(81, dtype=np.uint8)
    return np.block([[np.roll(eye, s, axis=1) * (s >= 0) for s in row] for row in code.base])


def awgn_llrs(code, words, ebn0_db, rng):
    variance = code.n / code.k / 2 / 10 ** (ebn0_db / 10)
    received = 1 - 2.0 * words + rng.normal(0, variance**0.5, words.shape)
    return (2 * received / variance).astype(np.float32)


def sum_product(code, llrs, iterations=50):
    """Layered sum-product by the tanh rule in float64: data bits, and whether the checks hold."""
    layers = [
        np.array([81 * c + (np.arange(81) + s) % 81 for c, s in enumerate(row) if s >= 0])
        for row in code.base
    ]
    beliefs = llrs.astype(float)
    ok = np.zeros(len(llrs), bool)
    messages = [np.zeros((len(llrs), *layer.shape)) for layer in layers]
    for _ in range(iterations):
        active = beliefs[~ok]
        for layer, message in zip(layers, messages, strict=True):
            extrinsic = active[:, layer] - message[~ok]
            tanh = np.tanh(extrinsic / 2)
            others = tanh.prod(axis=1, keepdims=True) / tanh
            message[~ok] = 2 * np.arctanh(others * (1 - 1e-15))
            active[:, layer] = extrinsic + message[~ok]
        beliefs[~ok] = active
        ok = ~np.any([((beliefs < 0)[:, layer].sum(1) % 2).any(1) for layer in layers], axis=0)
    return beliefs[:, : code.k] < 0, ok

"""The noise in each tile of one image, and its correlation, from the tiles' variograms.

Telling noise from shape takes many weak cues, so a small network weighs them. tools/learning/noise.py fits it.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ..common.arrays import Array
from ..common.jit import kernel
from ..sensor.noise import second_difference_share
from ..simd.memory import load, store
from ..simd.vector import WIDTH, maximum, splat
from .variogram import FIRST_LAG, FRESH, LAGS, LEVEL, NEARNESS, PER_LAG, ROUNDING, ROUNDING_OVER_FLOOR, SIZE, USABLE

LEARNED = Path(__file__).with_name("local_noise.npz")
HIDDEN, CONTEXT, OUTPUTS = 48, 16, 16  # units of a layer, and how many of them neighbours see; whole vectors
SHARED = CONTEXT + 2  # with the level and the nearness
LN2 = float(np.log(2))
CORRELATION_SHIFT = 0.7  # the network gives log2(correlation + this)
MAX_CORRELATION = 16.0
# By lag: what noise of that correlation has over its second differences, and a margin for chance.
MOST_OVER_VARIOGRAM = np.array([8 / np.sqrt(6 * second_difference_share(MAX_CORRELATION, 2**k)) for k in range(LAGS)])


@dataclass(frozen=True)
class LocalNoise:
    """Arrays go by tile."""

    nearness: Array  # inverse depth
    log_spread: Array  # log2 of the standard deviation of inverse depth, rounding included
    weight: Array  # 1 / the variance of that, or 0 for an empty tile
    correlation: float


@cache
def learned() -> dict[str, Array]:
    with np.load(LEARNED) as arrays:
        return dict(arrays)


def local_noise(tiles: Array, fresh: bool = False) -> LocalNoise | None:
    """None if no tile holds enough readings.

    The network takes much relief for shape by its size alone, unless that is known to be `fresh` in each frame.
    """
    layers, inputs = learned(), tiles.reshape(-1, SIZE) + np.float32(fresh) * (np.arange(SIZE) == FRESH)
    own = _layer(inputs, layers["own"], 0.0)
    joined = np.empty((len(own), HIDDEN + 2 * SHARED), np.float32)
    sums = np.zeros((tiles.shape[0] + 2, tiles.shape[1] + 2, SHARED + 1), np.float32)
    trust, means = _layer(own, layers["trust"], -np.inf), np.zeros((2, SHARED + 1), np.float32)
    if not _join(inputs, own, trust, sums, means, joined):
        return None
    out = _layer(_layer(joined, layers["joined"], 0.0), layers["out"], -np.inf)
    by_tile = np.empty((3, len(own)), np.float32)
    correlation = _read_out(inputs, out, by_tile)
    nearness, log_spread, weight = by_tile.reshape(3, *tiles.shape[:2])
    correlation = min(max(correlation - CORRELATION_SHIFT, 0.0), MAX_CORRELATION)
    return LocalNoise(nearness, log_spread, weight, correlation)


@kernel
def _join(inputs: Array, own: Array, trust: Array, sums: Array, means: Array, joined: Array) -> bool:
    """Each tile's own units, and the means of some of them around it and over the image, flat tiles counting most."""
    across = sums.shape[1] - 2
    for n in range(len(own)):
        weight, shared = inputs[n, USABLE] * _weight(trust[n, 0]), sums[n // across + 1, n % across + 1]
        for k in range(CONTEXT):
            shared[k] = weight * own[n, k]
        shared[CONTEXT], shared[CONTEXT + 1] = weight * inputs[n, LEVEL], weight * inputs[n, NEARNESS]
        shared[SHARED] = weight
        for k in range(SHARED + 1):
            means[1, k] += shared[k]
    for n in range(len(own)):
        i, j = n // across, n % across
        for k in range(SHARED + 1):
            total = np.float32(0)
            for m in range(i, i + 3):
                total += sums[m, j, k] + sums[m, j + 1, k] + sums[m, j + 2, k]
            means[0, k] = total
        for k in range(HIDDEN):
            joined[n, k] = own[n, k]
        for part in range(2):
            start, scale = HIDDEN + part * SHARED, np.float32(1) / (means[part, SHARED] + np.float32(1e-12))
            for k in range(SHARED):
                joined[n, start + k] = means[part, k] * scale
            joined[n, start + CONTEXT] -= inputs[n, LEVEL]
            joined[n, start + CONTEXT + 1] -= inputs[n, NEARNESS]
    return means[1, SHARED] > 0


@kernel
def _weight(log_weight: np.float32) -> np.float32:
    return np.exp(min(max(log_weight, np.float32(-12)), np.float32(12)) * np.float32(LN2))


@kernel
def _read_out(inputs: Array, out: Array, by_tile: Array) -> float:
    """The tiles' nearness, log spread and weight; and the correlation, which they vote on."""
    votes = correlation = 0.0
    for n in range(len(out)):
        usable, floor, guess = inputs[n, USABLE] > 0, np.exp(inputs[n, ROUNDING] * LN2), out[n, 0]
        for lag in range(LAGS):  # however unlike its examples a tile is, it has no more noise than it shows
            if inputs[n, FIRST_LAG + (lag + 1) * PER_LAG - 1] > 0:
                shown = max(np.exp(inputs[n, FIRST_LAG + lag * PER_LAG] * LN2) - floor, 0.0)
                out[n, 0] = min(out[n, 0], np.log(shown * MOST_OVER_VARIOGRAM[lag] + floor * ROUNDING_OVER_FLOOR) / LN2)
        by_tile[0, n], by_tile[1, n] = np.exp(inputs[n, NEARNESS] * np.float32(LN2)), out[n, 0] + inputs[n, LEVEL]
        by_tile[2, n] = usable / (1 / _weight(out[n, 1]) + (guess - out[n, 0]) ** 2)  # as where a driver filled a hole
        vote = usable * _weight(out[n, 2])
        votes, correlation = votes + vote, correlation + vote * out[n, 3]
    return np.exp(correlation / votes * LN2)


def _layer(inputs: Array, weights: Array, least: float) -> Array:
    out = np.empty((len(inputs), weights.shape[1]), np.float32)
    _multiply(inputs, weights, least, out)
    return out


@kernel
def _multiply(inputs: Array, weights: Array, least: float, out: Array) -> None:
    """maximum(weights[0] + inputs @ weights[1:], least). BLAS would start threads, and leave them spinning."""
    count, size = inputs.shape
    width = weights.shape[1]
    for column in range(0, width, WIDTH):
        for top in range(0, count, 4):  # four rows at once, as each sum waits on itself
            i, j, m = min(top + 1, count - 1), min(top + 2, count - 1), min(top + 3, count - 1)
            a = b = c = d = load(weights, column)
            for k in range(size):
                row = load(weights, (k + 1) * width + column)
                a, b = a + row * inputs[top, k], b + row * inputs[i, k]
                c, d = c + row * inputs[j, k], d + row * inputs[m, k]
            for place, value in ((top, a), (i, b), (j, c), (m, d)):
                store(out, place * width + column, maximum(value, splat(least)))

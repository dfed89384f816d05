"""Surfaces, such as dark ones, whose variogram is that of the sensor's noise, only larger.

The network cannot rule out shape there, so it hardly follows them. But shape seldom matches the noise at every lag
and in every direction, with the rest of the image at the sensor's figures.
"""

from functools import lru_cache

import numpy as np

from ..common.arrays import Array
from ..common.jit import kernel
from ..sensor.noise import second_difference_share
from .variogram import FIRST_LAG, LAGS, LEVEL, PER_LAG, ROWS, TILE

COMPARED = 3  # lags, from about where the noise's variogram levels off
GAUSSIAN_MEAN, GAUSSIAN_SPREAD = -0.916, 1.6  # of log2 |x|
# All in log2: the excess over the sensor that is followed, how much it may vary with lag and direction, and from
# tile to tile of one surface.
LEAST, MOST, UNEVEN, SAME_SURFACE = 0.6, 2.3, 0.8, 0.7
MIN_TILES, MIN_ORDINARY = 4, 0.2  # of a surface, around a tile; and the share of the image that must not be noisier


def surface_excess(tiles: Array, log_noise: Array, correlation: float) -> tuple[Array, Array]:
    """For each tile, in log2 over `log_noise`: the noise of such a surface, or 0; and its variogram's mean level.

    That level is minus infinity for a tile with too few readings.
    """
    first, expected = _variogram_of(round(correlation, 1))
    offsets, out = np.zeros((*log_noise.shape, 3 * COMPARED + 2), np.float32), np.zeros(log_noise.shape, np.float32)
    _excess(tiles, log_noise, first, expected, offsets, np.empty(3 * COMPARED + 2), out)
    return out, np.ascontiguousarray(offsets[..., 3 * COMPARED])


@lru_cache(64)
def _variogram_of(correlation: float) -> tuple[int, Array]:
    """The first lag to compare, and what a tile of unit noise shows from there on, in the order of its statistics."""
    first = min(round(float(np.log2(max(1.3 * correlation, 1)))), LAGS - COMPARED)
    lags = np.outer(2 ** np.arange(first, first + COMPARED), (1, 1, 2**0.5)).ravel()
    levels = np.log2([6 * second_difference_share(correlation, lag) for lag in lags]) / 2 + GAUSSIAN_MEAN
    # Directions are sorted by size, and the lesser of two means lies 0.56 standard errors low.
    chance = 0.56 * GAUSSIAN_SPREAD * (max(2 * correlation, 1) / (ROWS * TILE)) ** 0.5
    return first, levels + chance * np.tile((-1, 1, -1), COMPARED)


@kernel
def _excess(
    tiles: Array, log_noise: Array, first: int, expected: Array, offsets: Array, sums: Array, out: Array
) -> None:
    """A tile's `offsets` are its excess at each lag and direction, their mean, and the spread of its logs."""
    (down, across), size = out.shape, 3 * COMPARED
    usable = ordinary = 0
    for i in range(down):
        for j in range(across):
            offsets[i, j, size] = -np.inf
            if tiles[i, j, FIRST_LAG + (first + COMPARED) * PER_LAG - 1] > 0:
                total = 0.0
                for k in range(size):
                    at = FIRST_LAG + (first + k // 3) * PER_LAG
                    offsets[i, j, k] = tiles[i, j, LEVEL] + tiles[i, j, at + k % 3] - log_noise[i, j] - expected[k]
                    offsets[i, j, size + 1] += tiles[i, j, at + 3] / size
                    total += offsets[i, j, k]
                offsets[i, j, size] = total / size
                usable, ordinary = usable + 1, ordinary + (offsets[i, j, 0] < LEAST)
    for i in range(down if ordinary >= MIN_ORDINARY * usable else 0):
        for j in range(across):
            if offsets[i, j, size] < LEAST / 2:
                continue
            count = 0
            for k in range(size + 2):
                sums[k] = 0.0
            for m in range(max(i - 1, 0), min(i + 2, down)):
                for n in range(max(j - 1, 0), min(j + 2, across)):
                    if abs(offsets[m, n, size] - offsets[i, j, size]) < SAME_SURFACE:
                        count += 1
                        for k in range(size + 2):
                            sums[k] += offsets[m, n, k]
            low, high = np.inf, -np.inf
            for k in range(size):
                low, high = min(low, sums[k] / count), max(high, sums[k] / count)
            gaussian = sums[size + 1] / count < GAUSSIAN_SPREAD + 0.1
            if count >= MIN_TILES and gaussian and high - low < UNEVEN and LEAST < sums[size] / count < MOST:
                out[i, j] = sums[size] / count

"""How far each tile's noise departs from its sensor's figures."""

import numpy as np

from ..common.arrays import Array
from ..common.jit import kernel
from ..sensor.terms import Terms, variance_at
from ..simd.vector import WIDTH, lane_sum, splat
from .local_noise import LN2, LocalNoise
from .noisy_surfaces import surface_excess

LEAST, MOST = 0.5, 4.0
NEIGHBOURS = 0.15  # their weight; a tile that is full of edges or holes goes by them


def local_gain(
    tiles: Array, local: LocalNoise, terms: Terms, correlation: float, ignored: float, surfaces: bool = True
) -> tuple[Array, float]:
    """Each tile's noise over the sensor's, as far as the tile is sure of it; and the mean log2 of that ratio.

    Departures of up to about `ignored`, in log2, do not count. `surfaces` also follows noisy_surfaces.py.
    """
    expected, rounding, gain = np.empty((3, *local.weight.shape), np.float32)
    _expect(local.nearness, terms, expected, rounding)
    excess, level = surface_excess(tiles, expected, correlation)
    return gain, _gain(local.log_spread - expected, local.weight, excess * surfaces, level, rounding, ignored, gain)


@kernel
def _expect(nearness: Array, terms: Terms, log_spread: Array, rounding: Array) -> None:
    """What the sensor says of each tile, and rounding's share of that variance."""
    for i in range(nearness.shape[0]):
        for j in range(nearness.shape[1]):
            w = splat(nearness[i, j])
            variance = lane_sum(variance_at(terms, (1.0, 1.0), w))
            log_spread[i, j] = np.log(variance / WIDTH) / (2 * LN2)
            rounding[i, j] = lane_sum(variance_at(terms, (0.0, 1.0), w)) / variance


@kernel
def _gain(
    departures: Array, weights: Array, excess: Array, level: Array, rounding: Array, ignored: float, gain: Array
) -> float:
    (down, across), all_weights, all_departures = gain.shape, 0.0, 0.0
    for i in range(down):
        for j in range(across):
            weight, departure, surface = weights[i, j] + 1e-6, 1.0 * weights[i, j] * departures[i, j], excess[i, j]
            all_weights, all_departures = all_weights + weights[i, j], all_departures + departure
            levels, count = 0.0, 1e-6
            for m in range(max(i - 1, 0), min(i + 2, down)):
                for n in range(max(j - 1, 0), min(j + 2, across)):
                    weight += NEIGHBOURS * weights[m, n]
                    departure += NEIGHBOURS * weights[m, n] * departures[m, n]
                    if level[m, n] > -np.inf:
                        levels, count = levels + level[m, n], count + 1
                    if excess[i, j] == 0:  # a tile that shows as much may be on the rim of such a surface
                        surface = max(surface, min(excess[m, n], level[i, j]))
            departure /= weight
            departure *= max(1 - (ignored**2 + 2 / weight) / (departure**2 + 1e-12), 0.0)
            # Noise is taken for lower than the sensor's only where the readings plainly scatter less.
            departure = max(departure, surface if surface > 0 else min(levels / count, 0.0))
            squared = (np.exp(2 * LN2 * departure) - rounding[i, j] + 1e-6) / (1 - rounding[i, j] + 1e-6)
            gain[i, j] = np.sqrt(min(max(squared, LEAST**2), MOST**2))
    return all_departures / all_weights

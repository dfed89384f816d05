"""Noise against depth, from the tiles of recent frames."""

import numpy as np

from ..common.arrays import Array
from ..sensor.noise import Noise

PER_OCTAVE, NEAREST, BINS = 4, 2.0**-7, 60  # of depth
SURFACES = 0.15  # log2; the noise of surfaces differs by this much, however many tiles a bin holds
# The curves that are tried: -mu over the nearest depth, and kappa's share of sigma at the middle depth.
_SHIFTS, _SHARES = (
    each.reshape(-1, 1) for each in np.meshgrid([0, 0.2, 0.35, 0.5], 1 / (1 + 1.5 ** np.arange(-9, 12)))
)
# Chi-squares that favour the commonest law, sigma = alpha * z^2, where the depths seen cannot tell.
_PRIOR = (8 * _SHIFTS + 1.5 * np.sqrt(_SHARES))[:, 0]
QUIET = 0.25  # the quantile of a bin's tiles that are taken to show noise alone
CLUTTER = 0.4, 0.8  # log2. Over this range above those, a tile comes to count as rough ground rather than noise
LEAST, MOST_KAPPA = 1e-7, 0.2


def _quiet(bins: Array, logs: Array, weights: Array) -> Array:
    """Each bin's weighted quantile."""
    order, totals = np.lexsort((logs, bins)), np.bincount(bins, weights, BINS)
    places = np.searchsorted(np.cumsum(weights[order]), np.cumsum(totals) - (1 - QUIET) * totals)
    return logs[order[np.minimum(places, len(order) - 1)]]


class NoiseCurve:
    def __init__(self) -> None:
        self._sums = np.zeros((3, BINS))  # weights, and weighted log2 of depth and of sigma

    def add(self, depths: Array, sigmas: Array, weights: Array, kept: float) -> None:
        """`kept` multiplies the weight of the earlier frames."""
        octaves = np.log2(depths)
        bins = np.clip((octaves - np.log2(NEAREST)) * PER_OCTAVE, 0, BINS - 1).astype(int)
        logs = np.log2(sigmas)
        above = logs - _quiet(bins, logs, weights)[bins]
        weights = weights * np.clip((CLUTTER[1] - above) / (CLUTTER[1] - CLUTTER[0]), 0.01, 1)
        self._sums *= kept
        self._sums += [np.bincount(bins, weights * each, BINS) for each in (1, octaves, logs)]

    def fit(self, frames: float) -> Noise:
        """Least squares in log sigma. `frames` is how many the sums hold; as they show one scene, they count as one."""
        totals, octaves, logs = self._sums[:, self._sums[0] > 1e-3 * self._sums[0].max()]
        weights, depths, logs = 1 / (frames / totals + SURFACES**2), 2 ** (octaves / totals), logs / totals
        middle = 2 ** (octaves.sum() / totals.sum())
        mu = -_SHIFTS * min(depths[np.argmax(weights > weights.max() / 10)], 10)
        alpha = (1 - _SHARES) / np.maximum(middle + mu, middle / 10) ** 2
        misses = logs - np.log2(alpha * np.maximum(depths + mu, 0) ** 2 + _SHARES)
        scales = (misses * weights).sum(axis=1) / weights.sum()
        costs = (np.log1p((misses - scales[:, None]) ** 2 * weights / 4) * 4).sum(axis=1) + _PRIOR
        best = int(np.argmin(costs))
        scale = 2 ** float(scales[best])
        kappa = min(max(scale * float(_SHARES[best, 0]), LEAST), MOST_KAPPA)
        return Noise(scale * float(alpha[best, 0]), float(mu[best, 0]) + 0.0, kappa)

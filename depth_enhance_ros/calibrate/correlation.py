"""How wide the noise's blotches are."""

import numpy as np

from ..common.arrays import Array

MAX_LAG = 24
MIN_PAIRS = 200
CANDIDATES = np.arange(0, 16, 0.05)


def lag_sums(fields: Array) -> Array:
    """For (N, H, W) noise with NaN where unknown: the sum of products and their number, at each lag."""
    known, values = np.isfinite(fields), np.clip(np.nan_to_num(fields), -4, 4).astype(np.float32)
    sums = np.zeros((2, MAX_LAG + 1))
    for turned in (False, True):
        a, mask = (each.swapaxes(1, 2) if turned else each for each in (values, known))
        for lag in range(min(MAX_LAG + 1, a.shape[1])):
            end = a.shape[1] - lag
            sums[:, lag] += np.sum(a[:, lag:] * a[:, :end]), np.count_nonzero(mask[:, lag:] & mask[:, :end])
    return sums


def autocorrelation(sums: Array) -> Array:
    """At lags 0, 1, 2, ... as far as there is data."""
    enough = int(np.cumprod(sums[1] >= MIN_PAIRS).sum())
    products = sums[0, :enough] / sums[1, :enough]
    return products / products[0] if enough and products[0] > 0 else np.ones(1)


def blurred(correlation: float, lags: Array) -> Array:
    """The autocorrelation of white noise after a Gaussian blur."""
    return np.exp(-((lags / (2 * max(correlation, 1e-3))) ** 2))


def fit_correlation(measured: Array) -> float:
    """From the lags down to half height. Rounding is white and lowers all of them alike, so their scale is free."""
    if measured.size < 2 or measured[1] < 0.1:
        return 0.0
    count = max(int(np.cumprod(measured[1:] > measured[1] / 2).sum()) + 1, 2)
    values = measured[1 : 1 + count]
    lags = np.arange(1, values.size + 1)

    def misfit(correlation: float) -> float:
        shape = blurred(correlation, lags)
        scale = np.clip(shape @ values / max(shape @ shape, 1e-12), 0, 1)
        return float(np.sum((values - scale * shape) ** 2))

    return round(float(min(CANDIDATES, key=misfit)), 2)

"""View-to-view mapping along a rectified row: the other view's row as a function g of this one's."""

import numpy as np

from ...common.arrays import Array
from ...common.jit import kernel

REACH = 1  # the paper's h: a pixel helps to interpolate the other view's pixels that lie this near
TAPS = 2 * REACH
SIGMA_S = 0.7
PAD = TAPS  # rows of the other view carry this many missing pixels at each end, so that no tap needs a test


@kernel
def interpolate(
    x: Array, other: Array, tolerance: Array, focal_baseline: float, shift: float
) -> tuple[Array, Array, Array]:
    """g(x), and its Jacobian H by columns: H[first[i] + k, i] = taps[i, k].

    Pixel i lands at i + shift - focal_baseline / x[i]. It is left out where the other view's smoothed depth, `other`,
    differs by more than `tolerance[i]`: one of the two is occluded there. g is 0 where no pixel lands.
    """
    first, taps = np.zeros(x.size, np.int32), np.zeros((x.size, TAPS))
    weights, g, landing = np.zeros(other.size), np.zeros(other.size), np.zeros(x.size)
    for i in range(x.size):
        landing[i] = i + shift + PAD - focal_baseline / x[i] if x[i] > 0 else -1.0
        if not REACH <= landing[i] < other.size - REACH:
            continue
        first[i] = int(landing[i]) - REACH + 1
        for k in range(TAPS):
            j = first[i] + k
            if other[j] > 0 and abs(other[j] - x[i]) <= tolerance[i]:
                taps[i, k] = np.exp(-(((landing[i] - j) / SIGMA_S) ** 2))
                weights[j] += taps[i, k]
                g[j] += taps[i, k] * x[i]
    for j in range(other.size):
        g[j] = g[j] / weights[j] if weights[j] > 0 else 0.0
    for i in range(x.size):
        for k in range(TAPS):
            if taps[i, k] > 0:
                j = first[i] + k
                # The weight moves with x[i] too. Measuring from g[j] accounts for the normaliser.
                log_slope = -2 * (landing[i] - j) / SIGMA_S**2 * focal_baseline / x[i] ** 2
                taps[i, k] *= (1 + log_slope * (x[i] - g[j])) / weights[j]
    return g, first, taps

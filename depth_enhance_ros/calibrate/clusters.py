"""The noise of each cluster of depths, by maximum likelihood from the exact bin probabilities.

The paper knows each cluster's true depth. Here every pixel has its own, so that is integrated out: what is left is
the probability that two readings of one pixel lie a given number of levels apart.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

from ..common.arrays import Array
from ..sensor.quantizers import Quantizer
from .capture import Capture

CLUSTER_RATIO = 1.08  # of a cluster's far end to its near end
MIN_READINGS = 40
MIN_SHARE = 0.004  # of a capture's pixels; smaller clusters are mostly clutter and rims
MAX_LAG = 4  # each frame is paired with this many later ones
EDGE, RIM = 0.03, 2  # a jump of this share of the depth is an edge; pixels this near an edge or a hole are left out
OUTLIER = 5.0  # in standard deviations of a difference; such pixels saw something move


@dataclass(frozen=True)
class Cluster:
    depth: float
    sigma: float
    step: float  # between the levels that the images show there
    readings: int  # degrees of freedom, were the noise white
    apart: Array  # how many pairs of readings lay 0, 1, 2, ... levels apart


def apart_probability(levels: Array, sigma: float) -> Array:
    """P(two readings differ by `levels`), for noise of `sigma` steps and a true depth anywhere within a bin."""
    s, t = np.sqrt(2) * sigma, -np.abs(levels)  # the lower tail loses no digits

    def integral(x: Array) -> Array:
        return x * ndtr(x / s) + s * np.exp(-0.5 * (x / s) ** 2) / np.sqrt(2 * np.pi)

    return integral(t + 1) - 2 * integral(t) + integral(t - 1)


def likeliest_sigma(apart: Array) -> float:
    """In steps. The search is bracketed from nothing to twice the readings' own scatter."""
    levels = np.flatnonzero(apart)
    scatter = np.sqrt(apart[levels] @ levels.astype(float) ** 2 / apart.sum())

    def cost(log_sigma: float) -> float:
        return -float(apart[levels] @ np.log(np.maximum(apart_probability(levels, np.exp(log_sigma)), 1e-12)))

    return float(np.exp(minimize_scalar(cost, bounds=(np.log(0.01), np.log(2 * scatter + 1)), method="bounded").x))


def steady_pixels(capture: Capture, quantizer: Quantizer) -> Array:
    """Pixels that every frame has, away from holes, edges and whatever moved."""
    frames = capture.frames
    mean, scatter = frames.mean(axis=0), frames.std(axis=0, ddof=1)
    known = np.isfinite(mean)
    label = _labels(mean)
    typical = np.zeros(mean.shape)
    for each in np.unique(label[known]):
        typical[label == each] = 1.48 * np.median(scatter[label == each])
    step = np.maximum(quantizer.width(mean), capture.unit)
    tolerance = np.maximum(EDGE * mean, 6 * typical + 2 * step)
    rough = ~known | (np.ptp(frames, axis=0) > np.maximum(EDGE * mean, 10 * typical + 2 * step))
    rough[1:] |= np.abs(np.diff(mean, axis=0)) > tolerance[1:]
    rough[:, 1:] |= np.abs(np.diff(mean, axis=1)) > tolerance[:, 1:]
    return ~ndimage.binary_dilation(rough, iterations=RIM) if min(mean.shape) > 16 * RIM else ~rough


def clusters_of(capture: Capture, steady: Array, quantizer: Quantizer) -> list[Cluster]:
    readings = capture.frames[:, steady]
    mean, count = readings.mean(axis=0), len(readings)
    if not mean.size:
        return []
    index, label, clusters = _level_index(readings, quantizer, capture.unit), _labels(mean), []
    for each in np.unique(label):
        inside = label == each
        if inside.sum() * (count - 1) < MIN_READINGS or inside.mean() < MIN_SHARE:
            continue
        levels, depth = index[:, inside], float(mean[inside].mean())
        pairs = [np.abs(levels[lag:] - levels[:-lag]).ravel() for lag in range(1, min(MAX_LAG + 1, count))]
        width = float(quantizer.width(depth))
        step, gaps = max(width, capture.unit), np.concatenate(pairs)
        apart = np.bincount(gaps[gaps <= OUTLIER * 1.48 * np.median(gaps) + 3])
        sigma = likeliest_sigma(apart) * step
        if width < 0.99 * capture.unit:  # finer steps, hidden by the rounding, are not noise
            sigma = np.sqrt(max(sigma**2 - width**2 / 12, sigma**2 / 4))
        clusters.append(Cluster(depth, float(sigma), step, int(inside.sum()) * (count - 1), apart))
    return clusters


def _labels(mean: Array) -> Array:
    """Clusters are centred on the median, so that a wall at one distance is one cluster."""
    ratio = mean / np.nanmedian(mean) if np.isfinite(mean).any() else mean
    return np.nan_to_num(np.rint(np.log(ratio) / np.log(CLUSTER_RATIO)), nan=1e6).astype(int)


def _level_index(readings: Array, quantizer: Quantizer, unit: float) -> Array:
    """Each reading's level, counted through the values seen, so that a slight misfit of the levels does no harm."""
    values, index = np.unique(readings, return_inverse=True)
    gaps, steps = np.diff(values.astype(float)), np.maximum(quantizer.width(values[1:].astype(float)), unit)
    rises = np.where((gaps < steps + 0.99 * unit) & (gaps > steps / 2), 1.0, gaps / steps)
    return (
        np.rint(np.concatenate([[0], np.cumsum(np.where(rises > 0.5, np.rint(rises), rises))]))
        .astype(int)[index]
        .reshape(readings.shape)
    )

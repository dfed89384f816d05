"""Layers of about equal depth, each with one noise variance, and the pre-filter that finds them."""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array, Depth
from ...common.jit import kernel
from ...simd.memory import load, store
from ...simd.vector import WIDTH, maximum, splat, where
from ..view import View

MAX_LAYERS, SAMPLES, LLOYD_STEPS = 12, 8192, 25
ELBOW = 0.004  # one more layer must explain this share of the depths' variance
DOMAIN_SIGMA, RADIUS = 3.0, 6
# The range filter is as wide as its layer's standard deviation, kept within these multiples of the noise: a layer
# that is all one wall is narrower than its noise, and one that spans a room would blur its edges.
RANGE_LIMITS = (2.5, 3.0)


@dataclass(frozen=True)
class Layers:
    means: Array  # ascending
    deviations: Array

    def of(self, depth: Depth) -> Array:
        """The layer of each pixel; the last one where depth is missing."""
        label = np.zeros(depth.shape, np.uint8)
        for border in (self.means[1:] + self.means[:-1]) / 2:
            label += ~(depth < border)
        return label


def segment(depth: Depth) -> Layers:
    """k-means on the depths, with k at the elbow of the unexplained variance."""
    values = depth[np.isfinite(depth)]
    values = np.sort(values[:: values.size // SAMPLES + 1]).astype(float) if values.size else np.ones(1)
    best, left = k_means(values, 1)
    enough = ELBOW * left + 1e-12
    for k in range(2, MAX_LAYERS + 1):
        layers, now_left = k_means(values, k)
        if left - now_left <= enough:
            break
        best, left = layers, now_left
    return best


def k_means(values: Array, k: int) -> tuple[Layers, float]:
    """Lloyd's steps on sorted values, from evenly spread means; and the variance left within the layers."""
    sums, squares = (np.concatenate([[0], np.cumsum(power)]) for power in (values, values**2))
    means = np.linspace(values[0], values[-1], 2 * k + 1)[1::2]
    for _ in range(LLOYD_STEPS):
        cuts = np.unique([0, *np.searchsorted(values, (means[1:] + means[:-1]) / 2), values.size])
        counts = np.diff(cuts)
        means = np.diff(sums[cuts]) / counts
    variances = np.maximum(np.diff(squares[cuts]) / counts - means**2, 0)
    return Layers(means, np.sqrt(variances)), float(variances @ counts / values.size)


def prefilter(view: View, strength: float) -> Depth:
    """A bilateral filter whose range width is that of each pixel's layer."""
    layers = segment(view.depth)
    noise = strength * view.sensor.spread(layers.means, view.unit)
    widths = np.clip(layers.deviations, RANGE_LIMITS[0] * noise, RANGE_LIMITS[1] * noise)
    return bilateral(view.depth, widths.astype(np.float32)[layers.of(view.depth)])


def bilateral(depth: Depth, widths: Array) -> Depth:
    height, width = depth.shape
    extra = -width % WIDTH
    padded = np.pad(np.nan_to_num(depth), ((RADIUS, RADIUS), (RADIUS, RADIUS + extra)))
    out = np.empty((height, width + extra), np.float32)
    _bilateral(padded, np.pad(widths, ((0, 0), (0, extra)), constant_values=1), out)
    return np.ascontiguousarray(out[:, :width])


@kernel
def _bilateral(padded: Array, widths: Array, out: Array) -> None:
    for row in range(out.shape[0]):
        for column in range(0, out.shape[1], WIDTH):
            at, there = row * out.shape[1] + column, (row + RADIUS) * padded.shape[1] + column + RADIUS
            centre, width = load(padded, there), load(widths, at)
            steepness, shift, weights = 1 / (32 * width * width), splat(0), splat(0)
            for down in range(-RADIUS, RADIUS + 1):
                for across in range(-RADIUS, RADIUS + 1):
                    z = load(padded, there + down * padded.shape[1] + across)
                    # (1 - d / 16)^16 is exp(-d) to within 0.02, and vectorises.
                    weight = 1 - (down * down + across * across) / (32 * DOMAIN_SIGMA**2)
                    weight = maximum(weight - (z - centre) * (z - centre) * steepness, 0.01)
                    for _ in range(4):
                        weight *= weight
                    weight = where(z, weight, 0)
                    shift += weight * (z - centre)
                    weights += weight
            store(out, at, where(centre, centre + shift / weights, np.nan))

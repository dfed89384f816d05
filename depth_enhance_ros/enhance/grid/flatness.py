"""Where the readings are a plane and noise, as on floors and walls; and where they are rough all over.

Real cameras add waves that are longer than a sensor's figures allow for. On a flat surface they can be smoothed away
with little to lose, since obstacles are put back afterwards. Elsewhere that would cost shape.

Both are told by the share of nearby nodes whose second differences are small, which a few edges do not change.
"""

import math

import numpy as np

from ...common.arrays import Array
from ...common.jit import kernel
from ...simd.filters import blur_in_place
from ...simd.memory import load, store
from ...simd.padded import Layout, new_images
from ...simd.vector import WIDTH, absolute, clip, minimum, splat, sqrt, where
from ..fusion.observation import Observation
from ..view import View

# Times the sensor's noise are assumed on a flat surface: with no grain, if named and if estimated; with some, as the
# finer the noise is, the less it tells of the waves; and with grain alone, from a camera that has filtered nothing.
NAMED, ESTIMATED, GRAINY, WHITE = 1.0, 2.0, 3.0, 2.6
GRAINS = 0.12, 0.25, 0.6, 0.75
STAIRS, STEPPED = 0.6, 1.75  # rounding's share of the variance from which its stairs are the waves; and their factor
LAG, STRAIGHT = 4, 2.0  # nodes from a second difference's middle to its ends; and its size, in standard deviations
FLAT = 0.5, 0.8  # the shares of such straight differences over which a surface comes to count as flat
# At r times the noise, the lesser of two second differences is within one standard deviation with a chance of about
# QUIET[0] / (r + QUIET[1]).
QUIET = 1.6, 0.56
SURROUNDINGS = 2, 1, 4, 6  # the lags of binomial filters
POOLING = 2.5  # the variance, in squared pixels, of the pyramid's blur


def wave_factor(view: View) -> float:
    """How many times as large as the sensor's the noise is assumed to be on flat surfaces."""
    if view.rounding > STAIRS:
        return STEPPED
    grain = max(view.grain**2 - view.rounding, 0) ** 0.5
    return float(np.interp(grain, GRAINS, (ESTIMATED if view.noise.estimated else NAMED, GRAINY, GRAINY, WHITE)))


def _neighbours_bend(own: Observation) -> float:
    """The standard deviation of unit noise's second difference between neighbouring nodes."""
    near = math.exp(-(own.stride**2) / (4 * (own.view.correlation**2 + POOLING)))
    return math.sqrt(6 - 8 * near + 2 * near**4)


class Flatness:
    """`flat` goes from 0 to 1. `roughness` is the bends between neighbouring nodes, over those of the noise.

    All images last until the next `measure`.
    """

    def __init__(self, layout: Layout) -> None:
        self.flat, self.roughness, self._variance, self._counts = new_images(layout, 4)

    def measure(self, own: Observation, fused: Observation, strength: float) -> Array:
        """Gives the variance of `fused`, raised for the waves.

        Averaging removes less of real noise than the variances say, so the votes go by that of one reading.
        """
        layout, images = own.layout, (self.flat, self.roughness, self._counts)
        _vote(fused.reading, own.variance, layout, max(strength, 1.0), _neighbours_bend(own), *images)
        for image in images:
            blur_in_place(image, layout, SURROUNDINGS, self._variance)
        _decide(fused.variance, layout, wave_factor(own.view), *images, self._variance)
        return self._variance


@kernel
def _vote(
    reading: Array,
    variance: Array,
    layout: Layout,
    scale: float,
    bend: float,
    straight: Array,
    quiet: Array,
    counts: Array,
) -> None:
    """A node votes if its four neighbours are known."""
    height, width, pitch, origin = layout
    for row in range(height):
        for at in range(origin + row * pitch, origin + row * pitch + width, WIDTH):
            w, sigma = load(reading, at), sqrt(load(variance, at)) * scale
            known, least, total, count = w, splat(1e9), splat(0.0), splat(1e-6)
            for step in (1, pitch):
                before, after = load(reading, at - step), load(reading, at + step)
                known, least = minimum(known, minimum(before, after)), minimum(least, absolute(before + after - w - w))
                before, after = load(reading, at - LAG * step), load(reading, at + LAG * step)
                size = absolute(before + after - w - w) / (sigma * (STRAIGHT * 6**0.5))
                total += where(minimum(before, after), clip(1.5 - size, 0.0, 1.0), 0.0)
                count += minimum(before, after) > 0.0
            store(straight, at, where(known, total / count, 0.0))
            store(quiet, at, where(known, least < sigma * bend, 0.0))
            store(counts, at, known > 0.0)


@kernel
def _decide(
    variance: Array, layout: Layout, waves: float, flat: Array, roughness: Array, counts: Array, raised: Array
) -> None:
    """From the blurred votes. A place with hardly any is neither flat nor rough."""
    height, width, pitch, origin = layout
    for row in range(height):
        for at in range(origin + row * pitch, origin + row * pitch + width, WIDTH):
            own, count = load(variance, at), load(counts, at)
            flatness = clip((load(flat, at) / (count + 1e-3) - FLAT[0]) * (1 / (FLAT[1] - FLAT[0])), 0.0, 1.0)
            factor = flatness * (waves - 1) + 1.0
            store(flat, at, where(own, flatness, 0.0))
            store(roughness, at, where(own, (count + 0.05) / (load(roughness, at) + 0.05) * QUIET[0] - QUIET[1], 0.0))
            store(raised, at, own * factor * factor)

"""What has moved since the earlier frames, however low it is."""

import numpy as np

from ...common.arrays import Array
from ...common.jit import kernel
from ...simd.filters import blur_in_place
from ...simd.memory import load, store
from ...simd.padded import Layout, new_images
from ...simd.vector import WIDTH, clip, maximum, where
from ..significance import SUSPECT, Significance
from .observation import Observation

SPREADS = 0.9, 2.3  # of the difference between frames, over what the variances say: the least and most that is noise
RAMP = 0.2  # of significance beyond 1, over which the earlier frames fade out
# A change is also where many nodes are suspect, as along a parcel's edge: by this much, blurred with these lags.
EXTENDED, SURROUNDINGS = 0.25, (2, 4)


class Changes:
    def __init__(self, layout: Layout) -> None:
        self._significance, (self._variance, self._extent, self._scratch) = Significance(layout), new_images(layout, 3)

    def screen(self, own: Observation, residual: Array, weight: Array) -> None:
        """Take their `weight` from the earlier frames where the `residual` between them and `own` is no noise."""
        _difference_variance(own.variance, weight, own.layout, self._variance)
        bounds = SPREADS[0] + own.view.rounding, SPREADS[1] + own.view.rounding
        significance = self._significance.of(residual, self._variance, own.correlation, bounds, 1.0)
        np.clip(significance, SUSPECT, 1.0, out=self._extent)
        self._extent -= SUSPECT
        blur_in_place(self._extent, own.layout, SURROUNDINGS, self._scratch)
        _fade(significance, self._extent, own.layout, weight)


@kernel
def _difference_variance(own: Array, weight: Array, layout: Layout, out: Array) -> None:
    height, width, pitch, origin = layout
    for row in range(height):
        for at in range(origin + row * pitch, origin + row * pitch + width, WIDTH):
            store(out, at, where(load(weight, at), load(own, at) + 1.0 / load(weight, at), 0.0))


@kernel
def _fade(significance: Array, extent: Array, layout: Layout, weight: Array) -> None:
    height, width, pitch, origin = layout
    for row in range(height):
        for at in range(origin + row * pitch, origin + row * pitch + width, WIDTH):
            share = clip(
                (1.0 - maximum(load(significance, at), load(extent, at) * (1 / EXTENDED))) * (1 / RAMP) + 1.0, 0.0, 1.0
            )
            store(weight, at, load(weight, at) * share * share * share)

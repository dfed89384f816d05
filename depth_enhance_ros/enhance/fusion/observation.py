"""One view's evidence about the scene, at the nodes of a grid."""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array
from ...common.jit import kernel
from ...sensor.terms import Terms, local_variance
from ...simd.memory import load, store
from ...simd.padded import Layout
from ...simd.vector import WIDTH, where
from ..view import View


@dataclass(frozen=True)
class Observation:
    """The images are padded, with 0 for missing."""

    view: View
    layout: Layout
    stride: int  # pixels from node to node
    reading: Array  # inverse depth: one reading, or the mean of several
    variance: Array
    guide: Array | None = None  # smoothed readings, where the readings are too noisy to place the nodes by

    @property
    def correlation(self) -> float:
        """In nodes."""
        return self.view.correlation / self.stride

    @property
    def blotch_area(self) -> float:
        """How many nodes make one independent reading."""
        return 1 + 4 * np.pi * self.correlation**2


def pooled_shares(view: View, stride: int) -> tuple[float, float]:
    """What pooling pixels into nodes leaves of the variances of noise and of rounding."""
    return 1 / (1 + (stride**2 - 1) / (1 + 4 * np.pi * view.correlation**2)), 1 / stride


def observe(
    view: View, reading: Array, layout: Layout, stride: int, variance: Array, gain: Array | None = None
) -> Observation:
    """`variance` is filled from the sensor's model. Its noise counts `gain` times at each node."""
    _variances(
        reading, layout, view.terms, pooled_shares(view, stride), reading[:0] if gain is None else gain, variance
    )
    return Observation(view, layout, stride, reading, variance)


@kernel
def _variances(
    reading: Array, layout: Layout, terms: Terms, shares: tuple[float, float], gain: Array, out: Array
) -> None:
    height, width, pitch, origin = layout
    for row in range(height):
        for at in range(origin + row * pitch, origin + row * pitch + width, WIDTH):
            w = load(reading, at)
            store(out, at, where(w, local_variance(terms, shares, w, gain, at), 0.0))

"""One view's evidence about the scene."""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...sensor.terms import Terms, variance_at
from ...simd.memory import load, store
from ...simd.padded import Layout
from ...simd.vector import WIDTH, splat, where
from ..view import View


@dataclass(frozen=True)
class Observation:
    """The images are padded, with 0 for missing."""

    view: View
    layout: Layout
    reading: Array  # inverse depth: one reading, or the mean of several
    variance: Array
    guide: Array | None = None  # where to look in another observation, if the readings do not tell

    @property
    def blotch_area(self) -> float:
        """How many pixels make one independent reading."""
        return 1 + 4 * np.pi * self.view.correlation**2


def observe(view: View, reading: Array, variance: Array) -> Observation:
    """`variance` is filled from the sensor's model."""
    layout = view.inverse.layout
    _variances(reading, layout, view.terms, reading[:0] if view.gain is None else view.gain, variance)
    return Observation(view, layout, reading, variance)


@lean_kernel
def _variances(reading: Array, layout: Layout, terms: Terms, gain: Array, out: Array) -> None:
    height, width, pitch, origin = layout
    for row in range(height):
        for at in range(origin + row * pitch, origin + row * pitch + width, WIDTH):
            w = load(reading, at)
            store(out, at, where(w, variance_at(terms, w, load(gain, at) if gain.size else splat(1.0)), 0.0))

"""One view's evidence about the scene, at the nodes of a grid."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...common.arrays import Array
from ...common.jit import kernel
from ...sensor.terms import Terms, variance_at
from ...simd.memory import load, store
from ...simd.padded import Layout
from ...simd.vector import WIDTH, where
from ..view import View

BORDER = 8  # that a grid coarser than the pixels needs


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


def observe(view: View, reading: Array, layout: Layout, stride: int, variance: Array) -> Observation:
    """`variance` is filled from the sensor's model and the view's local gain."""
    gain = view.noise.gain
    lines = np.empty((len(gain), layout[2]), np.float32)
    _stretch(gain, *_neighbours(gain.shape[1], view.noise.tile / stride, layout[2]), lines)
    rows = _neighbours(len(gain), view.noise.tile / stride, layout[0])
    _variances(reading, layout, view.terms, pooled_shares(view, stride), lines, *rows, variance)
    return Observation(view, layout, stride, reading, variance)


@lru_cache(64)
def _neighbours(tiles: int, size: float, nodes: int) -> tuple[Array, Array, Array]:
    """For each node, the tiles whose centres it lies between, and how far towards the second."""
    place = np.clip((np.arange(nodes) + 0.5) / size - 0.5, 0, tiles - 1)
    first = place.astype(int)
    return first, np.minimum(first + 1, tiles - 1), (place - first).astype(np.float32)


@kernel
def _stretch(gain: Array, left: Array, right: Array, across: Array, lines: Array) -> None:
    for i in range(lines.shape[0]):
        for j in range(lines.shape[1]):
            lines[i, j] = gain[i, left[j]] + (gain[i, right[j]] - gain[i, left[j]]) * across[j]


@kernel
def _variances(
    reading: Array,
    layout: Layout,
    terms: Terms,
    shares: tuple[float, float],
    lines: Array,
    above: Array,
    below: Array,
    down: Array,
    out: Array,
) -> None:
    height, width, pitch, origin = layout
    for row in range(height):
        for column in range(0, width, WIDTH):
            w, gain = load(reading, origin + row * pitch + column), load(lines, above[row] * pitch + column)
            gain += (load(lines, below[row] * pitch + column) - gain) * down[row]
            variance = variance_at(terms, (shares[0], 0.0), w) * gain * gain + variance_at(terms, (0.0, shares[1]), w)
            store(out, origin + row * pitch + column, where(w, variance, 0.0))

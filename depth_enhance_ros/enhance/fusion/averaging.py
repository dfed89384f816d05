"""The weighted mean of two observations, as far as the other is trusted."""

import math
from typing import NamedTuple

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...simd.memory import load, store
from ...simd.padded import Image, Layout, new_images
from ...simd.vector import WIDTH, Vector, arange, clip, floor, maximum, quadrupled, quadrupled_next, sqrt, where
from ..grid.graph import REACH
from ..grid.nodes import Nodes, Shape, read
from .cells import CELL, precision_of
from .observation import Observation
from .reprojection import Alignment, find_residuals
from .trust import CHANGING, NOISIEST, SIGNIFICANT, WORST, Memory, Trust

MOST_READINGS = 24  # in a running mean, so that it still follows a change that is smaller than the noise
FIXED = 0.15  # the least share of the variance that is the same in both observations
FLATTENING = 0.14  # the share of its square that counts as a mismatch, where the other is below a sharp peak
REFINED = 6.0  # times the differences that pass between refined cameras. Those are slow errors, which average out too


class Mean(NamedTuple):
    """Padded images."""

    reading: Array
    variance: Array  # of its error, with what is the same in both observations
    independent: Array  # the variance if nothing were


class Averager:
    """For observations of one layout."""

    def __init__(self, layout: Layout) -> None:
        self._trust = Trust(layout)
        self._residual, self._weight = new_images(layout, 2)

    def average(
        self, own: Observation, other: Observation, alignment: Alignment | None, memory: Memory | None, out: Mean
    ) -> None:
        """Without an alignment, the two have the same nodes. `out` may hold the images of either.

        `memory` is that of the earlier frames, or None if the other is another camera.
        """
        images = own.reading, own.variance, self._residual, self._weight
        find_residuals(own, other, alignment, self._residual, self._weight)
        tolerance = REFINED if memory is None and own.view.refined else 1.0
        self._trust.judge(images, own.blotch_area, tolerance, memory)
        _average(*images, own.layout, *self._trust.cells, tolerance, _sharpest_noise(own.correlation), *out)


def _sharpest_noise(correlation: float) -> float:
    """The second difference, in sigmas, that noise seldom exceeds: 3.5 of its standard deviations."""
    alike = math.exp(-1 / (4 * correlation**2 + 1e-9))  # as neighbours are
    return 3.5 * math.sqrt(6 - 8 * alike + 2 * alike**4)


@lean_kernel
def _peak(own: Array, at: int, step: int, sigma: Vector, sharpest_noise: float) -> Vector:
    """By how much more than noise some nodes stand before their two neighbours; 0 beside a hole or another surface."""
    bend = load(own, at) * 2.0 - load(own, at - step) - load(own, at + step)
    return where(sigma * (2 * REACH) - bend, maximum(bend - sigma * sharpest_noise, 0.0), 0.0)


@lean_kernel
def _of_cells(cells: Nodes, row: int, channel: int, column: int) -> Vector:
    """Bilinear, between the cells' middles. Beyond the outermost it is their own value."""
    above = (row - CELL // 2) >> 2
    down = ((row - CELL // 2) % CELL + 0.5) / CELL
    upper = read(cells, max(above, 0), channel, column // CELL - 1)
    lower = read(cells, min(above + 1, cells.height - 1), channel, column // CELL - 1)
    both = upper + (lower - upper) * down
    place = (arange() + (column + 0.5)) * (1 / CELL) - 0.5
    across = where(place < 0.0, 1.0, where(place > cells.width - 1, 0.0, place - floor(place)))
    left = quadrupled(both)
    return left + (quadrupled_next(both) - left) * across


@lean_kernel
def _average(
    own: Array,
    own_variance: Array,
    residual: Array,
    weight: Array,
    layout: Layout,
    cell_values: Array,
    cell_shape: Shape,
    tolerance: float,
    sharpest_noise: float,
    reading: Array,
    variance: Array,
    independent: Array,
) -> None:
    image = Image(own, *layout)
    cells = Nodes(cell_values, *cell_shape)
    for row in range(image.height):
        for column in range(0, image.width, WIDTH):
            at = image.origin + row * image.pitch + column
            w, mine, difference, theirs = load(own, at), load(own_variance, at), load(residual, at), load(weight, at)
            changing = clip(_of_cells(cells, row, CHANGING, column), 0.0, NOISIEST)
            noisier = maximum(changing, 1.0)
            z = difference * precision_of(mine, theirs)
            alone = z * z / (noisier * (4 * tolerance**2))  # a single node has heavier tails than a cell
            worst = maximum(_of_cells(cells, row, WORST, column), alone) * (1 / SIGNIFICANT)
            cubed = worst * worst * worst
            mismatch = cubed * cubed + 1 / MOST_READINGS**2  # in variances of a reading
            # Resampling, or motion too slow to see, flattens a small thing a little more in each frame.
            sigma = sqrt(mine)
            peak = _peak(own, at, 1, sigma, sharpest_noise) + _peak(own, at, image.pitch, sigma, sharpest_noise)
            flattened = clip(difference * -1.0, 0.0, peak)
            mismatch += where(mine, flattened * flattened / mine * (FLATTENING / tolerance**2), 0.0)
            worth = maximum(theirs, 0.0) * mine  # in own readings
            doubted = worth * mismatch + 1.0
            share = doubted / (doubted + worth)  # of the own reading in the mean
            # Only what was seen to change averages away.
            left = maximum(1.0 - changing, noisier * FIXED) + (noisier - 1.0) * share
            store(reading, at, maximum(w + difference * (1.0 - share), w * 0.5))
            store(independent, at, mine * share)
            store(variance, at, mine * (share + (1.0 - share) * left))

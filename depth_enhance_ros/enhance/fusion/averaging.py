"""The weighted mean of two observations, wherever they differ by no more than noise explains."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...common.arrays import Array
from ...common.jit import kernel
from ...simd.memory import load, store
from ...simd.padded import LINE, Layout, new_images
from ...simd.vector import WIDTH, Vector, lane_sum, maximum, minimum, splat, where
from ..workers import Workers
from .observation import Observation
from .reprojection import IDENTITY, Alignment, Reprojection

TILE = LINE
OUTLYING = 3.8  # where a node or a tile differs by this many standard errors, the other is worth one reading at most
# Mean chi-squares of the tiles at which the whole frame starts to be distrusted, and is so by as much.
CONSISTENT, INCONSISTENT = 1.5, 3.0
SPIKE = 0.6  # a blotchy residual this many standard deviations from its neighbours' median is a fault of resampling
MOST_SCATTER = 2.0  # over the variances; residuals that scatter more are of different surfaces
TYPICAL = 0.6  # a little above the median of a chi-square
MAX_READINGS = 12.0  # more would make the mean slow to follow a change smaller than the noise


class Averager:
    """Holds the buffers for one grid. A result lasts until the call after next."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._residual, self._weight, *self._outputs = new_images(layout, 6)
        self._tiles = -(-layout[0] // TILE), -(-layout[1] // TILE)
        # By tile, the last call's mean squared residual around it over what the variances predict.
        self.chi_square = np.ones(self._tiles, np.float32)

    def average(
        self,
        own: Observation,
        other: Observation,
        alignment: Alignment,
        workers: Workers,
        tolerance: tuple[float, float] = (1.0, 1.0),
    ) -> Observation:
        """`tolerance` multiplies the differences between tiles that pass for noise.

        It is chosen between its two values, so that the typical tile passes: real noise has long waves.
        """
        layout, residual, weight = self.layout, self._residual, self._weight
        workers.split(partial(Reprojection(own, other).residuals, alignment, residual, weight), layout[0])
        sums, (narrow, wide, mismatch) = (
            np.empty((4, *self._tiles), np.float32),
            np.empty((3, *self._tiles), np.float32),
        )
        _tile_sums(own.variance, residual, weight, layout, sums)
        _test_tiles(sums, own.blotch_area, narrow, wide, self.chi_square)
        allowed = tolerance[0] ** 2
        if tolerance[1] > tolerance[0] and (shared := np.sort(wide[sums[0] > TILE])).size:
            allowed = min(max(float(shared[shared.size // 2]) / TYPICAL, allowed), tolerance[1] ** 2)
        _mismatch(sums[0], narrow, wide, allowed, mismatch)
        self._outputs = self._outputs[2:] + self._outputs[:2]
        reading, variance = self._outputs[:2]
        # A median of nine white residuals has a sixth of their variance; blotches pass through it.
        smooth = min(own.correlation, 1.0) ** 2
        spiky = smooth / SPIKE**2 * (alignment.pose is not IDENTITY)
        constants = spiky, 1 / (OUTLYING * tolerance[0]) ** 2 / (smooth + (1 - smooth) / 5)
        arguments = own.reading, own.variance, residual, weight, mismatch, constants, layout, reading, variance
        workers.for_one_pass(layout[0] * layout[1]).split(partial(_average, *arguments), layout[0])
        return replace(own, reading=reading, variance=variance)


@kernel
def _tile_sums(own_variance: Array, residual: Array, weight: Array, layout: Layout, sums: Array) -> None:
    """For each tile: the shared nodes, their weighted residuals, the variance of that sum, and their chi-square."""
    height, _, pitch, origin = layout
    for i in range(sums.shape[1]):
        for j in range(sums.shape[2]):
            count, total, information, squares = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
            for row in range(i * TILE, min(i * TILE + TILE, height)):
                for at in range(origin + row * pitch + j * TILE, origin + row * pitch + j * TILE + TILE, WIDTH):
                    theirs, difference = load(weight, at), load(residual, at)
                    precision = theirs / (theirs * load(own_variance, at) + 1.0)
                    count += theirs > 0.0
                    total += difference * precision
                    information += precision
                    squares += difference * difference * precision
            sums[0, i, j], sums[1, i, j] = lane_sum(count), lane_sum(total)
            sums[2, i, j], sums[3, i, j] = lane_sum(information), lane_sum(squares)


@kernel
def _test_tiles(sums: Array, blotch: float, narrow: Array, wide: Array, chi_square: Array) -> None:
    """The chi-square of each tile's mean residual, and of the mean of 3x3 tiles; and that of their nodes.

    Pooling finds a mismatch that is well inside the noise of any one node. Where the residuals scatter more than
    the variances say, so may their mean.
    """
    down, across = wide.shape
    for i in range(down):
        for j in range(across):
            for reach in range(2):
                count, total, information, squares = 1e-9, 0.0, 1e-9, 1e-9
                for m in range(max(i - reach, 0), min(i + reach + 1, down)):
                    for n in range(max(j - reach, 0), min(j + reach + 1, across)):
                        count, total = count + sums[0, m, n], total + sums[1, m, n]
                        information, squares = information + sums[2, m, n], squares + sums[3, m, n]
                offset = total**2 / information
                test = (
                    offset
                    * (1 / blotch + 1 / max(count, 1.0))
                    / min(max((squares - offset) / count, 1.0), MOST_SCATTER)
                )
                narrow[i, j], wide[i, j], chi_square[i, j] = narrow[i, j] if reach else test, test, squares / count


@kernel
def _mismatch(counts: Array, narrow: Array, wide: Array, allowed: float, out: Array) -> None:
    """For each tile, the variance that a mismatch adds to the other observation, in readings."""
    down, across = out.shape
    pooled, shared = 0.0, 1e-9
    for i in range(down):
        for j in range(across):
            pooled, shared = pooled + counts[i, j] * min(wide[i, j] / allowed, OUTLYING**2), shared + counts[i, j]
    overall = (max(pooled / shared - CONSISTENT, 0.0) / (INCONSISTENT - CONSISTENT)) ** 3
    for i in range(down):
        for j in range(across):
            worst = 0.0  # what shows in one tile may reach a little way into the next
            for m in range(max(i - 1, 0), min(i + 2, down)):
                for n in range(max(j - 1, 0), min(j + 2, across)):
                    worst = max(worst, wide[m, n], narrow[m, n])
            out[i, j] = min(worst / (allowed * OUTLYING**2), 30.0) ** 4 + overall


@kernel
def _median(a: Vector, b: Vector, c: Vector) -> Vector:
    return maximum(minimum(a, b), minimum(maximum(a, b), c))


@kernel
def _average(
    own: Array,
    own_variance: Array,
    residual: Array,
    weight: Array,
    mismatch: Array,
    constants: tuple[float, float],
    layout: Layout,
    reading: Array,
    variance: Array,
    first: int,
    last: int,
) -> None:
    _, width, pitch, origin = layout
    for row in range(first, last):
        for column in range(0, width, WIDTH):
            at = origin + row * pitch + column
            up, down = at - pitch, at + pitch
            difference, mine, theirs = load(residual, at), load(own_variance, at), load(weight, at)
            # Resampling blurs faint edges, which shows as thin lines in the residuals. The median replaces those.
            median = _median(
                _median(load(residual, up - 1), load(residual, up), load(residual, up + 1)),
                _median(load(residual, at - 1), difference, load(residual, at + 1)),
                _median(load(residual, down - 1), load(residual, down), load(residual, down + 1)),
            )
            worth = theirs * mine  # in own readings
            precision, spike = theirs / (worth + 1.0), difference - median
            difference = where(spike * spike * precision * constants[0] - 1.0, median, difference)
            outlying = median * median * precision * constants[1]
            outlying *= outlying
            worth = worth / (worth * (outlying * outlying + mismatch[row // TILE, column // TILE]) + 1.0)
            w, share = load(own, at), 1.0 / (minimum(worth, MAX_READINGS - 1) + 1.0)
            store(reading, at, where(w, maximum(w + difference * (1.0 - share), w * 0.5), 0.0))
            store(variance, at, mine * share)

"""The weighted mean of two observations, wherever they differ by no more than noise explains."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...common.arrays import Array
from ...common.jit import kernel
from ...simd.memory import load, store
from ...simd.padded import LINE, Layout, new_images
from ...simd.vector import WIDTH, Vector, clip, lane_sum, maximum, minimum, splat, sqrt, where
from ..workers import Workers
from .observation import Observation
from .reprojection import IDENTITY, Alignment, Reprojection

TILE = LINE
# Where a node or a tile differs by this many standard errors, the other is worth one reading at most. For earlier
# frames, which chance must not cost, a tile needs more; but each frame's evidence adds to this share of the last one's.
OUTLYING, OUTLYING_IN_TIME, REMEMBERED = 3.8, 5.5, 0.6
SHIFTED = 4.5  # the same for a shift, which long waves of noise do not feign
STEEP = 2.0  # standard deviations from node to node. Steeper slopes count as this, so that no edge decides alone
PATTERNS = 3  # that a tile's residuals are tested for: an offset, and a shift along the rows and along the columns
# Mean chi-squares of the tiles at which the whole frame starts to be distrusted, and is so by as much.
CONSISTENT, INCONSISTENT = 1.5, 3.0
SPIKE = 0.6  # a blotchy residual this many standard deviations from its neighbours' median is a fault of resampling
MOST_SCATTER = 2.0  # over the variances; residuals that scatter more are of different surfaces
TYPICAL = 0.6  # a little above the median of a chi-square
MAX_READINGS = 12.0  # more would make the mean slow to follow a change smaller than the noise


class Averager:
    """Holds the buffers for one grid. A result lasts until the call after next."""

    def __init__(self, layout: Layout, in_time: bool = False) -> None:
        self.layout, self._in_time = layout, in_time
        self._residual, self._weight, *self._outputs = new_images(layout, 6)
        self._tiles = -(-layout[0] // TILE), -(-layout[1] // TILE)
        # By tile, the last call's mean squared residual around it over what the variances predict.
        self.chi_square = np.ones(self._tiles, np.float32)
        # By tile and pattern, the residuals' weighted sum and its variance.
        self._evidence = np.zeros((2, PATTERNS if in_time else 1, *self._tiles), np.float32)

    def average(
        self,
        own: Observation,
        other: Observation,
        alignment: Alignment,
        workers: Workers,
        tolerance: tuple[float, float] = (1.0, 1.0),
        screen: Callable[[Array, Array], None] | None = None,
    ) -> Observation:
        """`tolerance` multiplies the differences between tiles that pass for noise.

        It is chosen between its two values, so that the typical tile passes: real noise has long waves.
        `screen` is given the residuals and the other's weights, and may lower those.
        """
        layout, residual, weight = self.layout, self._residual, self._weight
        workers.split(partial(Reprojection(own, other).residuals, alignment, residual, weight), layout[0])
        if screen:
            screen(residual, weight)
        counts, squares, scatter, mismatch = np.empty((4, *self._tiles), np.float32)
        evidence, tests = np.empty_like(self._evidence), np.empty_like(self._evidence)
        _tile_sums(own.reading, own.variance, residual, weight, layout, counts, squares, evidence)
        _scatter(counts, squares, evidence, self.chi_square, scatter)
        if self._in_time:
            evidence += self._evidence * np.array([REMEMBERED, REMEMBERED**2], np.float32).reshape(2, 1, 1, 1)
            self._evidence = evidence
        _test_tiles(counts, scatter, evidence, own.blotch_area, tests)
        allowed = tolerance[0] ** 2
        if tolerance[1] > tolerance[0] and (shared := np.sort(tests[1, 0][counts > TILE])).size:
            allowed = min(max(float(shared[shared.size // 2]) / TYPICAL, allowed), tolerance[1] ** 2)
        tests[:, 0] /= allowed * ((OUTLYING_IN_TIME / OUTLYING) ** 2 if self._in_time else 1)
        tests[:, 1:] /= (SHIFTED / OUTLYING) ** 2
        narrow, wide = tests.max(axis=1)
        _mismatch(counts, narrow, wide, mismatch)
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
def _tile_sums(
    own: Array,
    own_variance: Array,
    residual: Array,
    weight: Array,
    layout: Layout,
    counts: Array,
    squares: Array,
    evidence: Array,
) -> None:
    """For each tile: the shared nodes, their chi-square, and the evidence for each pattern."""
    height, _, pitch, origin = layout
    for i in range(counts.shape[0]):
        rows = range(origin + i * TILE * pitch, origin + min(i * TILE + TILE, height) * pitch, pitch)
        for j in range(counts.shape[1]):
            count, total, information, square = splat(0.0), splat(0.0), splat(1e-9), splat(0.0)
            for start in rows:
                for at in range(start + j * TILE, start + j * TILE + TILE, WIDTH):
                    theirs, difference = load(weight, at), load(residual, at)
                    precision = theirs / (theirs * load(own_variance, at) + 1.0)
                    count += theirs > 0.0
                    total += difference * precision
                    information += precision
                    square += difference * difference * precision
            counts[i, j], squares[i, j] = lane_sum(count), lane_sum(square)
            evidence[0, 0, i, j], evidence[1, 0, i, j] = lane_sum(total), lane_sum(information)
            for pattern in range(1, evidence.shape[1]):
                step, slopes, moved, steepness = 1 if pattern == 1 else pitch, splat(0.0), splat(0.0), splat(0.0)
                for start in rows:
                    for at in range(start + j * TILE, start + j * TILE + TILE, WIDTH):
                        theirs, mine = load(weight, at), load(own_variance, at)
                        before, after, limit = load(own, at - step), load(own, at + step), sqrt(mine) * (2 * STEEP)
                        rise = after + load(residual, at + step) - before - load(residual, at - step)
                        rise = where(minimum(before, after), clip(rise, limit * -1.0, limit), 0.0)
                        weighted = rise * theirs / (theirs * mine + 1.0)
                        slopes, moved, steepness = (
                            slopes + weighted,
                            moved + weighted * load(residual, at),
                            steepness + weighted * rise,
                        )
                # A shift of a plane is an offset, which has its own test.
                mean = lane_sum(slopes) / evidence[1, 0, i, j]
                evidence[0, pattern, i, j] = lane_sum(moved) - mean * evidence[0, 0, i, j]
                evidence[1, pattern, i, j] = (
                    max(lane_sum(steepness) - mean * lane_sum(slopes), 0.0) + 0.01 * counts[i, j]
                )


@kernel
def _around(values: Array, i: int, j: int, reach: int) -> float:
    total = 1e-9
    for m in range(max(i - reach, 0), min(i + reach + 1, values.shape[0])):
        for n in range(max(j - reach, 0), min(j + reach + 1, values.shape[1])):
            total += values[m, n]
    return total


@kernel
def _scatter(counts: Array, squares: Array, evidence: Array, chi_square: Array, scatter: Array) -> None:
    """Around each tile, the nodes' mean chi-square; and that without the offset, by which the tiles may scatter too."""
    for i in range(counts.shape[0]):
        for j in range(counts.shape[1]):
            count, offset = (
                _around(counts, i, j, 1),
                _around(evidence[0, 0], i, j, 1) ** 2 / _around(evidence[1, 0], i, j, 1),
            )
            chi_square[i, j] = _around(squares, i, j, 1) / count
            scatter[i, j] = min(max(chi_square[i, j] - offset / count, 1.0), MOST_SCATTER)


@kernel
def _test_tiles(counts: Array, scatter: Array, evidence: Array, blotch: float, tests: Array) -> None:
    """The chi-square of each pattern in each tile, and in 3x3 tiles.

    Pooling finds a mismatch that is well inside the noise of any one node.
    """
    for i in range(counts.shape[0]):
        for j in range(counts.shape[1]):
            for reach in range(2):
                independent = (1 / blotch + 1 / max(_around(counts, i, j, reach), 1.0)) / scatter[i, j]
                for k in range(evidence.shape[1]):
                    total, variance = _around(evidence[0, k], i, j, reach), _around(evidence[1, k], i, j, reach)
                    tests[reach, k, i, j] = total**2 / variance * independent


@kernel
def _mismatch(counts: Array, narrow: Array, wide: Array, out: Array) -> None:
    """For each tile, the variance that a mismatch adds to the other observation, in readings."""
    down, across = out.shape
    pooled, shared = 0.0, 1e-9
    for i in range(down):
        for j in range(across):
            pooled, shared = pooled + counts[i, j] * min(wide[i, j], OUTLYING**2), shared + counts[i, j]
    overall = (max(pooled / shared - CONSISTENT, 0.0) / (INCONSISTENT - CONSISTENT)) ** 3
    for i in range(down):
        for j in range(across):
            worst = 0.0  # what shows in one tile may reach a little way into the next
            for m in range(max(i - 1, 0), min(i + 2, down)):
                for n in range(max(j - 1, 0), min(j + 2, across)):
                    worst = max(worst, wide[m, n], narrow[m, n])
            out[i, j] = min(worst / OUTLYING**2, 30.0) ** 4 + overall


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

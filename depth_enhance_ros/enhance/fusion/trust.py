"""How far another observation is to be trusted, from its residuals pooled over cells of several sizes.

Each cell has a few statistics. Each is judged by how much it has varied there in earlier frames, so a surface that
always flickers is averaged, while a far smaller change on a calm one is not.
"""

import math
from typing import NamedTuple

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...simd.padded import Layout
from ...simd.vector import WIDTH, Vector, clip, exp2, lane_sum, log2, maximum, splat, sqrt, where
from ..grid.nodes import Nodes, Shape, extend, interpolated, new_nodes, read, write
from .cells import ACROSS, CELL, DOWN, OF_ACROSS, OF_DOWN, RESIDUAL, SHARED, SHARPNESS, SQUARE, SUMS, coarsen, pool

LEVELS = 4  # sizes of cell, each twice the last
SIGNIFICANT = 9.3  # the chi-square from which the other observation is worth under one reading
LATEST = 0.1  # a frame's least share in the memory
WAVES = 0.0044  # the variance of what is wider than any cell, over a reading's, for each node of a blotch's width
GENTLE = 0.2  # the square of the slope of a stereo camera's blotches, in sigmas over two nodes
NOISIEST = 8.7  # times the sensor's variance, up to which what changes is taken for noise
# The variance of a statistic before any is remembered, over what the sensor's noise explains.
AT_FIRST, OF_CAMERAS = 2.35, 1.8

# What each cell concludes, after its sums: the largest chi-square, and the residuals' usual mean square.
WORST, CHANGING = range(SUMS, SUMS + 2)


class Statistics(NamedTuple):
    """Of a cell. The memory holds the running mean of each, and then the running variance of each."""

    # How far the surface has moved.
    along: Vector
    across: Vector
    down: Vector
    # log2 of the mean square of the residuals, and of their Laplacian.
    size: Vector
    sharpness: Vector


STATISTICS = len(Statistics._fields)
SIZE = Statistics._fields.index("size")


def _pyramid(layout: Layout, channels: int) -> list[tuple[Array, Shape]]:
    height, width, *_ = layout
    sides = (CELL << level for level in range(LEVELS + 1))  # the last stays empty
    return [new_nodes(-(-height // side), -(-width // side), channels).arguments for side in sides]


def explained_variances(level: int, blotch_area: float, tolerance: float) -> tuple[float, ...]:
    """Of the statistics, under the sensor's noise alone."""
    area = CELL**2 * 4**level * (2.5 if level else 1)  # in nodes; the coarser cells overlap
    along = 1 / (1 + area / blotch_area) + WAVES * math.sqrt(blotch_area)
    variances = along, along / 2.4, along / 2.4, 6 * along, 4.4 / area + 0.016
    return tuple(each * tolerance**2 for each in variances)


class Memory:
    """Of the statistics in earlier frames."""

    def __init__(self, layout: Layout) -> None:
        self.levels = _pyramid(layout, 2 * STATISTICS)
        self.frames = 0


class Trust:
    """For observations of one layout."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._levels = _pyramid(layout, CHANGING + 1)
        self._no_memory = Memory(layout)
        self.cells = self._levels[0]

    def judge(
        self, images: tuple[Array, Array, Array, Array], blotch_area: float, tolerance: float, memory: Memory | None
    ) -> None:
        """Fills WORST and CHANGING of `cells`.

        The images are the own reading and variance, and the other observation's residual and weight.
        """
        levels = self._levels
        earlier = memory or self._no_memory
        at_first = AT_FIRST if memory else OF_CAMERAS
        pool(*images, self._layout, *levels[0])
        for level in range(LEVELS - 1):
            coarsen(*levels[level], *levels[level + 1])
        for level in reversed(range(LEVELS)):
            explained = explained_variances(level, blotch_area, tolerance)
            cells = *levels[level], *levels[level + 1], *earlier.levels[level]
            _judge(*cells, explained, at_first, tolerance, earlier.frames, level)
        if memory:
            memory.frames += 1


@lean_kernel
def _statistics(cells: Nodes, row: int, column: int) -> Statistics:
    """Slopes count for little while their square is below GENTLE: the noise's own blotches slide too."""
    shared = maximum(read(cells, row, SHARED, column), 0.02)
    return Statistics(
        read(cells, row, RESIDUAL, column) / sqrt(shared),
        read(cells, row, ACROSS, column) / sqrt(read(cells, row, OF_ACROSS, column) + GENTLE),
        read(cells, row, DOWN, column) / sqrt(read(cells, row, OF_DOWN, column) + GENTLE),
        log2(read(cells, row, SQUARE, column) / shared + 0.1),
        log2(read(cells, row, SHARPNESS, column) / shared + 0.1),
    )


@lean_kernel
def _begin(cells: Nodes, memory: Nodes, explained: tuple[float, ...], at_first: float) -> None:
    """Before any frame, nothing is taken to move, and the residuals to be alike all over the image."""
    for k in range(STATISTICS):
        count = total = splat(1e-9)
        for row in range(cells.height):
            for column in range(0, cells.width, WIDTH):
                shared = read(cells, row, SHARED, column)
                value = _statistics(cells, row, column)[k]
                count += shared
                total += shared * (log2(value * value + 0.05 * explained[k]) if k < SIZE else value)
        usual = splat(lane_sum(total) / lane_sum(count))
        if k < SIZE:
            # A geometric mean, which the few cells that did move hardly raise.
            mean, variance = splat(0.0), maximum(exp2(usual) * 1.5, explained[k])
        else:
            mean, variance = usual, splat(explained[k])
        for row in range(cells.height):
            for column in range(0, cells.width, WIDTH):
                write(memory, row, k, column, mean)
                write(memory, row, STATISTICS + k, column, variance * at_first)


@lean_kernel
def _judge(
    values: Array,
    shape: Shape,
    coarse_values: Array,
    coarse_shape: Shape,
    memory_values: Array,
    memory_shape: Shape,
    explained: tuple[float, ...],
    at_first: float,
    tolerance: float,
    frames: int,
    level: int,
) -> None:
    """The memory holds so many `frames`, and takes in this one."""
    cells = Nodes(values, *shape)
    coarse = Nodes(coarse_values, *coarse_shape)
    memory = Nodes(memory_values, *memory_shape)
    extend(coarse, WORST, 2, 0.0)
    if not frames:
        _begin(cells, memory, explained, at_first)
    for row in range(cells.height):
        for column in range(0, cells.width, WIDTH):
            worst = interpolated(coarse, row, WORST, column)
            seen = read(cells, row, SHARED, column) > 0.02
            latest = seen * max(1 / (frames + 2), LATEST)
            for k, value in enumerate(_statistics(cells, row, column)):
                mean = read(memory, row, k, column)
                variance = read(memory, row, STATISTICS + k, column)
                deviation = value - mean
                if k < SIZE:
                    # What moves goes on in one direction, while flicker cancels in the running mean.
                    trend = mean + deviation * LATEST
                    square = maximum(value * value, trend * trend * (2 / LATEST - 1))
                else:
                    # The size of real noise wavers over wide areas too, so wider cells count for less.
                    square = where(deviation, deviation * deviation * 0.5**level, 0.0)
                worst = maximum(worst, square * seen / variance)

                # Clipped, or a change would raise its own bar.
                limit = sqrt(variance) * 2.0
                deviation = clip(deviation, limit * -1.0, limit)
                mean += deviation * (seen * LATEST if k < SIZE else latest)
                variance += (deviation * deviation - variance) * latest * 0.6
                write(memory, row, k, column, mean)
                write(memory, row, STATISTICS + k, column, maximum(variance, explained[k]))

            # In the finer cells, a thin thing that moves would pass for noise.
            if level < LEVELS // 2:
                changing = interpolated(coarse, row, CHANGING, column)
            else:
                changing = exp2(read(memory, row, SIZE, column)) - 0.1
                worst = maximum(worst, (changing / tolerance**2 - NOISIEST) * SIGNIFICANT)
            write(cells, row, WORST, column, worst)
            write(cells, row, CHANGING, column, changing)

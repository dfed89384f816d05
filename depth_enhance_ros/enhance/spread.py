"""How widely a residual scatters from place to place, whatever stands out of it."""

import numpy as np

from ..common.arrays import Array
from ..common.jit import kernel
from ..simd.memory import load, store
from ..simd.padded import Layout
from ..simd.vector import WIDTH, absolute, arange, lane_sum, maximum, splat, where

TILE = 8  # nodes. The spread is that of 3x3 tiles
CUT, TRUNCATED = 3.0, 0.945  # in mean sizes, what stands out; and the mean size that a Gaussian has within that
HALVES = WIDTH // TILE  # tiles in a vector


def expected_spread(correlation: float) -> float:
    """The mean size of unit noise less its second stage of blur, whose variance is 2.5 squared nodes."""
    own = max(correlation, 0.3) ** 2
    return 0.8 * (1 - 2 * own / (own + 1.25) + own / (own + 2.5)) ** 0.5


class LocalSpread:
    def __init__(self, layout: Layout) -> None:
        self._layout, (down, across) = layout, (-(-side // TILE) for side in layout[:2])
        self._sums, self._means = (
            np.zeros((2, down + 2, across + 3), np.float32),
            np.empty((down, across + 1), np.float32),
        )
        self._lines = np.empty((down, layout[2]), np.float32)

    def measure(
        self, residual: Array, blurred: Array, variance: Array, least: float, most: float, precision: Array
    ) -> None:
        """`precision` becomes 1 / the spread, which is held from `least` to `most`."""
        _tile_means(residual, blurred, variance, self._layout, self._sums, self._means)
        _interpolate(self._means, variance, self._layout, least, most, self._lines, precision)


@kernel
def _tile_means(residual: Array, blurred: Array, variance: Array, layout: Layout, sums: Array, means: Array) -> None:
    """The mean size, in 3x3 tiles, of what does not stand out."""
    (height, width, pitch, origin), (down, across) = layout, means.shape
    means[:] = 1e6
    for turn in range(3):
        for i in range(down):
            for column in range(0, width, WIDTH):
                j, count, total, upper = column // TILE, splat(0.0), splat(0.0), arange() > TILE - 0.5
                limit = where(upper, means[i, j + HALVES - 1], means[i, j]) * CUT + 1e-9
                for row in range(i * TILE, min(i * TILE + TILE, height)):
                    at = origin + row * pitch + column
                    size = absolute(load(residual, at) - load(blurred, at))
                    inside = where(load(variance, at), size < limit, 0.0)
                    count, total = count + inside, total + size * inside
                for half in range(HALVES):
                    lanes = upper if half else 1.0 - upper
                    sums[0, i + 1, j + half + 1] = lane_sum(count * lanes)
                    sums[1, i + 1, j + half + 1] = lane_sum(total * lanes)
        for i in range(down):
            for j in range(across):
                nodes, sizes = 1e-6, 0.0
                for m in range(i, i + 3):
                    for n in range(j, j + 3):
                        nodes, sizes = nodes + sums[0, m, n], sizes + sums[1, m, n]
                means[i, j] = sizes / nodes / (TRUNCATED if turn else 1.0)


@kernel
def _interpolate(
    tiles: Array, variance: Array, layout: Layout, least: float, most: float, lines: Array, precision: Array
) -> None:
    (height, width, pitch, origin), down = layout, len(tiles)
    for column in range(pitch):
        place = min(max((column + 0.5) / TILE - 0.5, 0.0), (width - 1) // TILE)
        j = int(place)
        for i in range(down):
            left, right = min(tiles[i, j], most), min(tiles[i, j + 1], most)
            lines[i, column] = left + (right - left) * (place - j)
    for row in range(height):
        place = min(max((row + 0.5) / TILE - 0.5, 0.0), down - 1)
        above, below, share = int(place) * pitch, min(int(place) + 1, down - 1) * pitch, place - int(place)
        for column in range(0, width, WIDTH):
            at = origin + row * pitch + column
            spread = load(lines, above + column) * (1 - share) + load(lines, below + column) * share
            store(precision, at, where(load(variance, at), 1.0 / maximum(spread, least), 0.0))

"""The residuals between two observations, in standard deviations, as means over cells."""

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...simd.memory import load
from ...simd.padded import Image, Layout
from ...simd.vector import WIDTH, Vector, arange, clip, evens, odds, splat, sqrt, where
from ..grid.nodes import Nodes, Shape, around_even, place, write

CELL = 4  # nodes along the side of the finest cells
# The share of nodes that both saw as one surface; the residuals; their squares; their Laplacian's squares; their
# products with the surface's slopes across and down, which a sideways move gives; and the squares of those slopes.
SHARED, RESIDUAL, SQUARE, SHARPNESS, ACROSS, DOWN, OF_ACROSS, OF_DOWN, SUMS = range(9)
AROUND = 4  # nodes to each side, over which that plane is taken
LARGEST = 6.0  # more counts as this, so that no single node decides


@lean_kernel
def precision_of(variance: Vector, weight: Vector) -> Vector:
    """1 / the standard deviation of a residual; 0 where the two saw no common surface."""
    return sqrt(where(weight, weight / (weight * variance + 1.0), 0.0))


@lean_kernel
def _slope(own: Array, residual: Array, at: int, step: int) -> Vector:
    """Of the surface midway between the two observations, less that of the plane around it."""
    rise = load(own, at + step) - load(own, at - step)
    of_plane = (load(own, at + AROUND * step) - load(own, at - AROUND * step)) * (1 / AROUND)
    return rise - of_plane + (load(residual, at + step) - load(residual, at - step)) * 0.5


@lean_kernel
def _column_sums(own: Image, variance: Array, residual: Array, weight: Array, at: int) -> tuple[Vector, ...]:
    """Over a cell's rows, in the order of its channels."""
    shared = residuals = squares = sharpness = across = down = of_across = of_down = splat(0.0)
    for _ in range(CELL):
        precision = precision_of(load(variance, at), load(weight, at))
        here = load(residual, at)
        around = load(residual, at - 1) + load(residual, at + 1)
        around += load(residual, at - own.pitch) + load(residual, at + own.pitch)
        z = clip(here * precision, -LARGEST, LARGEST)
        # Blotchy noise is smooth, so a thin thing shows in the Laplacian long before it does in the residuals.
        bend = clip((around - here * 4.0) * precision, -2 * LARGEST, 2 * LARGEST)
        slope_across = clip(_slope(own.values, residual, at, 1) * precision, -LARGEST, LARGEST)
        slope_down = clip(_slope(own.values, residual, at, own.pitch) * precision, -LARGEST, LARGEST)
        shared += precision > 0.0
        residuals += z
        squares += z * z
        sharpness += bend * bend
        across += z * slope_across
        down += z * slope_down
        of_across += slope_across * slope_across
        of_down += slope_down * slope_down
        at += own.pitch
    return shared, residuals, squares, sharpness, across, down, of_across, of_down


@lean_kernel
def _cell_mean(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    """Of each four lanes, of four vectors end to end."""
    first = evens(a, b) + odds(a, b)
    second = evens(c, d) + odds(c, d)
    return (evens(first, second) + odds(first, second)) * (1 / CELL**2)


@lean_kernel
def pool(
    reading: Array, variance: Array, residual: Array, weight: Array, layout: Layout, values: Array, shape: Shape
) -> None:
    own = Image(reading, *layout)
    cells = Nodes(values, *shape)
    for row in range(cells.height):
        for column in range(0, cells.width, WIDTH):
            at = own.origin + CELL * (row * own.pitch + column)
            a = _column_sums(own, variance, residual, weight, at)
            b = _column_sums(own, variance, residual, weight, at + WIDTH)
            c = _column_sums(own, variance, residual, weight, at + 2 * WIDTH)
            d = _column_sums(own, variance, residual, weight, at + 3 * WIDTH)
            for channel in range(SUMS):
                write(cells, row, channel, column, _cell_mean(a[channel], b[channel], c[channel], d[channel]))


@lean_kernel
def coarsen(values: Array, shape: Shape, coarse_values: Array, coarse_shape: Shape) -> None:
    """By a binomial filter, so that the coarser cells overlap."""
    cells = Nodes(values, *shape)
    coarse = Nodes(coarse_values, *coarse_shape)
    for row in range(coarse.height):
        for channel in range(SUMS):
            for column in range(0, coarse.width, WIDTH):
                near = around_even(values, place(cells, 2 * row, channel) + 2 * column, cells.row_pitch)
                sides = near.west + near.east + near.north + near.south
                corners = near.north_west + near.north_east + near.south_west + near.south_east
                mean = near.node * 0.25 + sides * 0.125 + corners * 0.0625
                write(coarse, row, channel, column, mean * (arange() + column < coarse.width))

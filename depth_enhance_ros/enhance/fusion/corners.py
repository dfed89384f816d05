"""The pixels that bilinear interpolation needs."""

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...simd.memory import load, prefetch
from ...simd.padded import Layout
from ...simd.vector import WIDTH, Vector, absolute, any_lane, arange, first_where, floor, maximum, permute, splat, where


@lean_kernel
def _picked(image: Array, at: int, places: Vector) -> Vector:
    """From the two vectors that begin at `at`."""
    return where(WIDTH - places, permute(load(image, at), places), permute(load(image, at + WIDTH), places))


@lean_kernel
def corners(
    image: Array, variance: Array, layout: Layout, u: Vector, v: Vector, wanted: Vector, ahead: int
) -> tuple[tuple[Vector, Vector, Vector, Vector], Vector]:
    """The four pixels around each wanted place, and the variance of one in the nearer row.

    Neighbours mostly land near each other in one row. So whole vectors are loaded, once for each such group of lanes.
    """
    a = b = c = d = near = splat(0.0)
    rows, columns, lower, pitch = floor(v), floor(u), v - floor(v) - 0.5, layout[2]
    while any_lane(wanted):
        row, column = first_where(wanted, rows), first_where(wanted, columns - arange()) - WIDTH // 2
        at, places = layout[3] + row * pitch + column, columns - column
        later = maximum(absolute(rows - row), absolute(places - (WIDTH - 1)) - (WIDTH - 1))
        prefetch(image, at + ahead + pitch)
        prefetch(variance, at + ahead + pitch)
        below, beside = at + pitch, places + 1.0
        a, b = where(later, a, _picked(image, at, places)), where(later, b, _picked(image, at, beside))
        c, d = where(later, c, _picked(image, below, places)), where(later, d, _picked(image, below, beside))
        left = where(lower, _picked(variance, below, places), _picked(variance, at, places))
        right = where(lower, _picked(variance, below, beside), _picked(variance, at, beside))
        near, wanted = where(later, near, where(left, left, right)), where(later, wanted, 0.0)
    return (a, b, c, d), near

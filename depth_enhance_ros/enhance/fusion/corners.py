"""The pixels that bilinear interpolation needs."""

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...simd.memory import load, prefetch
from ...simd.padded import Layout
from ...simd.vector import Vector, absolute, any_lane, arange, first_where, floor, minimum, splat, where


@lean_kernel
def corners(
    image: Array, variance: Array, layout: Layout, u: Vector, v: Vector, wanted: Vector, ahead: int
) -> tuple[tuple[Vector, Vector, Vector, Vector], Vector]:
    """The four pixels around each wanted place, and the variance of one in the nearer row.

    Neighbours mostly land side by side. So whole vectors are loaded, once for each run of lanes that do.
    """
    a = b = c = d = near = splat(0.0)
    rows, columns, lower, pitch = floor(v), floor(u) - arange(), v - floor(v) - 0.5, layout[2]
    while any_lane(wanted):
        row, column = first_where(wanted, rows), first_where(wanted, columns)
        at, later = layout[3] + row * pitch + column, absolute(rows - row) + absolute(columns - column)
        prefetch(image, at + ahead + pitch)
        prefetch(variance, at + ahead + pitch)
        a, b = where(later, a, load(image, at)), where(later, b, load(image, at + 1))
        c, d = where(later, c, load(image, at + pitch)), where(later, d, load(image, at + pitch + 1))
        left = where(lower, load(variance, at + pitch), load(variance, at))
        right = where(lower, load(variance, at + pitch + 1), load(variance, at + 1))
        near, wanted = where(later, near, where(left, left, right)), minimum(later, wanted)
    return (a, b, c, d), near

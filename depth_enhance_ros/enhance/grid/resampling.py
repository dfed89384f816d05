"""Between an image and the grid of its even rows and columns.

Blotchy noise is smooth, so it can be estimated on the coarse grid and subtracted on the fine one. Edges and thin
parts then keep their full resolution. What is left of the noise is fine grain, which a threshold removes. The grain's
variance is given as `shares` of the noise's and the rounding's.
"""

from ...common.arrays import Array, Depth
from ...common.jit import kernel
from ...sensor.terms import Terms, local_variance
from ...simd.memory import load, prefetch, store
from ...simd.padded import Layout, to_depth
from ...simd.vector import (
    WIDTH,
    Vector,
    any_lane,
    arange,
    clip,
    evens,
    maximum,
    minimum,
    odds,
    splat,
    where,
    zip_high,
    zip_low,
)

# In standard deviations of the grain: second differences up to POOLED are averaged, and detail up to SHRUNK is
# removed. Both fade out from FADING times that.
POOLED, SHRUNK, FADING = 10.0, 5.5, 0.5
UNEVEN = 0.2  # the share of a difference between neighbouring nodes' residuals that interpolation may miss
JITTER = 0.25  # pixels by which aligning depth to colour misplaces a reading


@kernel
def _inlier(difference: Vector, precision: Vector) -> Vector:
    """`difference` while it is small, and 0 from 1 / sqrt(precision) on."""
    return difference * clip((1.0 - difference * difference * precision) * (1 / (1 - FADING**2)), 0.0, 1.0)


@kernel
def _row(image: Array, at: int) -> tuple[Vector, Vector, Vector]:
    """Every second pixel from `at` on, with its left and right neighbours."""
    low, high = load(image, at), load(image, at + WIDTH)
    return evens(load(image, at - 1), load(image, at + WIDTH - 1)), evens(low, high), odds(low, high)


@kernel
def downsample(
    fine: Array,
    fine_layout: Layout,
    terms: Terms,
    shares: tuple[float, float],
    gain: Array,
    coarse: Array,
    bends: Array,
    layout: Layout,
    first: int,
    last: int,
) -> None:
    """A binomial filter over the pairs of opposite neighbours that lie in line with a pixel, so exact on planes.

    `bends` gets the larger squared second difference along row and column, in variances of the grain.
    """
    _, width, pitch, origin = layout
    for row in range(first, last):
        for column in range(0, width, WIDTH):
            at = fine_layout[3] + 2 * (row * fine_layout[2] + column)
            prefetch(coarse, origin + (row + 1) * pitch + column)
            for ahead in (2 * fine_layout[2], 3 * fine_layout[2]):
                prefetch(fine, at + ahead)
                prefetch(fine, at + ahead + WIDTH)
            north_west, north, north_east = _row(fine, at - fine_layout[2])
            west, w, east = _row(fine, at)
            south_west, south, south_east = _row(fine, at + fine_layout[2])
            precision, twice = (
                (1 / POOLED**2) / local_variance(terms, shares, w, gain, origin + row * pitch + column),
                w + w,
            )
            across = where(minimum(west, east), west + east - twice, 0.0)
            down = where(minimum(north, south), north + south - twice, 0.0)
            straight = _inlier(across, precision) + _inlier(down, precision)
            oblique = _inlier(north_west + south_east - twice, precision)
            oblique += _inlier(north_east + south_west - twice, precision)
            pooled = maximum(w + straight * 0.125 + oblique * 0.0625, w * 0.5)
            known = minimum(w, width - column - arange())
            store(coarse, origin + row * pitch + column, where(known, pooled, 0.0))
            if bends.size:
                bend = maximum(across * across, down * down) * precision * POOLED**2
                store(bends, origin + row * pitch + column, where(known, bend, 0.0))


@kernel
def largest(fine: Array, fine_layout: Layout, coarse: Array, layout: Layout) -> None:
    """Of each 2x2 pixels."""
    height, width, pitch, origin = layout
    for row in range(height):
        for column in range(0, width, WIDTH):
            at = fine_layout[3] + 2 * (row * fine_layout[2] + column)
            low = maximum(load(fine, at), load(fine, at + fine_layout[2]))
            high = maximum(load(fine, at + WIDTH), load(fine, at + WIDTH + fine_layout[2]))
            most = maximum(evens(low, high), odds(low, high))
            store(coarse, origin + row * pitch + column, where(width - column - arange(), most, 0.0))


@kernel
def residuals(reading: Array, estimate: Array, layout: Layout, out: Array, first: int, last: int) -> None:
    """reading - estimate. Where there is no reading, and beyond the last row and column, the neighbours' mean."""
    height, width, pitch, origin = layout
    for row in range(first, last + (last == height)):
        for at in range(origin + row * pitch, origin + row * pitch + width + 1, WIDTH):
            w = load(reading, at)
            residual = w - load(estimate, at)
            if any_lane(where(w, 0.0, 1.0)):
                count, total = splat(1e-6), splat(0.0)
                for down in range(-1, 2):
                    for there in range(at + down * pitch - 1, at + down * pitch + 2):
                        neighbour = load(reading, there)
                        count += neighbour > 0.0
                        total += where(neighbour, neighbour - load(estimate, there), 0.0)
                residual = where(w, residual, total / count)
            store(out, at, residual)


@kernel
def _refined(w: Vector, estimate: Vector, residual: Vector, precision: Vector, removed: Vector, holes: float) -> Vector:
    corrected = w - residual
    return where(w, maximum(corrected - _inlier(corrected - estimate, precision) * removed, w * 0.5), estimate * holes)


@kernel
def upsample(
    estimate: Array,
    residual: Array,
    layout: Layout,
    terms: Terms,
    shares: tuple[float, float],
    gain: Array,
    kept: Array,
    spared: float,
    fine_kept: Array,
    fine: Array,
    fine_layout: Layout,
    out: Array,
    depth: Depth,
    first: int,
    last: int,
) -> None:
    """The fine readings less the interpolated residual and the grain. Holes get the coarse estimate.

    If `depth` is not empty, the result goes there, holes stay missing, and two rows of `out` serve as scratch.
    """
    holes = 0.0 if depth.size else 1.0
    _, width, pitch, origin = layout
    for row in range(first, last):
        skipped = 2 * (row - first) * fine_layout[2] if depth.size else 0
        for column in range(0, width, WIDTH):
            at, there = origin + row * pitch + column, fine_layout[3] + 2 * (row * fine_layout[2] + column)
            x, x_east, n, n_east = (
                load(estimate, at),
                load(estimate, at + 1),
                load(residual, at),
                load(residual, at + 1),
            )
            x_south, n_south = load(estimate, at + pitch), load(residual, at + pitch)
            # Beyond the last row and column, the estimate goes straight on.
            across = where(x_east, x_east - x, x - load(estimate, at - 1))
            down = where(x_south, x_south - x, x - load(estimate, at - pitch))
            x_east, grain = x + across, local_variance(terms, shares, x, gain, at)
            grain += ((n_east - n) * (n_east - n) + (n_south - n) * (n_south - n)) * UNEVEN**2
            # On a slope the grain is larger. A difference far above it is an edge instead.
            jitter = (across * across + down * down) * (JITTER**2 / 4 * shares[1])
            share = (load(kept, at) + load(kept, at + 1) + load(kept, at + pitch) + load(kept, at + pitch + 1)) * 0.25
            precision = (1 / SHRUNK**2) / (grain + where(grain * 8.0 - jitter, jitter, 0.0))
            removed = 1.0 - share * spared
            for line in range(min(2, fine_layout[0] - 2 * row)):
                if line:
                    corner = load(estimate, at + pitch + 1)
                    x, x_east = x + down * 0.5, (x_east + where(corner, corner, x_east + down)) * 0.5
                    n, n_east = (n + n_south) * 0.5, (n_east + load(residual, at + pitch + 1)) * 0.5
                    there += fine_layout[2]
                for ahead in (0, WIDTH):
                    prefetch(fine, there + 2 * fine_layout[2] + ahead)
                    prefetch(depth, (2 * row + line) * fine_layout[1] + 2 * column + ahead)
                low, high = load(fine, there), load(fine, there + WIDTH)
                even = _refined(evens(low, high), x, n, precision, removed, holes)
                odd = _refined(odds(low, high), (x + x_east) * 0.5, (n + n_east) * 0.5, precision, removed, holes)
                store(out, there - skipped, zip_low(even, odd))
                if 2 * column + WIDTH < fine_layout[1]:
                    store(out, there - skipped + WIDTH, zip_high(even, odd))
                if fine_kept.size:
                    store(fine_kept, there, zip_low(share, share))
                    if 2 * column + WIDTH < fine_layout[1]:
                        store(fine_kept, there + WIDTH, zip_high(share, share))
        if depth.size:
            moved = (*fine_layout[:3], fine_layout[3] - skipped)
            to_depth(out, moved, depth, 2 * row, min(2 * row + 2, fine_layout[0]))

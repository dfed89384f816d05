"""Another observation resampled at this one's pixels, and the residuals between the two."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...geometry.camera import lens
from ...simd.memory import gather_pairs, load, prefetch, store
from ...simd.padded import Layout
from ...simd.vector import WIDTH, Vector, absolute, any_lane, arange, clip, floor, maximum, minimum, splat, where
from .changes import Changes, noisier, of_blocks
from .corners import corners
from .lens import TABLE, padded_rays, radial_gains
from .observation import Observation

SAME_SURFACE = 6.0  # pixels farther from the expected depth than this many standard deviations are not interpolated
SAME_GUIDES = 1.5  # or this many, where guides are compared
NEARBY = 0.08  # while aligning, nor those farther than this share of it
SPAN = 16  # pixels over which normals are taken
SNAP = 0.001  # pixels. A rectified pair's rows are whole but for rounding, which must not scatter them over two
UNKNOWNS = 8  # three angles, three shifts, a depth scale and a disparity offset
SUMS = (UNKNOWNS + 1) * (UNKNOWNS + 2) // 2 + 1
IDENTITY = np.eye(4)
Images = tuple[Array, Array, Array, Layout]  # an observation for kernels: its reading, guide and variance


@dataclass(frozen=True)
class Alignment:
    pose: Array = field(default_factory=lambda: IDENTITY)  # 4x4, takes this camera's points to the other one's frame
    scale: float = 1.0  # the other camera reads scale * w + offset for inverse depth w
    offset: float = 0.0


class Reprojection:
    def __init__(self, own: Observation, other: Observation, changes: Changes | None = None) -> None:
        """With `changes`, a surface that has proved noisier than the sensor says may differ by that much more."""
        mine, theirs = own.view.camera, other.view.camera
        gains, p1, p2 = radial_gains(theirs)
        self._same_grid, self._layout = (mine, own.layout) == (theirs, other.layout), own.layout
        # Noise that is finer, by angle, than this camera's is no more worth for that.
        angles = [each.blotch_area / each.view.camera.fx**2 for each in (own, other)]
        self._lenses = *lens(theirs), p1, p2, *lens(mine), min(angles[0] / angles[1], 1.0)
        guide = own.reading if own.guide is None else own.guide
        other_guide = guide[:0] if own.guide is None or other.guide is None else other.guide
        here = own.reading, guide, own.variance, own.layout
        there = other.reading, other_guide, other.variance, other.layout
        blocks = (changes.scatter, changes.layout) if changes else (guide[:0], own.layout)
        self._subtract, tables = partial(_subtract, here, there, *blocks), (*padded_rays(mine, own.layout), gains)
        self._run: Callable[..., None] = partial(_reproject, here, there, *blocks, tables)

    def residuals(self, alignment: Alignment, residual: Array, weight: Array, first: int, last: int) -> None:
        """What the other observation reads less what this one does, and 1 / the other's variance.

        That is 0 where the other has no reading, and -1 where it saw another surface.
        """
        if self._same_grid and alignment.pose is IDENTITY and (alignment.scale, alignment.offset) == (1, 0):
            self._subtract(residual, weight, first, last)
        else:
            self._run(self._numbers(alignment), 0.0, residual, weight, first, last, 1)

    def normal_equations(self, alignment: Alignment, width: float, row_step: int) -> tuple[Array, float]:
        """Of a point-to-plane step, with the right-hand side as the last column; and the sum of the robust weights."""
        lanes = np.zeros(SUMS * WIDTH, np.float32)
        self._run(self._numbers(alignment), width, lanes, lanes, row_step // 2, self._layout[0], row_step)
        sums = lanes.reshape(SUMS, WIDTH).sum(axis=1, dtype=float)
        return sums.take(_SYMMETRIC), sums.item(-1)

    def _numbers(self, alignment: Alignment) -> Array:
        x, y, z, _ = alignment.pose.tolist()
        centre = [-(x[3] * x[k] + y[3] * y[k] + z[3] * z[k]) for k in range(3)]
        return np.array([*x, *y, *z, *centre, alignment.scale, alignment.offset, *self._lenses], np.float32)


_SYMMETRIC = np.array([[max(p, q) * (max(p, q) + 1) // 2 + min(p, q) for q in range(9)] for p in range(9)])


@lean_kernel
def _subtract(
    here: Images, there: Images, scatter: Array, blocks: Layout, residual: Array, weight: Array, first: int, last: int
) -> None:
    (reading, own, own_variance, (_, width, pitch, origin)), other, variance = here, there[0], there[2]
    for row in range(first, last):
        for column in range(0, width, WIDTH):
            at = origin + row * pitch + column
            w, seen, theirs = load(own, at), load(other, at), load(variance, at)
            mine = load(own_variance, at)
            if scatter.size:
                mine *= noisier(of_blocks(scatter, blocks, row, column))
            near = (mine + theirs) * SAME_SURFACE**2 - (seen - w) * (seen - w)
            same = minimum(minimum(w, seen), near)
            store(residual, at, where(same, seen - load(reading, at), 0.0))
            store(weight, at, where(same, 1.0 / theirs, where(seen, -1.0, 0.0)))


@lean_kernel
def _slope(before: Vector, w: Vector, after: Vector) -> tuple[Vector, Vector]:
    """The smaller of the two one-sided differences, which does not cross an edge; and how much they differ."""
    rise, next_rise = w - before, after - w
    return maximum(minimum(rise, next_rise), minimum(maximum(rise, next_rise), 0.0)), absolute(next_rise - rise)


@lean_kernel
def _reproject(
    here: Images,
    there: Images,
    scatter: Array,
    blocks: Layout,
    tables: tuple[Array, ...],
    numbers: Array,
    loss_width: float,
    residuals: Array,
    weights: Array,
    first: int,
    last: int,
    row_step: int,
) -> None:
    """With a `loss_width`, `residuals` gets the normal equations' sums instead, lane by lane."""
    (reading, own, own_variance, layout), (other, other_guide, other_variance, other_layout) = here, there
    (_, width, pitch, origin), (other_height, other_width, other_pitch, _) = layout, other_layout
    (ray_x, ray_y, gains), m, scale, offset = tables, numbers, numbers[15], numbers[16]
    fx, fy, cx, cy, p1, p2 = m[17], m[18], m[19], m[20], m[21], m[22]
    own_fx, own_fy, own_cx, own_cy, density = m[23], m[24], m[25], m[26], m[27]
    for row in range(first, last, row_step):
        for column in range(0, width, WIDTH):
            at = origin + row * pitch + column
            prefetch(own, at + (row_step + SPAN) * pitch)
            prefetch(own_variance, at + row_step * pitch)
            prefetch(own if loss_width else residuals, at + row_step * pitch)
            prefetch(own if loss_width else weights, at + row_step * pitch)
            w, mine = load(own, at), load(own_variance, at)
            if scatter.size:
                mine *= noisier(of_blocks(scatter, blocks, row, column))
            if ray_x.size:
                a, b = load(ray_x, at), load(ray_y, at)
            else:
                a, b = (arange() + column - own_cx) * (1 / own_fx), splat((row - own_cy) / own_fy)
            farther = a * m[8] + b * m[9] + w * m[11] + m[10]  # the point's depth there, over its depth here
            nearer = 1.0 / farther
            x, y = (a * m[0] + b * m[1] + w * m[3] + m[2]) * nearer, (a * m[4] + b * m[5] + w * m[7] + m[6]) * nearer
            if gains.size:
                squared = x * x + y * y
                place = clip(squared / (squared + 1.0) * TABLE, 0.0, TABLE)
                low, high = gather_pairs(gains, place)
                gain = low + (high - low) * (place - floor(place)) + (y * p1 + x * p2) * 2.0
                x, y = x * gain + squared * p2, y * gain + squared * p1
            u, v = x * fx + cx, y * fy + cy
            visible = where(minimum(w, farther), where(u + 0.5, where(v + 0.5, 1.0, 0.0), 0.0), 0.0)
            visible = where(minimum(other_width - 0.5 - u, other_height - 0.5 - v), visible, 0.0)
            if not any_lane(visible):
                if not loss_width:
                    store(residuals, at, splat(0.0))
                    store(weights, at, splat(0.0))
                continue
            u, v = clip(u, 0.0, other_width - 1), clip(v + SNAP, 0.0, other_height - 1)
            across, down, expected = u - floor(u), v - floor(v), w * nearer * scale + offset

            # The surface here is the plane of points p with normal . p = 1.
            west, east = load(own, at - SPAN), load(own, at + SPAN)
            north, south = load(own, at - SPAN * pitch), load(own, at + SPAN * pitch)
            (du, bend_u), (dv, bend_v) = _slope(west, w, east), _slope(north, w, south)
            if loss_width:
                du, dv = (east - west) * 0.5, (south - north) * 0.5
            nx, ny = du * (own_fx / SPAN), dv * (own_fy / SPAN)
            nz = w - nx * a - ny * b
            facing = 1.0 - (nx * m[12] + ny * m[13] + nz * m[14])  # the plane's distance there, over that here
            leverage = farther * clip(facing, 0.5, 2.0)  # how far w must move to close a gap of 1 there

            seen, theirs = corners(other, other_variance, other_layout, u, v, visible, row_step * other_pitch)
            guides = seen
            if other_guide.size:
                guides = corners(other_guide, other_variance, other_layout, u, v, visible, 0)[0]
            steep = (absolute(du) + absolute(dv)) * (1.5 / SPAN)
            sigmas = SAME_GUIDES if other_guide.size else SAME_SURFACE
            reach = (mine * nearer * nearer + theirs) * sigmas**2 + steep * steep
            if loss_width:
                reach += expected * expected * NEARBY**2
            share, gap = splat(0.0), splat(0.0)
            for k in range(4):
                part = (down if k // 2 else 1.0 - down) * (across if k % 2 else 1.0 - across)
                part = where(minimum(guides[k], reach - (guides[k] - expected) * (guides[k] - expected)), part, 0.0)
                share, gap = share + part, gap + part * (seen[k] - expected)
            reached = minimum(visible, theirs)
            visible = minimum(reached, minimum(share - 0.3, facing - 0.15))
            residual = where(visible, gap * leverage / share + (w - load(reading, at)), 0.0)
            theirs *= leverage * leverage
            if not loss_width:
                share *= share  # a part of the four pixels is off centre, which on a slope is an error
                store(residuals, at, residual)
                store(weights, at, where(visible, share * share * density / theirs, where(reached, -1.0, 0.0)))
                continue

            bend = maximum(bend_u, bend_v)
            visible = minimum(minimum(visible, share - 0.99), minimum(mine * 64.0 - bend * bend, w * 0.25 - bend))
            precision = 1.0 / (mine + theirs)
            robust = 1.0 / (residual * residual * precision * (1 / loss_width**2) + 1.0)
            robust = where(visible, robust * robust, 0.0)
            turn = b * nz - ny, nx - a * nz, a * ny - b * nx
            jacobian = (*turn, w * nx, w * ny, w * nz, w * nearer * leverage * -1.0, leverage * -1.0, residual * -1.0)
            k = 0
            for p in range(UNKNOWNS + 1):
                scaled = jacobian[p] * robust * precision
                for q in range(p + 1):
                    store(residuals, k, load(residuals, k) + where(visible, scaled * jacobian[q], 0.0))
                    k += WIDTH
            store(residuals, k, load(residuals, k) + robust)

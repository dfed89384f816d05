"""Smaller images of the enhanced depth, each pixel the mean of those in its block that lie on one surface.

That is the surface that most of the block shows, unless a thin part or a narrow gap would be lost by it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, Depth
from ..common.jit import kernel, lean_kernel
from ..geometry.camera import Camera
from ..sensor.terms import Terms, variance_at
from ..simd.memory import load, store
from ..simd.padded import LINE, Image, Layout, layout_of, new_images
from ..simd.vector import WIDTH, Vector, absolute, any_lane, maximum, minimum, splat, sqrt, where
from .grid.nodes import even_columns
from .view import Estimate, View

MAX_FACTOR = 8
SAME_SURFACE = 4.5  # standard deviations
SLOPE = 0.003  # and this share of the depth for each pixel of the block's side
STANDS_OUT = 2.0  # standard deviations, from the blocks on both sides; twice that if the solver left the noise in
MIN_PIXELS = 2  # of a thin part in a block; one alone is a stray reading


class Blocks(NamedTuple):
    """Padded images of inverse depth."""

    main: Array  # of the surface that is nearest to the block's mean
    near: Array  # of its nearest part and its farthest; 0 if that is a single pixel
    far: Array
    margin: Array  # by which a part must stand out


def decimated_camera(camera: Camera, factor: int) -> Camera:
    shift = (factor - 1) / 2
    cx, cy = (camera.cx - shift) / factor, (camera.cy - shift) / factor
    return replace(camera, fx=camera.fx / factor, fy=camera.fy / factor, cx=cx, cy=cy)


def check_decimation(shape: tuple[int, ...], factor: int) -> None:
    if min(shape) < factor:
        raise ValueError(f"decimate is {factor}, but the image is only {shape[1]}x{shape[0]}")


class Decimator:
    """For images of one shape. Rows and columns that make no whole block are left out."""

    def __init__(self, shape: tuple[int, ...], factor: int) -> None:
        self._factor = factor
        height, width = (side // factor for side in shape)
        self._shape = height, width
        self._layout = layout_of(self._shape)
        self._blocks = Blocks(*new_images(self._layout, 4))
        self._lines = np.ones((factor**2, -(-width // LINE) * LINE), np.float32)

    def decimated(self, view: View, estimate: Estimate, strength: float = 1.0) -> Estimate:
        factor, margin = self._factor, STANDS_OUT * max(2 - strength, 1.0)
        depth = np.empty(self._shape, np.float32)
        _pool(estimate.depth, factor, view.terms, margin, self._lines, self._layout, *self._blocks)
        _choose(*self._blocks, self._layout, depth)

        def sigma() -> Depth:
            out = np.empty_like(depth)
            _pool_errors(estimate.depth, estimate.sigma(), factor, depth, out)
            return out

        return Estimate(depth, sigma, estimate.phantoms)


@lean_kernel
def _mean_around(lines: Array, column: int, centre: Vector, reach: Vector, least: int) -> Vector:
    """Of each block's values within `reach` of `centre`; 0 if they are fewer than `least`."""
    count, total = splat(0.0), splat(0.0)
    for at in range(column, lines.size, lines.shape[1]):
        w = load(lines, at)
        same = minimum(w, reach - absolute(w - centre))
        count += same > 0.0
        total += where(same, w, 0.0)
    return where(count - (least - 0.5), total / count, 0.0)


@lean_kernel
def _take(source: Array, factor: int, count: int, line: Array) -> None:
    """Every `factor`th value, and NaN after `count` of them."""
    by_vectors = (count - 1) // WIDTH * WIDTH if factor == 2 else 0
    for column in range(0, by_vectors, WIDTH):
        store(line, column, even_columns(source, 2 * column))
    for column in range(by_vectors, count):
        line[column] = source[np.uint64(column * factor)]
    for column in range(count, len(line)):
        line[column] = np.nan


@lean_kernel
def _nearest_to(lines: Array, column: int, target: Vector) -> Vector:
    """Of each block's values."""
    nearest = splat(0.0)
    least_miss = splat(1e9)
    for at in range(column, lines.size, lines.shape[1]):
        w = load(lines, at)
        miss = where(w, absolute(w - target), 1e9)
        nearest = where(least_miss - miss, w, nearest)
        least_miss = minimum(miss, least_miss)
    return nearest


@lean_kernel
def _pool_blocks(lines: Array, column: int, factor: int, terms: Terms, margin: float, blocks: Blocks, at: int) -> None:
    """`lines` hold the blocks' depths, which become inverse depths."""
    count = total = most = splat(0.0)
    least = splat(1e9)
    for pixel in range(column, lines.size, lines.shape[1]):
        w = maximum(1.0 / load(lines, pixel), 0.0)
        store(lines, pixel, w)
        count += w > 0.0
        total += w
        most = maximum(w, most)
        least = minimum(where(w, w, 1e9), least)
    main = near = far = mean = total / maximum(count, 1.0)
    sigma = sqrt(variance_at(terms, mean, splat(1.0)))
    if any_lane(most - least - sigma * margin):  # or else each block is one part, as most are
        typical = _nearest_to(lines, column, mean * 0.9 + most * 0.1)  # a tie goes to the nearer
        sigma = sqrt(variance_at(terms, typical, splat(1.0)))
        main = _mean_around(lines, column, typical, sigma * SAME_SURFACE + typical * (SLOPE * factor), 1)
        near = _mean_around(lines, column, most, sigma * margin + (most - mean) * 0.1, MIN_PIXELS)
        far = _mean_around(lines, column, least, sigma * margin + (mean - least) * 0.1, MIN_PIXELS)
    store(blocks.main, at, main)
    store(blocks.near, at, where(count - (MIN_PIXELS - 0.5), near, 0.0))
    store(blocks.far, at, where(count - (MIN_PIXELS - 0.5), far, 0.0))
    store(blocks.margin, at, sigma * margin)


@lean_kernel
def _pool(
    depth: Depth,
    factor: int,
    terms: Terms,
    margin: float,
    lines: Array,
    layout: Layout,
    main: Array,
    near: Array,
    far: Array,
    margins: Array,
) -> None:
    """`lines` has one for each pixel of a block."""
    image = Image(main, *layout)
    blocks = Blocks(main, near, far, margins)
    for row in range(image.height):
        for k in range(len(lines)):
            _take(depth[row * factor + k // factor, k % factor :], factor, image.width, lines[k])
        for column in range(0, image.width, WIDTH):
            _pool_blocks(lines, column, factor, terms, margin, blocks, image.origin + row * image.pitch + column)


@lean_kernel
def _stands_out(main: Array, at: int, across: int, along: int, w: float, sign: float, margin: float) -> bool:
    """Whether `w` is beyond both blocks beside `at`, by more than their slope in the other direction explains."""
    slope = np.inf
    for side in (at - across, at + across):
        for end in (side - along, side + along):
            if main[side] > 0 and main[end] > 0:
                slope = min(slope, abs(main[end] - main[side]))
    for side in (at - across, at + across):
        if sign * (w - main[side]) < margin + (slope if slope < np.inf else 0.0):
            return False
    return True


@lean_kernel
def _chosen(blocks: Blocks, at: int, pitch: int) -> float:
    """A thin part if the block has one, else a narrow gap, else its main surface."""
    main, far, margin = blocks.main, blocks.far, blocks.margin[at]
    for w, sign in ((blocks.near[at], 1.0), (far[at], -1.0)):
        if not (w > 0 and sign * (w - main[at]) > margin / 4):
            continue
        for across, along in ((1, pitch), (pitch, 1)):
            # A far part that goes on past both of those blocks lies beside an edge, and is no gap.
            goes_on = max(far[at - 2 * across], far[at + 2 * across]) < w + margin
            is_rim = sign < 0 and goes_on and min(main[at - along], main[at + along]) > 0
            if not is_rim and _stands_out(main, at, across, along, w, sign, margin):
                return w
    return main[at]


@lean_kernel
def _choose(main: Array, near: Array, far: Array, margins: Array, layout: Layout, out: Depth) -> None:
    image = Image(main, *layout)
    blocks = Blocks(main, near, far, margins)
    for row in range(image.height):
        for column in range(0, image.width, WIDTH):
            at = image.origin + row * image.pitch + column
            w, farthest = load(main, at), load(far, at)
            apart = maximum(load(near, at) - w, where(farthest, w - farthest, 0.0))
            if column + WIDTH <= image.width and not any_lane(apart - load(margins, at) * 0.25):
                store(out, row * image.width + column, where(w, 1.0 / w, np.nan))
                continue
            for lane in range(min(WIDTH, image.width - column)):
                chosen = _chosen(blocks, at + lane, image.pitch)
                out[row, column + lane] = 1 / chosen if chosen > 0 else np.nan


@kernel
def _pool_errors(depth: Depth, sigma: Depth, factor: int, pooled: Depth, out: Depth) -> None:
    """Neighbours' errors are alike, so they do not average out. In inverse depth they are alike across edges too."""
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            count, total = 0, 0.0
            for i in range(row * factor, (row + 1) * factor):
                for j in range(column * factor, (column + 1) * factor):
                    if depth[i, j] > 0:
                        count, total = count + 1, total + sigma[i, j] / depth[i, j] ** 2
            out[row, column] = total / max(count, 1) * pooled[row, column] ** 2

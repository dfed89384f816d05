"""Smaller images of the enhanced depth, each pixel the mean of those in its block that lie on one surface.

That is the surface that most of the block shows, unless a thin part or a narrow gap would be lost by it.
"""

from dataclasses import replace

import numpy as np

from ..common.arrays import Array, Depth
from ..common.jit import kernel, lean_kernel
from ..geometry.camera import Camera
from ..sensor.terms import Terms, variance_at
from ..simd.memory import load, store
from ..simd.padded import LINE, Layout, layout_of, new_images
from ..simd.vector import WIDTH, Vector, absolute, maximum, minimum, splat, sqrt, where
from .grid.nodes import even_columns
from .view import Estimate, View

MAX_FACTOR = 8
SAME_SURFACE = 4.5  # standard deviations
SLOPE = 0.003  # and this share of the depth for each pixel of the block's side
STANDS_OUT = 2.0  # standard deviations, from the blocks on both sides; twice that if the solver left the noise in
MIN_PIXELS = 2  # of a thin part in a block; one alone is a stray reading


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
        self._images = tuple(new_images(self._layout, 4))
        self._lines = np.ones((factor**2, -(-width // LINE) * LINE), np.float32)

    def decimated(self, view: View, estimate: Estimate, strength: float = 1.0) -> Estimate:
        factor, margin = self._factor, STANDS_OUT * max(2 - strength, 1.0)
        depth = np.empty(self._shape, np.float32)
        _pool(estimate.depth, factor, view.terms, margin, self._lines, self._layout, self._images)
        _choose(self._images, self._layout, depth)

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


@kernel
def _pool(
    depth: Depth, factor: int, terms: Terms, margin: float, lines: Array, layout: Layout, out: tuple[Array, ...]
) -> None:
    """Each block's inverse depths: on its main surface, which is nearest to its mean; its nearest; and its farthest."""
    (height, width, pitch, origin), (size, length), (main, near, far, spread) = layout, lines.shape, out
    for row in range(height):
        for k in range(size):
            _take(depth[row * factor + k // factor, k % factor :], factor, width, lines[k])
        for column in range(0, width, WIDTH):
            count, total, most, least = splat(0.0), splat(0.0), splat(0.0), splat(1e9)
            for at in range(column, size * length, length):
                w = maximum(1.0 / load(lines, at), 0.0)
                store(lines, at, w)
                count, total = count + (w > 0.0), total + w
                most, least = maximum(w, most), minimum(where(w, w, 1e9), least)
            mean, typical, closest = total / count, splat(0.0), splat(1e9)
            for at in range(column, size * length, length):
                w = load(lines, at)
                miss = where(w, absolute(w - mean * 0.9 - most * 0.1), 1e9)  # a tie goes to the nearer
                typical, closest = where(closest - miss, w, typical), minimum(miss, closest)
            sigma, at = sqrt(variance_at(terms, typical, splat(1.0))), origin + row * pitch + column
            store(main, at, _mean_around(lines, column, typical, sigma * SAME_SURFACE + typical * (SLOPE * factor), 1))
            store(near, at, _mean_around(lines, column, most, sigma * margin + (most - mean) * 0.1, MIN_PIXELS))
            store(far, at, _mean_around(lines, column, least, sigma * margin + (mean - least) * 0.1, MIN_PIXELS))
            store(spread, at, sigma * margin)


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


@kernel
def _choose(images: tuple[Array, ...], layout: Layout, out: Depth) -> None:
    (main, near, far, spread), (height, width, pitch, origin) = images, layout
    for row in range(height):
        for column in range(width):
            at = origin + row * pitch + column
            chosen, margin = main[at], spread[at]
            if max(near[at] - chosen, (chosen - far[at]) * (far[at] > 0)) <= margin / 4:  # as in most blocks
                out[row, column] = 1 / chosen if chosen > 0 else np.nan
                continue
            for w, sign in ((far[at], -1.0), (near[at], 1.0)):  # what is near matters most
                for across, along in ((1, pitch), (pitch, 1)):
                    if w > 0 and sign * (w - main[at]) > margin / 4:
                        # A far part that goes on past both of those blocks lies beside an edge, and is no gap.
                        rim = max(far[at - 2 * across], far[at + 2 * across]) < w + margin
                        rim &= sign < 0 and min(main[at - along], main[at + along]) > 0
                        chosen = w if not rim and _stands_out(main, at, across, along, w, sign, margin) else chosen
            out[row, column] = 1 / chosen if chosen > 0 else np.nan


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

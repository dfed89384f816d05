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


def decimated(view: View, estimate: Estimate, factor: int, strength: float = 1.0) -> Estimate:
    """Rows and columns that make no whole block are left out."""
    height, width = (side // factor for side in estimate.depth.shape)
    depth, lines = np.empty((height, width), np.float32), np.ones((factor**2, -(-width // LINE) * LINE), np.float32)
    layout = layout_of((height, width))
    images = tuple(new_images(layout, 4))
    _pool(estimate.depth, factor, view.terms, STANDS_OUT * max(2 - strength, 1.0), lines, layout, images)
    _choose(images, layout, depth)

    def sigma() -> Depth:
        _pool_errors(estimate.depth, estimate.sigma(), factor, depth, out := np.empty_like(depth))
        return out

    return Estimate(depth, sigma)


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


@kernel
def _pool(
    depth: Depth, factor: int, terms: Terms, margin: float, lines: Array, layout: Layout, out: tuple[Array, ...]
) -> None:
    """Each block's inverse depths: on its main surface, which is nearest to its mean; its nearest; and its farthest."""
    (height, width, pitch, origin), (size, length), (main, near, far, spread) = layout, lines.shape, out
    for row in range(height):
        for k in range(size):
            source, line = depth[row * factor + k // factor, k % factor :], lines[k]
            for column in range(width):
                line[column] = source[np.uint64(column * factor)]
            line[width:] = np.nan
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

"""Smaller images, each pixel the mean of a block's readings that lie on one surface."""

from dataclasses import replace
from functools import reduce

import numpy as np

from ..common.arrays import Array, Depth
from ..common.jit import kernel
from ..geometry.camera import Camera
from ..sensor.terms import Terms, variance_at
from ..simd.memory import load, store
from ..simd.padded import LINE
from ..simd.vector import WIDTH, absolute, maximum, minimum, splat, sqrt, where
from .fusion.observation import pooled_shares
from .view import View

MAX_FACTOR = 8
SAME_SURFACE = 4.5  # standard deviations
SLOPE = 0.003  # and this share of the depth for each pixel of the block's side
COARSENING = 1.4  # who decimates wants time saved, and the solver would otherwise keep the nodes that it had


def decimated_camera(camera: Camera, factor: int) -> Camera:
    shift = (factor - 1) / 2
    return replace(
        camera,
        fx=camera.fx / factor,
        fy=camera.fy / factor,
        cx=(camera.cx - shift) / factor,
        cy=(camera.cy - shift) / factor,
    )


def any_in_block(mask: Array, factor: int) -> Array:
    """For each pixel of the decimated image, whether `mask` holds for any of its block."""
    height, width = (side // factor * factor for side in mask.shape)
    parts = [mask[down:height:factor, across:width:factor] for down in range(factor) for across in range(factor)]
    return reduce(np.logical_or, parts)


def decimated(view: View, factor: int) -> View:
    """Rows and columns that make no whole block are left out."""
    height, width = (side // factor for side in view.depth.shape)
    if not height or not width:
        raise ValueError(f"decimate is {factor}, but the image is only {view.depth.shape[1]}x{view.depth.shape[0]}")
    depth, lines = np.empty((height, width), np.float32), np.ones((factor**2 + 1, -(-width // LINE) * LINE), np.float32)
    _pool(view.depth, factor, view.terms, lines, depth)
    noise, share = view.sensor.noise, pooled_shares(view, factor)[0] ** 0.5
    noise = replace(noise, alpha=noise.alpha * share, kappa=noise.kappa * share, correlation=view.correlation / factor)
    return replace(
        view,
        depth=depth,
        camera=decimated_camera(view.camera, factor),
        sensor=replace(view.sensor, noise=noise),
        noise=replace(view.noise, tile=view.noise.tile / factor, correlation=None, grain=None, coarsening=COARSENING),
    )


@kernel
def _pool(depth: Depth, factor: int, terms: Terms, lines: Array, out: Depth) -> None:
    """The surface is that of the reading nearest to the block's mean, which is the one that most of them show."""
    size, pitch = factor * factor, lines.shape[1]
    for row in range(out.shape[0]):
        for k in range(size):
            source, line = depth[row * factor + k // factor, k % factor :], lines[k]
            for column in range(out.shape[1]):
                line[column] = source[np.uint64(column * factor)]
        for column in range(0, pitch, WIDTH):
            count, total = splat(0.0), splat(0.0)
            for at in range(column, size * pitch, pitch):
                w = maximum(1.0 / load(lines, at), 0.0)
                store(lines, at, w)
                count += w > 0.0
                total += w
            mean, nearest, least = total / count, splat(0.0), splat(1e9)
            for at in range(column, size * pitch, pitch):
                w = load(lines, at)
                miss = where(w, absolute(w - mean), 1e9)
                nearest, least = where(least - miss, w, nearest), minimum(miss, least)
            reach = sqrt(variance_at(terms, (1.0, 1.0), nearest)) * SAME_SURFACE + nearest * (SLOPE * factor)
            count, total = splat(0.0), splat(0.0)
            for at in range(column, size * pitch, pitch):
                w = load(lines, at)
                same = minimum(w, reach - absolute(w - nearest))
                count += same > 0.0
                total += where(same, w, 0.0)
            store(lines, size * pitch + column, count / total)
        for column in range(out.shape[1]):
            out[row, column] = lines[size, column]

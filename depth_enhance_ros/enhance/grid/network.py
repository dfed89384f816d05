"""The learned layers, and the kernel that runs one along a row of nodes."""

from functools import cache
from pathlib import Path

import numpy as np

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...simd.memory import clear_channels, load, load_splat, store
from ...simd.vector import WIDTH, Vector, any_lane, clip, splat, where
from .architecture import SCALES, layers_of

LEARNED = Path(__file__).with_name("network.npz")
# Outputs and nodes at a time. Their twelve sums leave AVX2 just enough registers for the rest.
GROUP, BLOCK = 6, 2 * WIDTH
# A layer for kernels: its inputs, outputs and spatial inputs, and where its weights start. An absent one is all 0.
Step = tuple[int, int, int, int]
Sums = tuple[tuple[Vector, Vector], ...]


@cache
def learned() -> tuple[Array, list[tuple[Step, ...]]]:
    """All weights, in a row for each blended matrix; and each scale's three layers down and three up."""
    parts, scales, start = [], [], 0
    with np.load(LEARNED) as arrays:
        for level in range(len(SCALES)):
            steps = dict.fromkeys(("down", "down_around", "pool", "up", "up_around", "edges"), (0, 0, 0, 0))
            for name, layer in layers_of(level).items():
                steps[name] = layer.inputs, layer.outputs, layer.spatial, start
                matrices = np.pad(arrays[f"{level}.{name}"], ((0, 0), (0, 0), (0, -layer.outputs % GROUP)))
                parts += [each.reshape(len(each), -1) for each in np.dsplit(matrices, matrices.shape[2] // GROUP)]
                start += matrices[0].size
            scales.append(tuple(steps.values()))
    return np.hstack(parts), scales


@lean_kernel
def _added(sums: Sums, weights: Array, w: int, rows: Array, at: int) -> Sums:
    x, y = load(rows, at), load(rows, at + WIDTH)
    a, b, c = load_splat(weights, w), load_splat(weights, w + 1), load_splat(weights, w + 2)
    d, e, f = load_splat(weights, w + 3), load_splat(weights, w + 4), load_splat(weights, w + 5)
    return (
        (sums[0][0] + x * a, sums[0][1] + y * a),
        (sums[1][0] + x * b, sums[1][1] + y * b),
        (sums[2][0] + x * c, sums[2][1] + y * c),
        (sums[3][0] + x * d, sums[3][1] + y * d),
        (sums[4][0] + x * e, sums[4][1] + y * e),
        (sums[5][0] + x * f, sums[5][1] + y * f),
    )


@lean_kernel
def _bias(weights: Array, w: int) -> tuple[Vector, Vector]:
    return load_splat(weights, w), load_splat(weights, w)


@lean_kernel
def convolve(
    weights: Array,
    step: Step,
    rows: Array,
    sources: tuple[int, int, int],
    target: int,
    known: int,
    size: tuple[int, int],
) -> None:
    """All are places in `rows`, where a channel follows the last by `size[1]`. `sources` are above, here and below.

    The outputs are rectified, and 0 where the channel at `known` is. With a negative `known` they are neither.
    """
    (inputs, outputs, spatial, start), (width, pitch), (above, here, below) = step, size, sources
    for column in range(0, width, BLOCK):
        if known >= 0 and not any_lane(load(rows, known + column) + load(rows, known + column + WIDTH)):
            for k in range(outputs):
                clear_channels(rows, target + k * pitch + column, BLOCK)
            continue
        w = start
        for first in range(0, outputs, GROUP):
            a, b, c = _bias(weights, w), _bias(weights, w + 1), _bias(weights, w + 2)
            sums: Sums = a, b, c, _bias(weights, w + 3), _bias(weights, w + 4), _bias(weights, w + 5)
            at = column
            for _ in range(spatial):
                for line in (above, here, below):
                    for side in range(-1, 2):
                        w += GROUP
                        sums = _added(sums, weights, w, rows, line + at + side)
                at += pitch
            for _ in range(inputs - spatial):
                w += GROUP
                sums = _added(sums, weights, w, rows, here + at)
                at += pitch
            w, at = w + GROUP, target + first * pitch + column
            if known >= 0:
                left = where(load(rows, known + column), splat(np.inf), 0.0)
                right = where(load(rows, known + column + WIDTH), splat(np.inf), 0.0)
                for k, pair in enumerate(sums):
                    store(rows, at + k * pitch, clip(pair[0], 0.0, left))
                    store(rows, at + k * pitch + WIDTH, clip(pair[1], 0.0, right))
            else:
                for k, pair in enumerate(sums):
                    store(rows, at + k * pitch, pair[0])
                    store(rows, at + k * pitch + WIDTH, pair[1])

"""The expected error of each pixel of an estimate. The last sweep's metric is trained to give it."""

import numpy as np

from ...common.arrays import Array, Depth
from ...common.jit import kernel
from ...simd.memory import load, store
from ...simd.padded import Layout
from ...simd.vector import WIDTH, absolute, clip, exp2

LEAST, MOST = -5.0, 0.6  # log2 of the error in standard deviations of a reading


@kernel
def node_errors(log_share: Array, sigma: Array, layout: Layout, out: Array) -> None:
    """Of inverse depth. `out` has a row for each of the grid's, and its pitch."""
    height, width, pitch, origin = layout
    for row in range(height):
        for at in range(row * pitch, row * pitch + width, WIDTH):
            spread = load(sigma, origin + at)
            store(out, at, absolute(spread) * exp2(clip(load(log_share, origin + at), LEAST, MOST)))


@kernel
def pixel_errors(nodes: Array, shift: int, depth: Depth, out: Depth) -> None:
    """Each pixel takes its node's error, which 2 ** `shift` rows and columns share."""
    line = np.empty(depth.shape[1], np.float32)
    for row in range(depth.shape[0]):
        if row % (1 << shift) == 0:
            for column in range(line.size):
                line[column] = nodes[row >> shift, np.uint64(column >> shift)]
        for column in range(line.size):
            z = depth[row, column]
            # A column that holds no node's reading has no error of its own, so it gets a hundredth of its depth.
            out[row, column] = z * (z * line[column] if line[column] > 0 else np.float32(0.01))

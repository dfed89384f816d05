"""The expected error of each pixel of an estimate. The last sweep's metric is trained to give it."""

import numpy as np

from ...common.arrays import Array, Depth
from ...common.jit import kernel
from ...simd.memory import load, store
from ...simd.padded import Layout
from ...simd.vector import WIDTH, absolute, clip, exp2, lane_sum, splat, where

LEAST, MOST = -5.0, 0.6  # log2 of the error in standard deviations of a reading
# That log's mean in cluttered scenes; how far errors fall with it below that, and at most.
CLUTTERED, PLAIN_SLOPE, PLAINEST = {"white": -3.2, "coarse": -1.15}, 0.8, -0.6


@kernel
def node_errors(log_share: Array, sigma: Array, layout: Layout, out: Array) -> float:
    """Of inverse depth. `out` has a row for each of the grid's, and its pitch. Gives the mean of `log_share`."""
    height, width, pitch, origin = layout
    count, total = splat(1e-9), splat(0.0)
    for row in range(height):
        for at in range(row * pitch, row * pitch + width, WIDTH):
            spread, share = load(sigma, origin + at), clip(load(log_share, origin + at), LEAST, MOST)
            store(out, at, absolute(spread) * exp2(share))
            count, total = count + (spread > 0.0), total + where(spread, share, 0.0)
    return lane_sum(total) / lane_sum(count)


def plainness(mean_log_share: float, family: str) -> float:
    """A factor for all errors. Shape too faint to recover is error too, and a scene that shows less hides less."""
    return 2 ** min(max(PLAIN_SLOPE * (mean_log_share - CLUTTERED[family]), PLAINEST), 0.0)


@kernel
def pixel_errors(nodes: Array, shift: int, factor: float, depth: Depth, out: Depth) -> None:
    """Each pixel takes the error of the nearest node. Those lie 2 ** `shift` pixels apart."""
    line, half = np.empty(depth.shape[1], np.float32), (1 << shift) // 2
    last_row, last_column = (depth.shape[0] - 1) >> shift, (depth.shape[1] - 1) >> shift
    for row in range(depth.shape[0]):
        if row == 0 or (row + half) % (1 << shift) == 0:
            for column in range(line.size):
                line[column] = (
                    factor
                    * nodes[min((row + half) >> shift, last_row), np.uint64(min((column + half) >> shift, last_column))]
                )
        for column in range(line.size):
            z = depth[row, column]
            # A column that holds no node's reading has no error of its own, so it gets a hundredth of its depth.
            out[row, column] = z * (z * line[column] if line[column] > 0 else np.float32(0.01))

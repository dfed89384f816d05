"""A frame reduced to a coarse grid of inverse depths, in which planes are linear."""

from functools import lru_cache

import numpy as np

from ....common.arrays import Array, Depth
from ....common.jit import kernel
from ....geometry.camera import Camera, is_distorted
from ....geometry.distortion import undistort

CELLS = (60, 80)  # down and across, whatever the image's size
SAMPLES = 4  # readings along each side of a cell. Noise comes in blotches, so more would add little
LEAST_SAMPLES = 0.7 * SAMPLES**2


def cells_of(depth: Depth) -> Array:
    """Each cell's mean inverse depth, or NaN. `depth` is contiguous, and NaN where it is missing."""
    rows, columns = (_sampled(side, count) for side, count in zip(depth.shape, CELLS, strict=True))
    cells = np.empty(CELLS)
    _average(depth, rows, columns, cells)
    return cells


@lru_cache(32)
def cell_rays(camera: Camera, shape: tuple[int, ...]) -> Array:
    """(3, *CELLS): 1, x/z and y/z where each cell was sampled. A plane's inverse depth is a weighted sum of these."""
    rows, columns = (_sampled(side, count).mean(axis=1) for side, count in zip(shape, CELLS, strict=True))
    x, y = np.meshgrid((columns - camera.cx) / camera.fx, (rows - camera.cy) / camera.fy)
    if is_distorted(camera):
        x, y = undistort(camera.model, tuple(camera.distortion), x, y)
    return np.array([np.ones(CELLS), x, y])


@lru_cache(64)
def _sampled(side: int, count: int) -> Array:
    """(count, SAMPLES): the pixels that are read along one side."""
    places = (np.arange(count * SAMPLES) + 0.5) / (count * SAMPLES)
    return (places * side).astype(np.intp).reshape(count, SAMPLES)


@kernel
def _average(depth: Depth, rows: Array, columns: Array, cells: Array) -> None:
    for row in range(len(rows)):
        for column in range(len(columns)):
            total = np.float32(0)
            count = 0
            for i in range(SAMPLES):
                for j in range(SAMPLES):
                    reading = depth[rows[row, i], columns[column, j]]
                    if reading > 0:
                        total += np.float32(1) / reading
                        count += 1
            cells[row, column] = total / count if count >= LEAST_SAMPLES else np.nan

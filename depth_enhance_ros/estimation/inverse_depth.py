"""A frame in the form that the kernels take."""

import numpy as np

from ..common.arrays import Array, Depth, read_only
from ..common.jit import kernel
from ..simd.memory import load, prefetch, store
from ..simd.padded import Layout, aligned, layout_of, new_images
from ..simd.vector import WIDTH, Vector, absolute, arange, floor, lane_sum, splat, where
from .glance import Glance, glance
from .sparse import densify
from .variogram import BORDER

FARTHEST = float(np.finfo(np.float32).max)
AHEAD = 640  # pixels by which memory is prefetched


class InverseDepth:
    """A padded image, reused from frame to frame. The gaps of a sparse frame are interpolated."""

    def __init__(self) -> None:
        self.layout: Layout = (0, 0, 0, 0)
        self.image: Array = aligned(0)
        self.depth: Depth = aligned(0, 0)  # what it was made from, with NaN for missing
        self.density = 1.0  # the share of its pixels that are readings
        self.glance = Glance(False, 0.0, 0.0)  # before any interpolation

    def load(self, depth: Depth, near: float = 1e-6, far: float = FARTHEST) -> tuple[int, int]:
        """From a contiguous image. Gives the number of readings from `near` to `far`, and of finite ones beyond."""
        if self.layout[:2] != depth.shape:
            self.layout, self.depth = layout_of(depth.shape, BORDER), aligned(*depth.shape)
            (self.image,) = new_images(self.layout, 1)
        source = read_only(depth)
        counts = _invert(source, np.float32(near), np.float32(min(far, FARTHEST)), self.depth, self.image, self.layout)
        self.glance = glance(self.image, self.layout)
        self.density = densify(self.image, self.layout) if self.glance.is_sparse else 1.0
        return counts


@kernel
def _snapped(z: Vector) -> Vector:
    """Whole millimetres become one float, however they were turned into metres, and so give one result."""
    whole = floor(z * 1000.0 + 0.5) / 1000.0
    return where(z * 2.0**-22 - absolute(z - whole), whole, z)


@kernel
def _invert(
    source: Depth, near: np.float32, far: np.float32, depth: Depth, image: Array, layout: Layout
) -> tuple[int, int]:
    height, width, pitch, origin = layout
    kept = beyond = 0
    for row in range(height):
        inside_count, beyond_count = splat(0.0), splat(0.0)
        for column in range(0, width - WIDTH + 1, WIDTH):
            prefetch(source, row * width + column + AHEAD)
            prefetch(depth, row * width + column + AHEAD)
            prefetch(image, origin + (row + 1) * pitch + column)
            z = load(source, row * width + column)
            inside = where(near - z, 0.0, where(z - far, 0.0, z > 0.0))
            inside_count += inside
            beyond_count += where(z - far, z < np.inf, 0.0)
            z = _snapped(z)
            store(depth, row * width + column, where(inside, z, np.nan))
            store(image, origin + row * pitch + column, where(inside, 1.0 / z, 0.0))
        kept, beyond = kept + int(lane_sum(inside_count)), beyond + int(lane_sum(beyond_count))
        for column in range(width - width % WIDTH, width):
            last = source[row, column]
            known = near <= last <= far
            kept, beyond = kept + known, beyond + (far < last < np.inf)
            last = lane_sum(where(arange(), 0.0, _snapped(splat(last))))
            depth[row, column] = last if known else np.nan
            image[origin + row * pitch + column] = 1 / last if known else 0.0
    return kept, beyond

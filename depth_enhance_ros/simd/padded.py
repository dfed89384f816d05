"""Images with a border of zeros, so that vector loads need no bounds.

A padded image is a flat array: `border` rows of zeros, the image's rows each followed by at least `border` zeros, and
more rows of zeros. Depth is held as inverse depth, in which planes are linear, with 0 for missing.
"""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array

LINE = 16  # floats in a cache line
Layout = tuple[int, int, int, int]  # height, width, pitch, and the index of the first pixel


class Image(NamedTuple):
    """For use inside kernels. Python passes the values and a plain `Layout`, since numba 0.55 leaks named tuples."""

    values: Array
    height: int
    width: int
    pitch: int
    origin: int


def layout_of(shape: tuple[int, ...], border: int = 2) -> Layout:
    # An odd number of cache lines keeps a walk down a column from using only a few of the cache's sets.
    pitch = (-(-(shape[1] + border) // LINE) | 1) * LINE
    return shape[0], shape[1], pitch, border * pitch + LINE


def aligned(*shape: int) -> Array:
    """float32 zeros that start on a cache line."""
    size = int(np.prod(shape))
    memory = np.zeros(size + LINE, np.float32)
    start = -(memory.ctypes.data // 4) % LINE
    return memory[start : start + size].reshape(shape)


def new_images(layout: Layout, count: int) -> list[Array]:
    """In one block, so that NumPy asks for huge pages."""
    height, _, pitch, origin = layout
    return list(aligned(count, (height + LINE) * pitch + 2 * origin + 3 * LINE))


def pixels(image: Array, layout: Layout) -> Array:
    """A two-dimensional view without the border."""
    height, width, pitch, origin = layout
    return image[origin : origin + height * pitch].reshape(height, pitch)[:, :width]


def padded(values: Array, layout: Layout) -> Array:
    """A padded copy, with 0 for NaN."""
    (image,) = new_images(layout, 1)
    pixels(image, layout)[:] = np.where(np.isnan(values), 0, values)
    return image

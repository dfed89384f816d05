"""Images with a border of zeros, so that vector loads need no bounds.

A padded image is a flat array: `border` rows of zeros, the image's rows each followed by at least `border` zeros, and
more rows of zeros. Depth is held as inverse depth, in which planes are linear, with 0 for missing.
"""

import numpy as np

from ..common.arrays import Array, Depth
from ..common.jit import kernel
from .memory import load, prefetch, store, transpose_tile
from .vector import WIDTH, splat, where

LINE = 16  # floats in a cache line
BORDER = 8  # that a grid coarser than the pixels needs
Layout = tuple[int, int, int, int]  # height, width, pitch, and the index of the first pixel


def layout_of(shape: tuple[int, ...], border: int = 2) -> Layout:
    # An odd number of cache lines keeps a walk down a column from using only a few of the cache's sets.
    pitch = (-(-(shape[1] + border) // LINE) | 1) * LINE
    return shape[0], shape[1], pitch, border * pitch + LINE


def halved(shape: tuple[int, ...]) -> Layout:
    """Of the even rows and columns of an image of this shape."""
    return layout_of(((shape[0] + 1) // 2, (shape[1] + 1) // 2), BORDER)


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


@kernel
def to_depth(image: Array, layout: Layout, depth: Depth, first: int, last: int) -> None:
    """Invert the rows from `first` to `last`, with NaN for missing."""
    _, width, pitch, origin = layout
    for row in range(first, last):
        at = origin + row * pitch
        for column in range(0, width - WIDTH + 1, WIDTH):
            w = load(image, at + column)
            store(depth, row * width + column, where(w, splat(1) / w, np.nan))
        for column in range(width - width % WIDTH, width):
            depth[row, column] = 1 / image[at + column] if image[at + column] > 0 else np.nan


@kernel
def transpose(image: Array, layout: Layout, out: Array, out_layout: Layout) -> None:
    height, width, pitch, origin = layout
    out_pitch, out_origin = out_layout[2], out_layout[3]
    for top in range(0, height, WIDTH):
        for left in range(0, width, WIDTH):
            start, end = origin + top * pitch + left, out_origin + left * out_pitch + top
            for line in range(WIDTH):
                prefetch(out, end + (line + 2 * WIDTH) * out_pitch)
            transpose_tile(image, start, pitch, out, end, out_pitch)

"""Images laid out for lanes.

A plane has the shape (strips, rows, WIDTH): the image is padded to whole tiles and cut into strips of columns, so
that a walk down a strip reads memory in order. Planes of readings hold inverse depth, in which flat surfaces are
linear, with 0 for missing pixels and padding.
"""

import numpy as np

from ..common.arrays import Array, Depth
from ..common.jit import kernel
from .lanes import WIDTH, load, prefetch, store, transpose_tile, where

CACHE_LINE = 64


def aligned(*shape: int) -> Array:
    """float32 zeros that start on a cache line, so that no load of a plane straddles two."""
    size = int(np.prod(shape))
    memory = np.zeros(size + CACHE_LINE // 4, np.float32)
    start = -memory.ctypes.data % CACHE_LINE // 4
    return memory[start : start + size].reshape(shape)


def new_planes(shape: tuple[int, ...], count: int) -> list[Array]:
    """Planes of zeros for an image of this shape, in one block so that NumPy asks for huge pages."""
    down, across = (-(-side // WIDTH) for side in shape)
    return list(aligned(count, across, down * WIDTH, WIDTH))


def to_plane(image: Array) -> Array:
    """A plane of the image's values, with 0 for NaN."""
    (plane,) = new_planes(image.shape, 1)
    padded = np.zeros((plane.shape[1], plane.shape[0] * WIDTH), np.float32)
    padded[: image.shape[0], : image.shape[1]] = np.nan_to_num(image)
    plane[:] = padded.reshape(plane.shape[1], -1, WIDTH).transpose(1, 0, 2)
    return plane


def to_image(plane: Array, shape: tuple[int, ...]) -> Array:
    return np.ascontiguousarray(plane.transpose(1, 0, 2).reshape(plane.shape[1], -1)[: shape[0], : shape[1]])


def to_depth(plane: Array, shape: tuple[int, ...]) -> Depth:
    """A fresh depth image from a plane of inverse depth."""
    depth = np.empty(shape, np.float32)
    _invert(plane, depth)
    return depth


@kernel
def _invert(plane: Array, depth: Depth) -> None:
    height, width = depth.shape
    whole = width // WIDTH
    for top in range(0, height, WIDTH):  # tile by tile, to stay in cache on both sides
        for strip in range(whole):
            for row in range(top, min(top + WIDTH, height)):
                w = load(plane, strip, row)
                store(depth, row, strip * WIDTH, where(w, 1 / w, np.nan))
    for row in range(height):
        for lane in range(width % WIDTH):
            w = plane[whole, row, lane]
            depth[row, whole * WIDTH + lane] = 1 / w if w > 0 else np.nan


@kernel
def turn(plane: Array, turned: Array) -> None:
    """Fill `turned` with the plane of the transposed image."""
    for band in range(turned.shape[0]):
        for strip in range(plane.shape[0]):
            for line in range(WIDTH):
                prefetch(plane, strip + 2, band * WIDTH + line)
            transpose_tile(plane, strip, band * WIDTH, turned, band, strip * WIDTH)

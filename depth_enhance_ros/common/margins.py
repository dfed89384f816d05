"""Buffers with spare bytes at both ends, so that a message can be written around their data with no copy."""

from weakref import WeakValueDictionary

import numpy as np

from .arrays import Array

MARGIN = 1024  # bytes
ALIGNMENT = 64  # bytes by which data may begin later, so as to start on a cache line

_buffers: "WeakValueDictionary[int, Array]" = WeakValueDictionary()


def with_margins(size: int) -> Array:
    """Uninitialised bytes: a MARGIN, so many for data, and another MARGIN."""
    buffer = np.empty(size + 2 * MARGIN, np.uint8)
    _buffers[id(buffer)] = buffer
    return buffer


def widened(data: Array, before: int, after: int) -> Array | None:
    """Contiguous bytes with so many more at each end, if they are the data of such a buffer."""
    if (buffer := _buffers.get(id(data.base))) is None or max(before, after) > MARGIN:
        return None
    start = data.ctypes.data - buffer.ctypes.data
    return buffer[start - before : start + len(data) + after] if MARGIN <= start <= MARGIN + ALIGNMENT else None

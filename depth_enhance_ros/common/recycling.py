"""Images that are handed out again once nobody holds them."""

import math
import sys

import numpy as np

from .arrays import Array
from .margins import ALIGNMENT, MARGIN, with_margins

KEPT = 6  # depth and sigma, of three frames


class Recycler:
    """A fresh image of megabytes comes from the kernel page by page, which takes longer than filling it."""

    def __init__(self) -> None:
        self._size = -1  # bytes
        self._buffers: list[Array] = []
        self._starts: list[int] = []
        self._unheld = 0

    def take(self, shape: tuple[int, ...]) -> Array:
        """Uninitialised float32 with margins, into which a row's last vector may reach. A view of it holds it too."""
        size = 4 * math.prod(shape)
        if size != self._size:
            self._size = size
            self._buffers = [with_margins(size + ALIGNMENT) for _ in range(KEPT)]
            self._starts = [MARGIN + -each.ctypes.data % ALIGNMENT for each in self._buffers]
            self._unheld = self._references(0)
        for k, start in enumerate(self._starts):
            if self._references(k) == self._unheld:
                return np.ndarray(shape, np.float32, self._buffers[k], start)
        return np.ndarray(shape, np.float32, with_margins(size), MARGIN)

    def _references(self, k: int) -> int:
        return sys.getrefcount(self._buffers[k])

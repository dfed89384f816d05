"""Arrays that are handed out again once nobody holds them."""

import math
import sys
import threading

import numpy as np

from .arrays import Array
from .margins import MARGIN, with_margins

KEPT = 3


class Recycler:
    """A fresh image of megabytes comes from the kernel page by page, which takes longer than filling it."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._arrays = [with_margins(4 * math.prod(shape)) for _ in range(KEPT)]
        self._unheld, self._lock = self._references(0), threading.Lock()

    def take(self) -> Array:
        """Uninitialised float32. A view of it holds it too."""
        with self._lock:
            for k in range(KEPT):
                if self._references(k) == self._unheld:
                    return self._arrays[k][MARGIN:-MARGIN].view(np.float32).reshape(self._shape)
        return np.empty(self._shape, np.float32)

    def _references(self, k: int) -> int:
        return sys.getrefcount(self._arrays[k])

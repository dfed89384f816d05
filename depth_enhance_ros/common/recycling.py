"""Arrays that are handed out again once nobody holds them."""

import sys
import threading

import numpy as np

from .arrays import Array

KEPT = 3


class Recycler:
    """A fresh image of megabytes comes from the kernel page by page, which takes longer than filling it."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._arrays = [np.empty(shape, np.float32) for _ in range(KEPT)]
        self._unheld, self._lock = self._references(0), threading.Lock()

    def take(self) -> Array:
        """Uninitialised float32. A view of it holds it too."""
        with self._lock:
            for k in range(KEPT):
                if self._references(k) == self._unheld:
                    return self._arrays[k][:]
        return np.empty_like(self._arrays[0])

    def _references(self, k: int) -> int:
        return sys.getrefcount(self._arrays[k])

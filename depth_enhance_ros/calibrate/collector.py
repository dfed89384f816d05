"""Picks still stretches out of a stream of frames."""

import numpy as np

from ..common.arrays import Depth
from .capture import Capture, moved, repeats


class Collector:
    """`frames` holds the latest ones, up to `size`, that show one still scene."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.frames: list[Depth] = []
        self._unit = 0.0

    @property
    def full(self) -> bool:
        return len(self.frames) >= self.size

    def add(self, frame: Depth, unit: float) -> None:
        if self.frames and repeats(self.frames[-1], frame):
            return
        if self.frames and (unit != self._unit or moved(self.frames[0], frame)):
            self.frames = []
        self.frames, self._unit = [*self.frames, frame][-self.size :] if np.isfinite(frame).any() else [], unit

    def capture(self, name: str, distance: float | None = None) -> Capture:
        return Capture(name, np.stack(self.frames), self._unit, distance)

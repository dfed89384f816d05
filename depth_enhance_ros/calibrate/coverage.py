"""Which distances the captures cover, and what to capture next."""

from collections.abc import Iterable

import numpy as np

from ..common.arrays import Depth
from .capture import Capture

NEW_DISTANCE = 1.15  # times nearer or farther than every capture so far
ENOUGH_DISTANCES, ENOUGH_SPAN = 3, 2.5


class Coverage:
    def __init__(self, captures: Iterable[Capture] = ()) -> None:
        self._spans: list[tuple[float, float, float]] = []  # near, median and far of each capture
        for capture in captures:
            self.add(capture.frames[0])

    @property
    def is_enough(self) -> bool:
        if len(self._distances()) < ENOUGH_DISTANCES:
            return False
        near, far = self._reach()
        return far >= ENOUGH_SPAN * near

    def add(self, frame: Depth) -> None:
        near, middle, far = np.nanquantile(frame, (0.1, 0.5, 0.9))
        self._spans.append((near, middle, far))

    def is_new(self, frame: Depth) -> bool:
        distance = np.nanmedian(frame)
        return all(max(distance / middle, middle / distance) > NEW_DISTANCE for _, middle, _ in self._spans)

    def advice(self) -> str:
        if not self._spans:
            return "no captures yet; put the camera down facing a matt surface, about as near as you will use it"
        near, far = self._reach()
        distances = self._distances()
        covered = f"captures at {', '.join(f'{each:.2f}' for each in distances)} m cover {near:.2f} to {far:.2f} m"
        if repeated := len(self._spans) - len(distances):
            covered += f"; {repeated} more repeated a distance"
        if far < ENOUGH_SPAN * near:
            return f"{covered}; add one at about {1.5 * far:.1f} m, or at {near / 1.5:.1f} m"
        if len(distances) < ENOUGH_DISTANCES:
            return f"{covered}; add {ENOUGH_DISTANCES - len(distances)} more at other distances"
        return f"{covered}; that is enough to fit the noise"

    def _reach(self) -> tuple[float, float]:
        return min(span[0] for span in self._spans), max(span[2] for span in self._spans)

    def _distances(self) -> list[float]:
        """As many of the captures' distances as differ from each other."""
        distinct: list[float] = []
        for middle in sorted(span[1] for span in self._spans):
            if not distinct or middle > NEW_DISTANCE * distinct[-1]:
                distinct.append(middle)
        return distinct

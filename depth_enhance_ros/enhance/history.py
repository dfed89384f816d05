"""What earlier frames say about one camera's view."""

from dataclasses import replace

import numpy as np

from ..common.arrays import Array
from ..simd.strips import new_planes
from .alignment import align
from .fusion import fuse
from .view import Look

MAX_GAP = 0.5  # seconds
CREEP = 30.0  # the chi-square at which the camera counts as moved: low, as a lag would build up
WIDEST_GATE = 2.0  # the history outweighs a new reading, so a mismatch let through would stay as a ghost


class History:
    """The running mean of each pixel's readings.

    The mean is kept rather than the smoothed estimate, which would be smoothed again in every frame.
    """

    def __init__(self) -> None:
        self._stamp: float | None = None
        self.forget()

    def forget(self) -> None:
        self._earlier: Look | None = None
        self._planes: list[list[Array]] = []

    def advance(self, stamp: float | None) -> None:
        """Note the next frame's time, and forget everything if time jumped back or left a gap."""
        if stamp is not None and self._stamp is not None and not 0 <= stamp - self._stamp <= MAX_GAP:
            self.forget()
        self._stamp = stamp

    def merge(self, look: Look, gate: float) -> Look:
        """`look` with the earlier frames averaged in where they still agree; that becomes the new history."""
        earlier, shape = self._earlier, look.view.depth.shape
        if earlier is None or earlier.view.depth.shape != shape:
            earlier, self._planes = None, [new_planes(shape, 4) for _ in range(2)]
        self._planes.reverse()
        reading, variance, guide, cautious = self._planes[0]
        if earlier is None:
            reading[:] = look.reading
            merged = replace(look, reading=reading)
        else:
            merged = fuse(
                look, earlier, align(look, earlier, np.eye(4), CREEP), min(gate, WIDEST_GATE), reading, variance
            )
        guide[:] = look.guide
        self._earlier = replace(merged, guide=guide)
        if merged.variance is None:
            return merged
        # Rounding error is much the same in every frame, so it is still there for the solver to smooth.
        fixed = look.view.rounding
        np.add(np.multiply(variance, 1 - fixed, out=cautious), fixed, out=cautious)
        return replace(merged, variance=cautious)

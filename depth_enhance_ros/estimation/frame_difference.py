"""The noise that changes from one frame to the next. On a still camera no shape shows in it."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array
from ..common.jit import kernel
from ..sensor.terms import Terms
from ..simd.padded import aligned, pixels
from .inverse_depth import InverseDepth
from .local_noise import LocalNoise, local_noise
from .recurrence import Recurrence, recurrence
from .variogram import variograms

# A camera's whole noise is at most this many times the changing part, by that part's correlation. A stereo matcher's
# blotches can be nearly all fixed, as its projector's pattern is. An Xtion has 1.5, and white noise mostly changes.
CORRELATIONS, MOST_OVER_CHANGING = (0.2, 0.8, 1.5, 3.5), (1.15, 1.6, 1.6, 4.0)


@dataclass(frozen=True)
class ChangingNoise:
    log_share: float  # log2 of its standard deviation over that of all that one frame seems to have
    correlation: float | None = None  # where the frames tell it

    @property
    def log_excess(self) -> float:
        """By how much, in log2, one frame's estimate exceeds what a camera can have. That much of it is shape."""
        most = np.interp(self.correlation or 0.0, CORRELATIONS, MOST_OVER_CHANGING)
        return max(-self.log_share - float(np.log2(most)), 0.0)


class FrameDifference:
    def __init__(self) -> None:
        self._image, self._held = aligned(0), False
        self.repeats = 0  # comparisons in a row that found no difference at all

    def keep(self, inverse: InverseDepth) -> None:
        if self._image.shape != inverse.image.shape:
            self._image = aligned(inverse.image.size)
        self._image[:], self._held = inverse.image, True

    def recurrence(self, inverse: InverseDepth) -> Recurrence | None:
        """Of the kept frame's relief in this one. Call it before `measure`, which uses that frame up."""
        if not self._held:
            return None
        return recurrence(*(pixels(image, inverse.layout) for image in (self._image, inverse.image)))

    def measure(self, inverse: InverseDepth, local: LocalNoise, terms: Terms, fresh: bool) -> ChangingNoise | None:
        """Against the frame that was kept. None without one, or if the same frame was sent twice."""
        held, self._held = self._held, False
        if not held:
            return None
        wall = np.average(local.nearness, weights=local.weight)
        if not _onto_wall(self._image, inverse.image, np.float32(wall)):
            self.repeats += 1
            return None
        self.repeats = 0
        if (changing := local_noise(variograms(self._image, inverse.layout, terms), fresh)) is None:
            return None
        weights = changing.weight * local.weight / (changing.weight + local.weight + 1e-9)
        if not weights.any():
            return None
        log_share = float(np.average(changing.log_spread - local.log_spread, weights=weights))
        return ChangingNoise(log_share, changing.correlation)


@kernel
def _onto_wall(earlier: Array, now: Array, wall: np.float32) -> int:
    """Replace `earlier` by a wall with the frames' difference as its noise. Gives the number of pixels that differ."""
    differing = 0
    for k in range(earlier.size):
        both, difference = (earlier[k] > 0) & (now[k] > 0), (now[k] - earlier[k]) * np.float32(0.5**0.5)
        differing += both & (difference != 0)
        earlier[k] = max(wall + difference, np.float32(0)) if both else np.float32(0)
    return differing

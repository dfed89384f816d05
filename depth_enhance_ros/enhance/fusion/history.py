"""What earlier frames say about one camera's view."""

from dataclasses import replace

import numpy as np

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...simd.memory import load, store
from ...simd.padded import Layout, new_images
from ...simd.vector import WIDTH, maximum, where
from ..workers import Workers
from .alignment import align
from .averaging import MAX_READINGS, Averager
from .changes import noisier, of_blocks
from .observation import Observation
from .reprojection import IDENTITY, Alignment

MAX_GAP = 0.5  # seconds
# How far a camera may be from where it is expected, as three angles and three shifts. Its depth bias stays.
PLAUSIBLE = np.array([0.05, 0.05, 0.05, 0.05, 0.05, 0.05, 1e-6, 1e-6])
FIXED = 0.1  # of the variance, that is taken to stay however much the readings change
# The chi-squares at which the camera counts as moved, and as moving on. Chance gives about 3, and 10 in 1% of frames.
# A motion that is only noise would misplace all earlier frames at once; a lag smears edges.
MOVED, STILL_MOVING = 19.0, 6.0
STARTED = 0.3  # standard deviations. A still camera's slow errors move its surfaces by nearly that
WHITE = 2.4  # times those for white noise, under which chance gives that much more


class History:
    """The running mean of each pixel's readings.

    The mean is kept rather than the smoothed estimate, which would be smoothed again in every frame.
    """

    def __init__(self) -> None:
        self._stamp: float | None = None
        self._buffers: tuple[Averager, list[Array]] | None = None
        self.forget()

    def forget(self) -> None:
        self._earlier: Observation | None = None
        self._motion, self._frames = Alignment(), 0

    def advance(self, stamp: float | None) -> None:
        """Note the next frame's time, and forget everything if time jumped back or left a gap."""
        if stamp is not None and self._stamp is not None and not 0 <= stamp - self._stamp <= MAX_GAP:
            self.forget()
        self._stamp = stamp

    def merge(self, own: Observation, workers: Workers, hold: bool = False) -> Observation:
        """`own` with the earlier frames averaged in where they still agree; that becomes the new history.

        With `hold`, a pixel that has just dropped out keeps its value.
        """
        if self._buffers is None or self._buffers[0].layout != own.layout:
            self._buffers, self._earlier = (Averager(own.layout), new_images(own.layout, 2)), None
        (averager, (spare, variance)), earlier = self._buffers, self._earlier
        changes = averager.changes
        if earlier is None:
            self.forget()
            changes.forget()
            spare[:], variance[:] = own.reading, own.variance
            self._earlier = replace(own, reading=spare, variance=variance, guide=None)
            return own
        self._frames, self._motion = self._frames + 1, self._follow(own, earlier)
        placed = replace(own, guide=np.where(own.reading > 0, own.reading, earlier.reading)) if hold else own
        rate = 2 / min(self._frames + 1, MAX_READINGS)  # later frames count more, as the first few are clipped
        mean = self._earlier = averager.average(placed, earlier, self._motion, workers, rate=rate, hold=hold)
        _variance_left(mean.variance, own.variance, own.layout, changes.scatter, changes.layout, variance)
        return replace(mean, variance=variance)

    def _follow(self, own: Observation, earlier: Observation) -> Alignment:
        """The camera stands still, goes on as it did, or moves as its pose in the rig says."""
        moving = self._motion.pose is not IDENTITY
        starts = [Alignment(), *[self._motion] * moving]
        if own.view.pose is not earlier.view.pose and np.abs(own.view.pose - earlier.view.pose).max() > 1e-3:
            starts.append(Alignment(own.view.pose_in(earlier.view)))
        significant = (STILL_MOVING if moving else MOVED) * (1 + (WHITE - 1) * max(1 - own.view.correlation, 0))
        return align(own, earlier, starts, PLAUSIBLE, significant, 0.0 if moving else STARTED)


@lean_kernel
def _variance_left(independent: Array, one: Array, layout: Layout, scatter: Array, blocks: Layout, out: Array) -> None:
    """Only what was seen to change averages away. Where that is more than a reading's variance, it is all noise."""
    height, width, pitch, origin = layout
    for row in range(height):
        for column in range(0, width, WIDTH):
            at, changing = origin + row * pitch + column, of_blocks(scatter, blocks, row, column)
            least, mine = load(independent, at), load(one, at)
            share, whole = least / mine, noisier(changing)
            fixed = maximum(1.0 - changing, whole * FIXED) + (whole - 1.0) * share
            store(out, at, where(mine, least + (mine - least) * fixed, least))

"""What earlier frames say about one camera's view."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...common.arrays import Array
from ...common.jit import kernel
from ...simd.memory import load, store
from ...simd.padded import Layout, new_images
from ...simd.vector import WIDTH
from ..workers import Workers
from .alignment import align
from .averaging import MAX_READINGS, TILE, Averager
from .changes import Changes
from .observation import Observation
from .reprojection import IDENTITY, Alignment

MAX_GAP = 0.5  # seconds
# How far a camera may be from where it is expected, as three angles and three shifts. Its depth bias stays.
PLAUSIBLE = np.array([0.05, 0.05, 0.05, 0.05, 0.05, 0.05, 1e-6, 1e-6])
TOLERANCE = 1.0, 2.5
UNSEEN = 0.1  # by about this much the noise estimate falls short of the fixed share
# A mean that has followed a real camera keeps long waves and gains misalignment, so it is solved with this share of a
# reading's variance at least. The share fades by SETTLING with each still frame.
KEPT_IN_MOTION, SETTLING = 0.85, 0.85
# The chi-squares at which the camera counts as moved, and as moving on. Chance gives about 3, and 10 in 1% of frames.
# A motion that is only noise would misplace all earlier frames at once; a lag smears edges.
MOVED, STILL_MOVING = 19.0, 6.0
WHITE = 2.4  # times those for white noise, under which chance gives that much more


class History:
    """The running mean of each node's readings.

    The mean is kept rather than the smoothed estimate, which would be smoothed again in every frame.
    """

    def __init__(self) -> None:
        self._stamp: float | None = None
        self._buffers: tuple[Averager, Changes, list[Array]] | None = None
        self.forget()

    def forget(self) -> None:
        self._earlier: Observation | None = None
        self._motion, self._frames, self._least = Alignment(), 0, 0.0
        self._fixed_share = np.zeros((1, 1), np.float32)  # by tile

    def advance(self, stamp: float | None) -> None:
        """Note the next frame's time, and forget everything if time jumped back or left a gap."""
        if stamp is not None and self._stamp is not None and not 0 <= stamp - self._stamp <= MAX_GAP:
            self.forget()
        self._stamp = stamp

    def merge(self, own: Observation, workers: Workers) -> Observation:
        """`own` with the earlier frames averaged in where they still agree; that becomes the new history."""
        if self._buffers is None or self._buffers[0].layout != own.layout:
            self._buffers, self._earlier = (
                (Averager(own.layout, in_time=True), Changes(own.layout), new_images(own.layout, 2)),
                None,
            )
        (averager, changes, (reading, variance)), earlier = self._buffers, self._earlier
        if earlier is None or (earlier.stride, earlier.view.depth.shape) != (own.stride, own.view.depth.shape):
            self.forget()
            reading[:], variance[:] = own.reading, own.variance
            self._earlier = replace(own, reading=reading, variance=variance, guide=None)
            return own
        # The camera stands still, goes on as it did, or moves as its pose in the rig says.
        starts = [Alignment(), *[self._motion] * (self._motion.pose is not IDENTITY)]
        if own.view.pose is not earlier.view.pose and np.abs(own.view.pose - earlier.view.pose).max() > 1e-3:
            starts.append(Alignment(own.view.pose_in(earlier.view)))
        significant = STILL_MOVING if self._least > KEPT_IN_MOTION / 2 else MOVED
        significant *= 1 + (WHITE - 1) * max(1 - own.correlation, 0)
        self._motion = align(own, earlier, starts, PLAUSIBLE, significant)
        mean = averager.average(own, earlier, self._motion, workers, TOLERANCE, partial(changes.screen, own))
        self._earlier = replace(mean, guide=None)
        # Error that is the same in every frame shows in no residual, and is still there for the solver to smooth.
        self._frames += 1
        change = 1 - np.minimum(averager.chi_square, 1.5) - self._fixed_share
        self._fixed_share = self._fixed_share + change / np.float32(min(self._frames, MAX_READINGS))
        # Edges and long waves swell the residuals and hide that share, which the noise estimate then still sees.
        self._least = KEPT_IN_MOTION if self._motion.pose is not IDENTITY else SETTLING * self._least
        shares = np.clip(self._fixed_share, min(max(own.view.noise.fixed_share + UNSEEN, self._least), 1.0), 1.0)
        _blend(mean.variance, own.variance, shares, own.layout, variance)
        return replace(mean, variance=variance)


@kernel
def _blend(first: Array, second: Array, shares: Array, layout: Layout, out: Array) -> None:
    height, width, pitch, origin = layout
    for row in range(height):
        for column in range(0, width, WIDTH):
            at, share = origin + row * pitch + column, shares[row // TILE, column // TILE]
            store(out, at, load(first, at) + (load(second, at) - load(first, at)) * share)

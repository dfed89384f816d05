"""What earlier frames say about one camera's view."""

import math
from dataclasses import replace
from itertools import product

import numpy as np

from ...common.arrays import Array, Depth
from ...common.jit import lean_kernel
from ...geometry.poses import relative_pose
from ...simd.memory import load, store
from ...simd.padded import Image, Layout, new_images
from ...simd.vector import WIDTH, where
from ..grid.nodes import even_columns
from .alignment import align, corrected
from .averaging import Averager, Mean
from .detail import Detail
from .observation import NO_IMAGE, Observation
from .reprojection import Alignment
from .trust import Memory

# How far a camera may be from where it is expected, as three angles and three shifts. Its depth bias stays.
PLAUSIBLE = np.array([0.05, 0.05, 0.05, 0.05, 0.05, 0.05, 1e-6, 1e-6])
INERTIA = 0.9  # the share of the last motion that is tried first. Less than all, or what no surface shows would grow
WAVERING = 0.1  # the whole image of a real camera that stands moves by up to this share of the noise's variance
STILL = np.eye(4)


class History:
    """The running mean of each node's readings.

    The mean is kept rather than the smoothed estimate, which would be smoothed again in every frame.
    """

    def __init__(self) -> None:
        self._mean = Mean(NO_IMAGE, NO_IMAGE, NO_IMAGE)
        self._memory: Memory | None = None
        self._detail = Detail()
        self._earlier: Observation | None = None  # the mean, with the variance of independent readings
        self._correction: Array | None = None  # that ICP found in the last frame

    def forget(self) -> None:
        self._earlier = self._correction = None

    def merge(self, own: Observation, averager: Averager) -> tuple[Observation, Observation]:
        """What the pixels are to be restored from; and `own` with the earlier frames averaged in where they agree."""
        earlier = self._earlier
        if earlier is None or (earlier.view.depth.shape, earlier.camera) != (own.view.depth.shape, own.camera):
            self._begin(own)
            return own, own

        alignment, mean = self._align(own, earlier), self._mean
        averager.average(own, earlier, alignment, self._memory, mean)
        self._earlier = replace(own, reading=mean.reading, variance=mean.independent)
        motion = 0.0 if alignment is None else _image_motion(own, alignment.pose)
        steadied = self._detail.steadied(own, mean.independent, motion)
        return steadied, replace(own, reading=mean.reading, variance=mean.variance)

    def _begin(self, own: Observation) -> None:
        self._mean = mean = Mean(*new_images(own.layout, 3))
        mean.reading[:] = own.reading
        mean.independent[:] = own.variance
        self._memory = Memory(own.layout)
        self._detail.begin(own)
        self._earlier = replace(own, reading=mean.reading, variance=mean.independent)
        self._correction = None

    def _align(self, own: Observation, earlier: Observation) -> Alignment | None:
        """None if the camera stands."""
        told = _told_motion(own, earlier)
        expected = STILL if told is None else told
        if self._correction is None:
            self._correction = align(own, earlier, expected, PLAUSIBLE, wavering=WAVERING)
        else:
            self._correction = align(own, earlier, expected, PLAUSIBLE, [INERTIA * self._correction])
        if self._correction is not None:
            return corrected(expected, self._correction)
        return None if told is None else Alignment(told)

    def leave_out(self, enhanced: Depth) -> None:
        """Forget the nodes that the solver took for phantoms."""
        if self._earlier:
            _clear_missing(
                enhanced, self._earlier.spacing, self._earlier.reading, self._earlier.variance, self._earlier.layout
            )


def _image_motion(own: Observation, pose: Array) -> float:
    """The most nodes by which typical points in the image's four quarters move."""
    nearness = 2**own.view.inverse.glance.log_nearness
    reach_x, reach_y = own.layout[1] / own.camera.fx / 4, own.layout[0] / own.camera.fy / 4
    (xx, xy, xz, tx), (yx, yy, yz, ty), (zx, zy, zz, tz), _ = pose.tolist()
    most = 0.0
    for x, y in product((-reach_x, reach_x), (-reach_y, reach_y)):
        z = max(zx * x + zy * y + zz + tz * nearness, 1e-6)
        across = (xx * x + xy * y + xz + tx * nearness) / z - x
        down = (yx * x + yy * y + yz + ty * nearness) / z - y
        most = max(most, math.hypot(across, down))
    return min(most * own.camera.fx, 1.0)


def _told_motion(own: Observation, earlier: Observation) -> Array | None:
    """As the camera's poses have it, or None if they say that it stands."""
    if (own.view.odometry is None) != (earlier.view.odometry is None):
        return None
    now, before = own.view.world_pose, earlier.view.world_pose
    if now is before or np.abs(now - before).max() < 1e-4:
        return None
    return relative_pose(now, before)


@lean_kernel
def _clear_missing(enhanced: Depth, spacing: int, reading: Array, variance: Array, layout: Layout) -> None:
    """`enhanced` has a margin for the last vectors."""
    image = Image(reading, *layout)
    for row in range(image.height):
        for column in range(0, image.width, WIDTH):
            pixel = spacing * (row * enhanced.shape[1] + column)
            depth = even_columns(enhanced, pixel) if spacing == 2 else load(enhanced, pixel)
            at = image.origin + row * image.pitch + column
            store(reading, at, where(depth, load(reading, at), 0.0))
            store(variance, at, where(depth, load(variance, at), 0.0))

"""What a solver is given for one camera, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..common.arrays import Array, Depth
from ..geometry.camera import Camera
from ..sensor.model import Sensor
from .readings import sample


@dataclass(frozen=True)
class View:
    index: int  # into the rig's cameras
    depth: Depth  # contiguous, inside the sensor's range or NaN; the next frame overwrites it
    camera: Camera
    sensor: Sensor
    unit: float  # the last rounding that the readings went through, or 0
    pose: Array = field(default_factory=lambda: np.eye(4))  # to the rig's frame, as refined
    partners: tuple[int, ...] = ()  # the indices of the frame's views that overlap this one, the best first

    @cached_property
    def rounding(self) -> float:
        """The share of a reading's variance that is due to quantization, at the depths that the view holds."""
        z = sample(self.depth)
        return (
            float(1 - np.mean((self.sensor.noise.sigma(z) / self.sensor.spread(z, self.unit)) ** 2)) if z.size else 0.0
        )

    def pose_in(self, other: "View") -> Array:
        """The 4x4 that takes this camera's points to the other one's frame."""
        return np.linalg.inv(other.pose) @ self.pose


@dataclass(frozen=True)
class Look:
    """One view's evidence about the scene, as planes."""

    view: View
    reading: Array  # inverse depth: one reading, or the mean of several
    variance: Array | None  # of `reading`, where a lone reading has 1; None stands for 1 everywhere
    guide: Array  # smoothed inverse depth, good enough to tell which pixels show the same point


@dataclass(frozen=True)
class Estimate:
    depth: Depth  # a fresh array, NaN exactly where the view is
    sigma: Callable[[], Depth]  # may be called long after, so it must not lean on reused buffers

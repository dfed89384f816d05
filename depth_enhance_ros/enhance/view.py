"""What a solver is given for one camera, and what it gives back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, Depth, read_only
from ..estimation.doubt import Doubt
from ..estimation.estimator import FrameNoise
from ..estimation.inverse_depth import InverseDepth
from ..geometry.camera import Camera
from ..geometry.poses import relative_pose
from ..sensor.model import Sensor
from ..sensor.terms import Terms, rounding_share, terms_of
from .readings import SAMPLES, sample


class Given(NamedTuple):
    """The camera's own image, which shows why a pixel is missing."""

    pixels: Depth
    saturated: float = math.inf  # a value that stands for no reading
    readings: int = 0  # within the sensor's range

    @property
    def arguments(self) -> tuple[Depth, np.float32]:
        return read_only(self.pixels), np.float32(self.saturated if self.saturated < math.inf else math.nan)


@dataclass(frozen=True)
class View:
    index: int  # into the rig's cameras
    depth: Depth  # contiguous, inside the sensor's range or NaN; the next frame overwrites it
    camera: Camera
    sensor: Sensor
    unit: float  # the last rounding that the readings went through, or 0
    pose: Array = field(default_factory=lambda: np.eye(4))  # to the rig's frame, as refined
    given_pose: Array | None = None  # the same before any correction, whose changes are no motion
    odometry: Array | None = None  # from the rig's frame to one that stands still, where that is known
    partners: tuple[int, ...] = ()  # the indices of the frame's views that overlap this one, the best first
    refined: bool = False  # the pose and the depth scale need no further correction
    noise: FrameNoise = field(default_factory=FrameNoise)
    inverse: InverseDepth = field(default_factory=InverseDepth)  # `depth` as kernels take it
    gain: Array | None = None  # a padded image of the noise over the sensor's, where an amplitude image tells it
    given: Given = field(default_factory=lambda: Given(np.empty((0, 0), np.float32)))

    @property
    def correlation(self) -> float:
        """Of the noise in `inverse`, in pixels."""
        return self.sensor.noise.correlation if self.noise.correlation is None else self.noise.correlation

    @cached_property
    def terms(self) -> Terms:
        return terms_of(self.sensor, self.unit)

    @cached_property
    def rounding(self) -> float:
        """The share of a reading's variance that is due to quantization, at the depths that the view holds."""
        return round(rounding_share(self.terms, sample(self.depth, SAMPLES // 4)) * 32) / 32  # so it seldom changes

    @property
    def contrast(self) -> float:
        """The standard deviation of log2 of `gain`."""
        return 0.0 if self.gain is None else float(np.std(np.log2(sample(self.gain, SAMPLES // 4))))

    @property
    def world_pose(self) -> Array:
        pose = self.pose if self.given_pose is None else self.given_pose
        return pose if self.odometry is None else self.odometry @ pose

    def pose_in(self, other: "View") -> Array:
        """The 4x4 that takes this camera's points to the other one's frame."""
        return relative_pose(self.pose, other.pose)


@dataclass(frozen=True)
class Estimate:
    depth: Depth  # a fresh array, NaN where the view is and for phantoms; but not for pixels that are held or filled
    sigma: Callable[[], Depth]  # may be called long after, so it must not lean on reused buffers
    phantoms: int = 0  # readings that were left out

    def no_surer_than(self, doubt: Doubt) -> "Estimate":
        return replace(self, sigma=lambda: np.maximum(self.sigma(), doubt.sigma(self.depth)))

    def without_phantoms_of(self, other: "Estimate") -> "Estimate":
        missing = np.isnan(other.depth)
        self.depth[missing] = np.nan
        return Estimate(self.depth, lambda: np.where(missing, np.float32(np.nan), self.sigma()), other.phantoms)

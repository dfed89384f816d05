"""What a solver is given for one camera, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..common.arrays import Array, Depth
from ..estimation.estimator import FrameNoise
from ..estimation.inverse_depth import InverseDepth
from ..estimation.variogram import TILE
from ..geometry.camera import Camera
from ..geometry.poses import relative_pose
from ..sensor.model import Sensor
from ..sensor.terms import Terms, rounding_share, terms_of
from .readings import SAMPLES, sample


@dataclass(frozen=True)
class View:
    index: int  # into the rig's cameras
    depth: Depth  # contiguous, inside the sensor's range or NaN; the next frame overwrites it
    camera: Camera
    sensor: Sensor
    unit: float  # the last rounding that the readings went through, or 0
    pose: Array = field(default_factory=lambda: np.eye(4))  # to the rig's frame, as refined
    partners: tuple[int, ...] = ()  # the indices of the frame's views that overlap this one, the best first
    refined: bool = False  # the pose and the depth scale need no further correction
    noise: FrameNoise = field(default_factory=FrameNoise)
    inverse: InverseDepth = field(default_factory=InverseDepth)  # `depth` as kernels take it
    gain: Array | None = None  # a padded image of the noise over the sensor's, where an amplitude image tells it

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
        return rounding_share(self.terms, sample(self.depth, SAMPLES // 4))

    @property
    def contrast(self) -> float:
        """The standard deviation of log2 of `gain`."""
        return 0.0 if self.gain is None else float(np.std(np.log2(sample(self.gain, SAMPLES // 4))))

    @cached_property
    def noise_in_pixels(self) -> float:
        """The noise at the view's typical depth, over the width of a pixel there."""
        z = float(np.mean(depths)) if (depths := sample(self.depth, SAMPLES // 4)).size else 1.0
        return float(self.sensor.noise.sigma(z)) / z * abs(self.camera.fx)

    def pose_in(self, other: "View") -> Array:
        """The 4x4 that takes this camera's points to the other one's frame."""
        return relative_pose(self.pose, other.pose)


@dataclass(frozen=True)
class Estimate:
    depth: Depth  # a fresh array, NaN where the view is, but for pixels that are held or filled
    sigma: Callable[[], Depth]  # may be called long after, so it must not lean on reused buffers

    def no_surer_than(self, errors: Array) -> "Estimate":
        """`errors` are of inverse depth, by tile."""
        v, u = (np.minimum(np.arange(n) // TILE, m - 1) for n, m in zip(self.depth.shape, errors.shape, strict=True))
        return Estimate(self.depth, lambda: np.maximum(self.sigma(), errors[:, u][v] * self.depth**2))

"""The parameters of `enhance_node`, which the offline commands share. A field cloud_x is the parameter cloud.x."""

import re
from dataclasses import dataclass
from functools import lru_cache

from ..common.arrays import Array
from ..common.checks import error_context
from ..common.yaml_file import number
from ..enhance.enhancer import MAX_STRENGTH, SOLVERS
from ..geometry.poses import pose_matrix
from ..geometry.rig import MAX_BASELINE, MIN_BASELINE, check_pose
from .parameter_set import ParameterSet, setting

TRANSPORTS = ("raw", "compressedDepth", "compressed")


@dataclass(frozen=True)
class InputSettings(ParameterSet):
    depth_scale: float = setting(0.001, "Metres per unit of 16-bit depth images", span=(1e-6, 0.1))
    float_scale: float = setting(1.0, "Metres per unit of float depth images; 0.001 for millimetres", span=(1e-6, 1.0))
    image_transport: str = setting("raw", "The form in which depth images arrive", choices=TRANSPORTS, fixed=True)


@dataclass(frozen=True)
class Settings(InputSettings):
    sensor: str = setting("d435", "A preset's name, or the path of a sensor file")
    right_sensor: str = setting("", "The right camera's sensor, if it differs")
    method: str = setting("grid", "grid runs in real time; rows is the paper's method", choices=tuple(SOLVERS))
    rig: str = setting("rectified", "How the cameras stand", choices=("rectified", "single", "posed"), fixed=True)
    baseline: float = setting(0.0, "Metres from the left camera to the right one; 0 takes it from CameraInfo")
    pose: str = setting("", "The right camera in the left optical frame, as x y z qx qy qz qw; empty takes it from TF")
    max_skew: float = setting(0.05, "Seconds by which the stamps of a pair may differ", span=(0.0, 1.0))
    strength: float = setting(1.0, "Scales the assumed noise; higher smooths more", span=(0.0, MAX_STRENGTH))
    temporal: bool = setting(False, "Average in earlier frames where they still agree")
    threads: int = setting(0, "Threads to solve on, of which each camera uses one; 0 is automatic", span=(0, 256))
    output_encoding: str = setting("32FC1", "16UC1 rounds to depth_scale again", choices=("32FC1", "16UC1"))
    cloud_organized: bool = setting(False, "Publish the left view alone, in rows and columns")
    cloud_min_range: float = setting(0.0, "Leave out points nearer than this depth, in metres", span=(0.0, 1000.0))
    cloud_max_range: float = setting(0.0, "Leave out points farther than this depth; 0 keeps all", span=(0.0, 1000.0))
    cloud_stride: int = setting(1, "Take every n-th row and column", span=(1, 256))
    cloud_max_rate: float = setting(0.0, "Clouds per second at most; 0 is one for each frame", span=(0.0, 1000.0))
    cloud_speckle_size: int = setting(0, "Leave out lone patches of up to this many pixels", span=(0, 100_000))
    cloud_remove_flying: bool = setting(False, "Leave out points that hang between the two sides of an edge")
    cloud_color: bool = setting(False, "Colour the cloud from left/image_color", fixed=True)

    def __post_init__(self) -> None:
        if not isinstance(self.pose, str) and hasattr(self.pose, "__iter__"):
            object.__setattr__(self, "pose", " ".join(map(str, self.pose)))
        super().__post_init__()
        if self.baseline and not MIN_BASELINE <= self.baseline <= MAX_BASELINE:
            raise ValueError(
                f"baseline is {self.baseline:g}; set it to the distance between the cameras in metres "
                f"({MIN_BASELINE:g} to {MAX_BASELINE:g}), or to 0 to take it from CameraInfo. If it is negative, "
                "swap the two cameras"
            )
        if 0 < self.cloud_max_range <= self.cloud_min_range:
            raise ValueError("cloud.max_range must be above cloud.min_range, or 0")
        read_pose(self.pose)


@lru_cache(maxsize=4)  # every frame of a posed rig asks
def read_pose(text: str) -> Array | None:
    """The parameter `pose` as a 4x4, or None if it is empty."""
    values = [number("pose", word) for word in re.findall(r"[^\s,\[\]]+", text)]
    with error_context("pose"):
        return check_pose(pose_matrix(values)) if values else None

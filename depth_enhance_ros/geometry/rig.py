"""One or two cameras, and where they stand."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, Depth
from ..common.checks import finite
from .camera import Camera, back_project

MIN_BASELINE, MAX_BASELINE = 0.001, 10.0


@dataclass(frozen=True, eq=False)
class Rig:
    """Build one with `single`, `rectified` or `posed`."""

    kind: str
    cameras: tuple[Camera, ...]
    left_from_right: Array

    def __post_init__(self) -> None:
        for camera in self.cameras:
            if not isinstance(camera, Camera):
                raise ValueError(f"a rig is made of Camera objects, not {camera!r}")
        self.left_from_right.flags.writeable = False

    @classmethod
    def single(cls, camera: Camera) -> "Rig":
        return cls("single", (camera,), np.eye(4))

    @classmethod
    def rectified(cls, left: Camera, right: Camera, baseline: float) -> "Rig":
        """Two cameras that share their rows, the right one `baseline` metres along the left one's x axis."""
        if not MIN_BASELINE <= finite("baseline", baseline) <= MAX_BASELINE:
            raise ValueError(
                f"baseline is {baseline:g}, but must be the distance in metres from the left camera to the right one, "
                f"between {MIN_BASELINE:g} and {MAX_BASELINE:g}"
            )
        pose = np.eye(4)
        pose[0, 3] = baseline
        rig = cls("rectified", (left, right), pose)
        if abs(left.fx / right.fx - 1) > 1e-3 or abs(left.fy / right.fy - 1) > 1e-3 or abs(left.cy - right.cy) > 0.5:
            raise ValueError(
                f"rectified cameras share fx, fy and cy, but these are {left} and {right}; use a posed rig"
            )
        return rig

    @classmethod
    def posed(cls, left: Camera, right: Camera, left_from_right: ArrayLike) -> "Rig":
        """Any two cameras; the 4x4 `left_from_right` takes right-camera points to the left frame."""
        return cls("posed", (left, right), check_pose(left_from_right))

    @property
    def baseline(self) -> float:
        """Distance between the cameras."""
        return float(np.linalg.norm(self.left_from_right[:3, 3]))


def other_from(rig: Rig, side: int) -> Array:
    """The 4x4 that takes points of the camera at `side` (0 is left) to the other camera's frame."""
    return rig.left_from_right if side else np.linalg.inv(rig.left_from_right)


def cloud_of(rig: Rig, depths: dict[int, Depth]) -> Array:
    """(N, 3) points in the left frame, from the depth image of each side given."""
    parts = []
    for side, depth in depths.items():
        points = back_project(rig.cameras[side], depth, rig.left_from_right if side else None)
        parts.append(points[np.isfinite(depth)])
    return np.concatenate(parts)


def check_pose(matrix: ArrayLike) -> Array:
    try:
        pose = np.array(matrix, float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"left_from_right must be a 4x4 matrix of numbers: {error}") from error
    if pose.shape != (4, 4) or not np.isfinite(pose).all():
        raise ValueError(f"left_from_right must be a 4x4 matrix of finite numbers, not {pose.tolist()}")
    if not np.allclose(pose[3], (0, 0, 0, 1), atol=1e-6):
        raise ValueError(f"the last row of left_from_right must be 0 0 0 1, not {pose[3]}; is it transposed?")
    rotation = pose[:3, :3]
    if not np.allclose(rotation @ rotation.T, np.eye(3), atol=5e-3) or np.linalg.det(rotation) < 0:
        raise ValueError("the upper left 3x3 of left_from_right is not a rotation: it scales, shears or mirrors")
    if (distance := np.linalg.norm(pose[:3, 3])) > MAX_BASELINE:
        raise ValueError(f"left_from_right puts the cameras {distance:g} m apart; give its translation in metres")
    return pose

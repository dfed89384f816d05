"""Cameras, and where they stand."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, Depth
from ..common.checks import finite
from .camera import Camera
from .cloud import joint_cloud
from .poses import relative_pose

IDENTITY = np.eye(4)
MIN_BASELINE, MAX_BASELINE = 0.001, 10.0
MAX_SPAN = 30.0  # metres between any two cameras; more is taken for millimetres


@dataclass(frozen=True, eq=False)
class Rig:
    """Build one with `of`, `single`, `rectified` or `posed`. Each pose takes its camera's points to the rig's frame."""

    kind: str
    cameras: tuple[Camera, ...]
    poses: tuple[Array, ...]

    def __post_init__(self) -> None:
        for camera in self.cameras:
            if not isinstance(camera, Camera):
                raise ValueError(f"a rig is made of Camera objects, not {camera!r}")
        for pose in self.poses:
            pose.flags.writeable = False

    @classmethod
    def of(cls, cameras: Sequence[Camera], poses: Sequence[ArrayLike] | Array) -> "Rig":
        """Any number of cameras, each with the 4x4 that takes its points to the rig's frame."""
        if not (cameras := as_list("cameras", cameras)):
            raise ValueError("a rig needs at least one camera")
        poses = as_list("poses", poses, len(cameras))
        checked = tuple(check_pose(pose, f"poses[{index}]", np.inf) for index, pose in enumerate(poses))
        if (span := np.ptp([pose[:3, 3] for pose in checked], axis=0).max()) > MAX_SPAN:
            raise ValueError(f"the poses put the cameras {span:g} m apart; give their translations in metres")
        return cls("general", tuple(cameras), checked)

    @classmethod
    def single(cls, camera: Camera) -> "Rig":
        return cls("single", (camera,), (np.eye(4),))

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
        rig = cls("rectified", (left, right), (np.eye(4), pose))
        if not same_rows(left, right):
            raise ValueError(f"rectified cameras share fx, fy and cy, but they are {left} and {right}; use a posed rig")
        return rig

    @classmethod
    def posed(cls, left: Camera, right: Camera, left_from_right: ArrayLike) -> "Rig":
        """Any two cameras; the 4x4 `left_from_right` takes right-camera points to the left frame."""
        return cls("posed", (left, right), (np.eye(4), check_pose(left_from_right)))

    @property
    def left_from_right(self) -> Array:
        """The 4x4 that takes the second camera's points to the first one's frame."""
        return relative_pose(self.poses[:2][-1], self.poses[0])

    @property
    def baseline(self) -> float:
        """Distance between the first two cameras."""
        return float(np.linalg.norm(self.left_from_right[:3, 3]))


def same_rows(left: Camera, right: Camera) -> bool:
    return max(abs(left.fx / right.fx - 1), abs(left.fy / right.fy - 1)) <= 1e-3 and abs(left.cy - right.cy) <= 0.5


def cloud_of(rig: Rig, depths: dict[int, Depth]) -> Array:
    """(N, 3) points in the rig's frame, from the depth image of each camera given."""
    return joint_cloud(rig.cameras, [depths.get(index) for index in range(len(rig.cameras))], rig.poses)


def as_list(name: str, values: Any, count: int | None = None) -> list[Any]:
    """`values`, checked to hold one item for each of `count` cameras."""
    if isinstance(values, str | dict) or not np.iterable(values):
        raise ValueError(f"{name} must be a list with one item for each camera, not a {type(values).__name__}")
    items = list(values)
    if count is not None and len(items) != count:
        raise ValueError(f"{name} must have one item for each of the rig's {count} camera(s), but has {len(items)}")
    return items


def check_pose(matrix: ArrayLike, name: str = "left_from_right", farthest: float = MAX_BASELINE) -> Array:
    try:
        pose = np.array(matrix, float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a 4x4 matrix of numbers: {error}") from error
    if pose.shape != (4, 4) or not np.isfinite(pose).all():
        raise ValueError(f"{name} must be a 4x4 matrix of finite numbers, not {pose.tolist()}")
    if np.abs(pose[3] - IDENTITY[3]).max() > 1e-5:
        raise ValueError(f"the last row of {name} must be 0 0 0 1, not {pose[3]}; is it transposed?")
    rotation = pose[:3, :3]
    if np.abs(rotation @ rotation.T - IDENTITY[:3, :3]).max() > 5e-3 or np.linalg.det(rotation) < 0:
        raise ValueError(f"the upper left 3x3 of {name} is not a rotation: it scales, shears or mirrors")
    if (distance := np.linalg.norm(pose[:3, 3])) > farthest:
        raise ValueError(f"{name} puts the cameras {distance:g} m apart; give its translation in metres")
    return pose

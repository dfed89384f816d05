"""Rigid transforms in the forms that ROS gives them."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..common.arrays import Array


def pose_matrix(values: Sequence[float]) -> Array:
    """A 4x4 from x y z qx qy qz qw."""
    from scipy.spatial.transform import Rotation  # slow to import, and only posed rigs need it

    if len(values) != 7:
        raise ValueError(f"a pose is the seven numbers x y z qx qy qz qw, but this one has {len(values)}")
    if not abs((length := np.linalg.norm(values[3:])) - 1) < 0.02:
        raise ValueError(f"the pose's quaternion qx qy qz qw has length {length:.3g}, not 1; no rotation is 0 0 0 1")
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_quat(values[3:]).as_matrix(), values[:3]
    return matrix


def relative_pose(pose: Array, reference: Array) -> Array:
    """The read-only 4x4 that takes points of `pose`'s frame to `reference`'s."""
    return _relative_pose(*(np.asarray(each, float).tobytes() for each in (pose, reference)))


@lru_cache(64)  # most cameras stay where they are
def _relative_pose(pose: bytes, reference: bytes) -> Array:
    relative = np.linalg.inv(np.frombuffer(reference).reshape(4, 4)) @ np.frombuffer(pose).reshape(4, 4)
    relative.flags.writeable = False
    return relative


def transform_matrix(transform: Any) -> Array:
    """A 4x4 from a geometry_msgs/Transform."""
    t, q = transform.translation, transform.rotation
    return pose_matrix((t.x, t.y, t.z, q.x, q.y, q.z, q.w))

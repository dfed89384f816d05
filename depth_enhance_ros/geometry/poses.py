"""Rigid transforms in the forms that ROS gives them."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..common.arrays import Array


def pose_matrix(values: Sequence[float]) -> Array:
    """A 4x4 from x y z qx qy qz qw."""
    if len(values) != 7:
        raise ValueError(f"a pose is the seven numbers x y z qx qy qz qw, but this one has {len(values)}")
    if not abs((length := np.linalg.norm(values[3:])) - 1) < 0.02:
        raise ValueError(f"the pose's quaternion qx qy qz qw has length {length:.3g}, not 1; no rotation is 0 0 0 1")
    return matrix_of(values)


def matrix_of(values: Sequence[float]) -> Array:
    """The same, unchecked. It is written out, as SciPy's Rotation takes ten times as long."""
    tx, ty, tz, x, y, z, w = values
    s = 2 / (x * x + y * y + z * z + w * w)
    return np.array(
        [
            [1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w), tx],
            [s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w), ty],
            [s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y), tz],
            [0, 0, 0, 1],
        ]
    )


def relative_pose(pose: Array, reference: Array) -> Array:
    """The read-only 4x4 that takes points of `pose`'s frame to `reference`'s."""
    return _relative_pose(*(np.asarray(each, float).tobytes() for each in (pose, reference)))


@lru_cache(64)  # most cameras stay where they are
def _relative_pose(pose: bytes, reference: bytes) -> Array:
    relative = np.linalg.inv(np.frombuffer(reference).reshape(4, 4)) @ np.frombuffer(pose).reshape(4, 4)
    relative.flags.writeable = False
    return relative


def interpolate(before: tuple[float, ...], after: tuple[float, ...], share: float) -> tuple[float, ...]:
    """Between two of x y z qx qy qz qw: linear in position, and spherical in rotation. Equal ones stay exact."""
    if before == after:
        return before
    dot = sum(a * b for a, b in zip(before[3:], after[3:], strict=True))
    angle = max(math.acos(min(abs(dot) / (math.hypot(*before[3:]) * math.hypot(*after[3:])), 1.0)), 1e-9)
    first, second = math.sin((1 - share) * angle), math.copysign(math.sin(share * angle), dot)
    weights = [(1 - share, share)] * 3 + [(first / math.sin(angle), second / math.sin(angle))] * 4
    return tuple(a * of_a + b * of_b for a, b, (of_a, of_b) in zip(before, after, weights, strict=True))

"""Depth that is stamped with a camera's x-forward frame in place of its optical one, as Gazebo's is by default."""

import re
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...formats.messages.camera_info import camera_of
from ...formats.messages.images import Fields, depth_pixels
from ...formats.units import to_metres
from ...geometry.camera import strided
from ...geometry.cloud import back_project
from ...geometry.poses import matrix_of
from ..settings.parameters import InputSettings
from .transforms import TransformBuffer

OPTICAL = matrix_of((0, 0, 0, -0.5, 0.5, -0.5, 0.5))  # an optical frame in the x-forward one, by REP 103
SAME_AXIS = 0.1  # the most that their rotations may differ, in any entry
SAME_CAMERA = 0.1  # metres between the two frames
LEVEL, UP = 0.3, 0.25  # an axis is level if it rises by less, and points up if it rises by more
ROWS, MUCH, NEAR_FLOOR = 24, 0.1, 0.15  # of an image that are sampled; a share of those; metres from z = 0
Z_UP = re.compile("(base|odom|map|world|chassis)(?!.*optical)")  # the names of frames whose z is up
LINK = re.compile("link$|link/|::")  # those of a robot's links, and of Gazebo's sensors on them
MEND = (
    "Stamp its images with a frame that has 'optical' in its name, which in Gazebo is <optical_frame_id> or "
    "<frame_name>; or add such a frame to TF, turned from this one by rpy -1.5708 0 -1.5708"
)


def optical_in_tf(buffer: TransformBuffer, frame: str) -> Array | None:
    """The pose of the optical frame that is fixed to `frame`, if `frame` is known to be x-forward."""
    frame = frame.lstrip("/")
    if "optical" in frame.lower():
        return None
    if frame not in buffer.optical:
        buffer.optical[frame] = _find_optical(buffer, frame)
    found = buffer.optical[frame]
    return OPTICAL if found is None and frame in buffer.x_forward else found


def has_z_up(frame: str, pose: Array) -> bool:
    """As an x-forward frame has, and an optical one only if it looks at the ceiling. `pose` is where z is up."""
    return bool("optical" not in frame.lower() and abs(pose[2, 1]) < LEVEL and pose[2, 2] > UP)


def may_point_down(frame: str, pose: Array) -> bool:
    """A link that points straight down stands like an optical frame on its side."""
    return bool(LINK.search(frame) and "optical" not in frame.lower() and pose[2, 0] < -0.9 and pose[2, 2] > -0.1)


def shows_floor(image: Any, info: Fields, settings: InputSettings, pose: Array) -> bool:
    """Whether much of a depth image is level and near z = 0, if it is taken from this optical `pose`."""
    try:
        pixels, camera = depth_pixels(image), camera_of(info)
    except ValueError:  # which the pipeline reports
        return False
    step = max(len(pixels) // ROWS, 1)
    depth = to_metres(pixels[::step, ::step], settings.depth_scale, settings.float_scale)
    points = back_project(strided(camera, step), depth, pose)
    steps = np.diff(points, axis=0)
    level = np.abs(steps[..., 2]) < LEVEL * np.hypot(steps[..., 0], steps[..., 1])
    return bool(np.mean(level & (np.abs(points[1:, :, 2]) < NEAR_FLOOR)) > MUCH)


def _find_optical(buffer: TransformBuffer, frame: str) -> Array | None:
    """Of several, it is the depth's own, or else the nearest."""
    root, in_root = _fixed_to(buffer, frame)
    found = []
    for name in (each for each in buffer.links if "optical" in each.lower()):
        other_root, other = _fixed_to(buffer, name)
        pose = np.linalg.inv(in_root) @ other
        apart = float(np.linalg.norm(pose[:3, 3]))
        if other_root == root and apart < SAME_CAMERA and np.abs(pose - OPTICAL)[:3, :3].max() < SAME_AXIS:
            found.append((("depth" not in name, apart), pose))
    return min(found, key=lambda each: each[0])[1] if found else None


def _fixed_to(buffer: TransformBuffer, frame: str) -> tuple[str, Array]:
    """The highest frame that this one has never moved in, and its pose there."""
    pose, passed = np.eye(4), set()
    while frame in buffer.links and frame not in passed and not buffer.links[frame].moved:
        passed.add(frame)
        sample = buffer.links[frame].samples[-1]
        frame, pose = sample.parent, matrix_of(sample.pose) @ pose
    return frame, pose

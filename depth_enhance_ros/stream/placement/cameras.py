"""Where the cameras stand at the stamp of the cloud."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...formats.messages.camera_info import baseline_of
from ...formats.messages.images import Fields
from ...geometry.rig import MAX_BASELINE, MIN_BASELINE
from ..settings.parameters import Settings, read_pose
from ..settings.topics import DEPTH, Topics
from .lenses import is_raw
from .lookup import Lookup
from .optical import LINK, MEND, OPTICAL, Z_UP, has_z_up, may_point_down, shows_floor


@dataclass
class Placement:
    """Dicts go by camera. The rig's frame is the layout's, or else the first camera's."""

    cloud_frame: str
    cloud_from_rig: Array | None = None  # None if there can be no cloud
    cloud_fault: str = ""
    poses: dict[int, Array] = field(default_factory=dict)  # in the rig's frame
    faults: dict[int, str] = field(default_factory=dict)  # why a camera has no pose
    optical: dict[int, Array] = field(default_factory=dict)  # in the image's frame, where that is an x-forward one
    notes: list[str] = field(default_factory=list)
    odometry: Array | None = None  # the rig's frame in the odometry frame


def place(
    settings: Settings,
    topics: Topics,
    infos: dict[int, Fields],
    frame_ids: dict[int, str],
    stamps: dict[int, int | None],
    lookup: Lookup,
    images: dict[int, Any],
) -> Placement:
    """`frame_ids` are of all cameras that were heard, and `stamps` of those with an image. The first is the cloud's."""
    placement = _place(settings, topics, infos, frame_ids, stamps, lookup)
    for camera, pose in _upright_poses(settings, placement, frame_ids).items():
        frame, turned = frame_ids[camera], pose @ OPTICAL
        if has_z_up(frame, pose) and (
            LINK.search(frame) or (camera in images and shows_floor(images[camera], infos[camera], settings, turned))
        ):
            lookup.take_as_x_forward(frame)
            return place(settings, topics, infos, frame_ids, stamps, lookup, images)
        if may_point_down(frame, pose):
            placement.notes.append(f"the frame '{frame}' is taken as an optical one on its side. If it is not: {MEND}")
    placement.notes += [
        f"the frame '{frame_ids[camera]}' has z up, so it is taken as x-forward and not as optical. {MEND}"
        for camera in placement.optical
        if lookup.is_taken_as_x_forward(frame_ids[camera])
    ]
    return placement


def _upright_poses(settings: Settings, placement: Placement, frame_ids: dict[int, str]) -> dict[int, Array]:
    """Of the frames that TF has placed and that are taken as optical, if the cloud's frame is known to have z up."""
    frame, to_cloud = settings.cloud_frame, placement.cloud_from_rig
    if to_cloud is None or frame in frame_ids.values() or not (Z_UP.search(frame) or settings.cloud_obstacle_height):
        return {}
    return {
        camera: to_cloud @ pose
        for camera, pose in placement.poses.items()
        if frame_ids[camera] and camera not in placement.optical and not settings.layout.poses[camera]
    }


def _place(
    settings: Settings,
    topics: Topics,
    infos: dict[int, Fields],
    frame_ids: dict[int, str],
    stamps: dict[int, int | None],
    lookup: Lookup,
) -> Placement:
    optical = {}
    if settings.cloud_frame or settings.names[1:]:  # or else it does not matter
        optical = {camera: pose for camera, frame in frame_ids.items() if (pose := lookup.optical(frame)) is not None}
    first, stamp = min(frame_ids), stamps[min(stamps)]
    layout = settings.layout
    own_frame, rig_frame = bool(layout.frame), layout.frame or frame_ids[first]
    placement = Placement(settings.cloud_frame or rig_frame, optical=optical)
    # The rig's frame is an optical one, unless it is the cloud's. These lead from it to `rig_frame`, and back.
    to_tf = from_tf = np.eye(4)
    if first in optical and not own_frame:
        to_tf, from_tf = optical[first], np.linalg.inv(optical[first])
    origin: Array | None = np.eye(4)  # the rig's frame in the one in which poses are given
    if not own_frame and (first or layout.poses[first]):
        origin = read_pose(layout.poses[first])
    for camera in frame_ids:
        taken = stamps.get(camera)
        try:
            if camera == first and not own_frame:
                pose = np.eye(4)
            elif (given := _given_pose(settings, topics, infos, camera)) is not None and origin is not None:
                pose = np.linalg.inv(origin) @ given
            elif camera in stamps:
                pose = from_tf @ _pose_by_tf(settings, rig_frame, frame_ids, camera, taken, lookup)
                pose = pose @ optical[camera] if camera in optical else pose
            else:
                continue
        except ValueError as error:
            placement.faults[camera] = str(error)
            continue
        if stamp is not None and taken is not None and taken != stamp:
            pose = from_tf @ lookup.motion(rig_frame, taken, stamp) @ to_tf @ pose
        placement.poses[camera] = pose
    if settings.temporal and (odometry := lookup.odometry(rig_frame, stamp)) is not None:
        placement.odometry = odometry @ to_tf
    try:
        placement.cloud_from_rig = lookup.pose(placement.cloud_frame, rig_frame, stamp) @ to_tf
    except ValueError as error:
        placement.cloud_fault = f"there is no cloud in cloud.frame: {error}"
    return placement


def _given_pose(settings: Settings, topics: Topics, infos: dict[int, Fields], camera: int) -> Array | None:
    """By the parameters or by CameraInfo."""
    if not settings.layout.is_rectified:
        return read_pose(settings.layout.poses[camera])
    pose = np.eye(4)
    pose[0, 3] = baseline = settings.baseline or baseline_of(infos[0], infos[1])
    if not MIN_BASELINE <= baseline <= MAX_BASELINE:
        cause = "left and right may be swapped; if not, " if baseline < 0 else ""
        raise ValueError(
            f"CameraInfo gives a baseline of {baseline:g} m (-P[3] / P[0]): {cause}set the parameter baseline "
            "to the distance between the cameras in metres, or rig to posed if they are not rectified"
        )
    turns = [np.eye(4), np.eye(4)]  # the baseline lies between the rectified frames, to which R turns the raw ones
    for side, turn in enumerate(turns):
        if is_raw(topics.get((DEPTH, side), DEPTH), infos[side], settings.distorted) and any(infos[side]["r"]):
            turn[:3, :3] = np.reshape(infos[side]["r"], (3, 3))
    return turns[0].T @ pose @ turns[1]


def _pose_by_tf(
    settings: Settings, rig_frame: str, frame_ids: dict[int, str], camera: int, stamp: int | None, lookup: Lookup
) -> Array:
    name, frame_id = settings.names[camera], frame_ids[camera]
    try:
        if not frame_id:
            raise ValueError("its images name no frame to look up in TF")
        if any(each < camera and other == frame_id for each, other in frame_ids.items()):
            raise ValueError(f"two cameras' images have the frame_id '{frame_id}'")
        return lookup.pose(rig_frame, frame_id, stamp)
    except ValueError as error:
        mend = f"Set the parameter {settings.layout.pose_parameters[camera]} to x y z qx qy qz qw"
        raise ValueError(f"no pose for the {name} camera: {error}. {mend}") from error

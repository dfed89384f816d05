"""Where the cameras stand when they take their images: by parameters, CameraInfo or TF."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ...common.arrays import Array
from ...formats.messages.camera_info import baseline_of
from ...formats.messages.images import Fields
from ...geometry.rig import MAX_BASELINE, MIN_BASELINE
from ..settings.parameters import Settings, read_pose

Lookup = Callable[[str, str, int], Array]  # a target and a source frame, at the stamp of a camera's image


@dataclass
class Placement:
    """Dicts go by camera."""

    poses: dict[int, Array] = field(default_factory=dict)  # in the rig's frame
    faults: dict[int, str] = field(default_factory=dict)  # why a camera has no pose
    cloud_frame: str | None = None  # None if there can be no cloud
    cloud_from_rig: Array = field(default_factory=lambda: np.eye(4))
    cloud_fault: str = ""


def frames_to_link(settings: Settings, frame_ids: dict[int, str], camera: int) -> Iterator[tuple[str, str]]:
    """The target and source of each transform that placing this camera takes from TF."""
    first = frame_ids[min(frame_ids)]
    if settings.cameras:
        if not settings.camera(camera).pose:
            yield settings.cloud_frame or first, frame_ids[camera]
        return
    if settings.rig == "posed" and not settings.pose:
        yield first, frame_ids[camera]
    if settings.cloud_frame:
        yield settings.cloud_frame, first


def needs_transforms(settings: Settings) -> bool:
    """Whether any pose comes from TF."""
    frame_ids = dict(enumerate(f"frame {name}" for name in settings.names))
    links = [link for camera in frame_ids for link in frames_to_link(settings, frame_ids, camera)]
    return any(target != source for target, source in links)


def place_cameras(settings: Settings, frame_ids: dict[int, str], lookup: Lookup) -> Placement:
    """For `cameras`. The rig's frame is the cloud's: cloud.frame, else that of the first camera that was heard."""
    first = min(frame_ids)
    placement = Placement(cloud_frame=settings.cloud_frame or frame_ids[first])
    origin: Array | None = np.eye(4)  # the cloud's frame in the one in which the parameters give poses
    if not settings.cloud_frame and (first or settings.camera(first).pose):
        origin = read_pose(settings.camera(first).pose)
    for camera, frame_id in frame_ids.items():
        name, pose = settings.names[camera], read_pose(settings.camera(camera).pose)
        try:
            if camera == first and not settings.cloud_frame:
                placement.poses[camera] = np.eye(4)
            elif pose is not None and origin is not None:
                placement.poses[camera] = np.linalg.inv(origin) @ pose
            else:
                _check_distinct(frame_ids, camera, [each for each in frame_ids if each < camera])
                placement.poses[camera] = lookup(settings.cloud_frame or frame_ids[first], frame_id, camera)
        except ValueError as error:
            placement.faults[camera] = _no_pose(name, error, f"{name}.pose")
    return placement


def place_pair(
    settings: Settings, frame_ids: dict[int, str], lookup: Lookup, infos: dict[int, Fields], distorted: list[bool]
) -> Placement:
    """For left and right, or left alone. The rig's frame is the left camera's, if that was heard."""
    placement = Placement({min(frame_ids): np.eye(4)})
    if len(frame_ids) == 2 and settings.rig == "rectified":
        placement.poses[1] = _rectified_pose(settings, infos, distorted)
    elif len(frame_ids) == 2 and (pose := read_pose(settings.pose)) is not None:
        placement.poses[1] = pose
    elif len(frame_ids) == 2:
        try:
            _check_distinct(frame_ids, 1, [0])
            placement.poses[1] = lookup(frame_ids[0], frame_ids[1], 1)
        except ValueError as error:
            placement.faults[1] = _no_pose("right", error, "pose")
    try:
        if settings.cloud_frame:
            placement.cloud_from_rig = lookup(settings.cloud_frame, frame_ids[min(frame_ids)], min(frame_ids))
        placement.cloud_frame = settings.cloud_frame or frame_ids.get(0)
    except ValueError as error:
        placement.cloud_fault = f"there is no cloud in cloud.frame: {error}"
    return placement


def _rectified_pose(settings: Settings, infos: dict[int, Fields], distorted: list[bool]) -> Array:
    pose = np.eye(4)
    pose[0, 3] = baseline = settings.baseline or baseline_of(infos[0], infos[1])
    if not MIN_BASELINE <= baseline <= MAX_BASELINE:
        cause = "left and right may be swapped; if not, " if baseline < 0 else ""
        raise ValueError(
            f"CameraInfo gives a baseline of {baseline:g} m (-P[3] / P[0]): {cause}set the parameter baseline "
            "to the distance between the cameras in metres, or rig to posed if they are not rectified"
        )
    if not any(distorted):
        return pose
    turns = [np.eye(4), np.eye(4)]  # the baseline lies between the rectified frames, to which R turns the raw ones
    for camera, turn in enumerate(turns):
        if distorted[camera] and any(infos[camera]["r"]):
            turn[:3, :3] = np.reshape(infos[camera]["r"], (3, 3))
    return turns[0].T @ pose @ turns[1]


def _check_distinct(frame_ids: dict[int, str], camera: int, others: list[int]) -> None:
    if not frame_ids[camera]:
        raise ValueError("its images name no frame to look up in TF")
    if frame_ids[camera] in [frame_ids[each] for each in others]:
        raise ValueError(f"two cameras' images have the frame_id '{frame_ids[camera]}'")


def _no_pose(name: str, cause: ValueError, parameter: str) -> str:
    return f"no pose for the {name} camera: {cause}. Set the parameter {parameter} to x y z qx qy qz qw"

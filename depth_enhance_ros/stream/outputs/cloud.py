"""Clouds: filtered, thinned and coloured as the settings say."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...common.arrays import Array, Depth
from ...geometry.camera import Camera
from ...geometry.cloud import write_points
from ...geometry.strays import remove_flying, remove_speckles
from ..pipeline.pipeline import Enhanced
from ..pipeline.views import EnhancedView
from ..settings.parameters import Settings
from .color import GREY, ColorView, paint

Allocate = Callable[[int], Array]  # gives so many bytes
new_bytes: Allocate = partial(np.empty, dtype=np.uint8)


@dataclass(frozen=True)
class Part:
    """One camera's share of a cloud."""

    view: EnhancedView
    pose: Array  # in the cloud's frame
    color: ColorView | None = None
    raw: bool = False  # the input's depth in place of the enhanced


def joint_parts(enhanced: Enhanced) -> dict[int, Part]:
    """Of the cloud of all cameras. An organized one holds the first camera's view alone."""
    poses, to_cloud = enhanced.job.placement.poses, enhanced.job.placement.cloud_from_rig
    return {
        camera: Part(view, to_cloud @ view.result.poses[view.index])
        for camera, view in enhanced.views.items()
        if to_cloud is not None and camera in poses and not (enhanced.settings.cloud_organized and camera)
    }


def own_part(view: EnhancedView) -> Part:
    """Of one camera's cloud, in its optical frame as TF has that."""
    return Part(view, view.correction.refined(np.eye(4)))


def build_cloud(
    parts: Sequence[Part], settings: Settings, clearing: bool = True, allocate: Allocate = new_bytes
) -> Array:
    """(N, 3) points, or (rows, columns, 3) of one part if organized. Colour adds a fourth column."""
    stride, organized = settings.cloud_stride, settings.cloud_organized
    images = [_filtered(part, settings, clearing) for part in parts]
    room = sum(depth[::stride, ::stride].size for _, depth, *_ in images)
    columns, count = 3 + settings.cloud_color, 0
    cloud = allocate(4 * room * columns).view(np.float32).reshape(room, columns)
    for part, (camera, depth, near, far) in zip(parts, images, strict=True):
        start = count
        count += write_points(
            cloud[count:], camera, depth, part.pose, stride=stride, near=near, far=far, organized=organized
        )
        if settings.cloud_color:
            cloud[start:count, 3] = GREY
            complete = depth is part.view.depth and (stride, near, far) == (1, 0, np.inf)
            for owner in [part] if part.color else parts:
                if owner.color:
                    paint(cloud[start:count], owner.color, owner.pose, owner is part, complete)
    return cloud.reshape(*depth[::stride, ::stride].shape, -1) if organized else cloud[:count]


def obstacle_cloud(enhanced: Enhanced, camera: int, allocate: Allocate = new_bytes) -> Array:
    """(N, 3) points that are cloud.obstacle_height above the floor or more, in the camera's optical frame."""
    part, settings = own_part(enhanced.views[camera]), enhanced.settings
    lens, depth, near, far = _filtered(part, settings, clearing=False)
    plane, stride = enhanced.floors[camera].plane - (0, 0, 0, settings.cloud_obstacle_height), settings.cloud_stride
    cloud = allocate(12 * depth[::stride, ::stride].size).view(np.float32).reshape(-1, 3)
    return cloud[: write_points(cloud, lens, depth, part.pose, stride=stride, near=near, far=far, plane=plane)]


def _filtered(part: Part, settings: Settings, clearing: bool) -> tuple[Camera, Depth, float, float]:
    """The camera, its depth, and the nearest and farthest of that to keep."""
    view, near, far = part.view, settings.cloud_min_range, settings.cloud_max_range or np.inf
    camera, depth = view.camera, view.depth
    if part.raw:
        camera, raw = view.input_camera, view.frame.depth
        inside = (raw > 0) & (raw >= view.sensor.min_depth) & (raw <= view.sensor.max_depth)
        depth = np.where(inside, raw, np.float32(np.nan))
    if part.raw not in view.without_strays:
        clean = remove_flying(depth, camera.fx) if settings.cloud_remove_flying else depth
        view.without_strays[part.raw] = remove_speckles(clean, size) if (size := settings.cloud_speckle_size) else clean
    unfiltered, depth = depth, view.without_strays[part.raw]
    if not (clearing and (reach := settings.cloud_clearing_range)):
        return camera, depth, near, far
    # A pixel clears only as far as it is known to be free: past the limits, and past the point that is put there.
    raw = view.frame.depth if part.raw else view.raw()
    free = (raw > view.sensor.max_depth) & (raw >= reach)
    if settings.cloud_clear_missing:
        free |= ~(raw > 0) & (raw != -np.inf)
    free = (free & np.isnan(unfiltered)) | ((depth > far) & (depth >= reach))
    kept = np.where((depth >= near) & (depth <= far), depth, np.float32(np.nan))
    return camera, np.where(free, np.float32(reach), kept), 0.0, np.inf

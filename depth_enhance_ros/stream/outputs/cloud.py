"""Clouds: filtered, thinned and coloured as the settings say."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...common.arrays import Array, Depth, read_only
from ...common.jit import kernel
from ...geometry.camera import Camera, strided
from ...geometry.cloud import write_points
from ...geometry.obstacles import are_low, obstacle_depth, thin_out
from ...geometry.strays import remove_speckles
from ...geometry.voxels import voxel_means
from ..pipeline.pipeline import Enhanced
from ..pipeline.views import EnhancedView
from ..settings.parameters import Settings
from .color import GREY, GREY_BITS, ColorView, paint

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


def own_part(enhanced: Enhanced, camera: int) -> Part:
    """Of one camera's cloud, in its image's frame as TF has that."""
    view, optical = enhanced.views[camera], enhanced.job.placement.optical.get(camera, np.eye(4))
    return Part(view, optical @ view.correction.refined(np.eye(4)))


def build_cloud(
    parts: Sequence[Part], settings: Settings, clearing: bool = True, allocate: Allocate = new_bytes
) -> Array:
    """(N, 3) points, or (rows, columns, 3) of one part if organized. Colour adds a fourth column."""
    organized = settings.cloud_organized
    images = [_filtered(part, settings, clearing) for part in parts]
    room = sum(depth.size for _, depth, *_ in images)
    columns, count = 3 + settings.cloud_color, 0
    cloud = allocate(4 * room * columns).view(np.float32).reshape(room, columns)
    for part, (camera, depth, near, far) in zip(parts, images, strict=True):
        start = count
        count += write_points(cloud[count:], camera, depth, part.pose, near=near, far=far, organized=organized)
        if settings.cloud_color:
            cloud[start:count, 3] = GREY
            complete = depth is part.view.depth and (near, far) == (0, np.inf)
            for owner in [part] if part.color else parts:
                if owner.color:
                    paint(cloud[start:count], owner.color, owner.pose, owner is part, complete)
    return cloud.reshape(*depth.shape, -1) if organized else _in_voxels(cloud[:count], settings)


def obstacle_cloud(enhanced: Enhanced, camera: int) -> Array:
    """(N, 3) points that stand on the ground or lie over a drop, in the frame of the camera's image."""
    part, settings = own_part(enhanced, camera), enhanced.settings
    view, clean = part.view, _without_strays(part, settings)[1]
    limits = settings.cloud_obstacle_height, settings.cloud_drop_depth
    depth = obstacle_depth(view.camera, clean, view.bounded_sigma, view.raw(), enhanced.grounds[camera], *limits)
    near, far = _range(settings)
    if settings.cloud_stride > 1:
        thin_out(depth, settings.cloud_stride, near, far)
    points = np.empty((depth.size, 3), np.float32)
    count = write_points(points, view.camera, depth, part.pose, near=near, far=far)
    return _in_voxels(points[:count], settings)


def low_obstacles(enhanced: Enhanced, camera: int, obstacles: Array) -> Array:
    """Those of an `obstacle_cloud` that will pass under the camera's view."""
    upright = enhanced.grounds[camera].upright
    from_cloud = upright @ np.linalg.inv(own_part(enhanced, camera).pose)
    return obstacles.compress(are_low(obstacles, from_cloud, upright[2, 3]), axis=0)


def _in_voxels(cloud: Array, settings: Settings) -> Array:
    return voxel_means(cloud, settings.cloud_voxel_size, GREY_BITS) if settings.cloud_voxel_size else cloud


def _range(settings: Settings) -> tuple[float, float]:
    return settings.cloud_min_range, settings.cloud_max_range or np.inf


def _without_strays(part: Part, settings: Settings) -> tuple[Depth, Depth]:
    """Its depth with them, and without."""
    view = part.view
    depth = view.depth
    if part.raw:
        raw = view.frame.depth
        inside = (raw > 0) & (raw >= view.sensor.min_depth) & (raw <= view.sensor.max_depth)
        depth = np.where(inside, raw, np.float32(np.nan))
    if part.raw not in view.without_strays:
        view.without_strays[part.raw] = remove_speckles(depth, size) if (size := settings.cloud_speckle_size) else depth
    return depth, view.without_strays[part.raw]


def _filtered(part: Part, settings: Settings, clearing: bool) -> tuple[Camera, Depth, float, float]:
    """The camera and the depth at the cloud's stride, and the nearest and farthest of that to keep."""
    view, stride = part.view, settings.cloud_stride
    camera = strided(view.input_camera if part.raw else view.camera, stride)
    unfiltered, depth = _without_strays(part, settings)
    near, far = _range(settings)
    if not (clearing and settings.cloud_clearing_range):
        return camera, depth if stride == 1 else depth[::stride, ::stride], near, far
    raw = view.frame.depth if part.raw else view.raw()
    limits = np.array([near, far, view.sensor.max_depth, settings.cloud_clearing_range], np.float32)
    out = np.empty(depth[::stride, ::stride].shape, np.float32)
    _add_clearing(depth, unfiltered, read_only(raw), stride, limits, settings.cloud_clear_missing, out)
    return camera, out, 0.0, np.inf


@kernel
def _add_clearing(
    depth: Depth, unfiltered: Depth, raw: Depth, stride: int, limits: Array, clear_missing: bool, out: Depth
) -> None:
    """A pixel clears only as far as it is known to be free: past the limits, and past the point that is put there."""
    near, far, sensor_range, reach = limits
    for v in range(out.shape[0]):
        depths, with_strays, readings, row = depth[v * stride], unfiltered[v * stride], raw[v * stride], out[v]
        for u in range(len(row)):
            at = np.uint64(u * stride)
            z, reading = depths[at], readings[at]
            out_of_range = (reading > sensor_range) & (reading >= reach)
            missing = clear_missing & (not reading > 0) & (reading != -np.inf)
            free = ((out_of_range | missing) & np.isnan(with_strays[at])) | ((z > far) & (z >= reach))
            row[u] = reach if free else z if (z >= near) & (z <= far) else np.float32(np.nan)

"""The published cloud: filtered, thinned and coloured as the settings say."""

import numpy as np

from ..common.arrays import Array, Depth
from ..common.jit import kernel
from ..formats.messages.clouds import pack_color
from ..geometry.camera import lens
from ..geometry.rig import Rig
from ..geometry.strays import JOINED, remove_flying, remove_speckles
from .settings import Settings

GREY = pack_color(np.full((1, 3), 128))[0]  # for points that the colour image does not show


def build_cloud(rig: Rig, depths: dict[int, Depth], settings: Settings, color: Array | None) -> Array:
    """(N, 3) points of every view, or (rows, columns, 3) of the left one. Colour adds a fourth column."""
    stride, organized = settings.cloud_stride, settings.cloud_organized
    shapes = {side: depth[::stride, ::stride].shape for side, depth in depths.items() if not (organized and side)}
    cloud = np.empty((sum(rows * columns for rows, columns in shapes.values()), 3 + settings.cloud_color), np.float32)
    span, count = (settings.cloud_min_range, settings.cloud_max_range or np.inf), 0
    for side in shapes:
        camera, depth = rig.cameras[side], depths[side]
        if settings.cloud_remove_flying:
            depth = remove_flying(depth, camera.fx)
        if settings.cloud_speckle_size:
            depth = remove_speckles(depth, settings.cloud_speckle_size)
        pose = (rig.left_from_right if side else np.eye(4))[:3].astype(np.float32, order="C")
        count = _append(depth, lens(camera), pose, stride, span, organized, cloud, count)
    cloud = cloud[:count]
    if color is not None and 0 in depths:
        if abs(color.shape[1] * depths[0].shape[0] / (color.shape[0] * depths[0].shape[1]) - 1) > 0.02:
            raise ValueError(
                f"the colour image is {color.shape[1]}x{color.shape[0]} and the left depth "
                f"{depths[0].shape[1]}x{depths[0].shape[0]}; colour must be aligned to the left view"
            )
        _paint(cloud, lens(rig.cameras[0]), depths[0], pack_color(color))
    elif settings.cloud_color:
        cloud[:, 3] = GREY
    return cloud.reshape(*shapes[0], -1) if organized else cloud


@kernel
def _append(
    depth: Depth,
    camera: tuple[float, float, float, float],
    pose: Array,
    stride: int,
    span: tuple[float, float],
    keep_missing: bool,
    cloud: Array,
    count: int,
) -> int:
    fx, fy, cx, cy = camera
    line = np.empty((4, (depth.shape[1] + stride - 1) // stride), np.float32)
    rays, values = np.empty_like(line[0]), line[3]
    for k in range(rays.size):
        rays[k] = (k * stride - cx) / fx
    near, far, nan = np.float32(span[0]), np.float32(span[1]), np.float32(np.nan)
    for v in range(0, depth.shape[0], stride):
        # The arithmetic has loops of its own, which vectorise; the one that packs the points cannot.
        for k in range(rays.size):
            z = depth[v, k * stride]
            values[k] = z if (z >= near) & (z <= far) else nan
        for axis in range(3):
            across, rest, shift = (
                pose[axis, 0],
                np.float32(pose[axis, 1] * (v - cy) / fy + pose[axis, 2]),
                pose[axis, 3],
            )
            out = line[axis]
            for k in range(rays.size):
                out[k] = (across * rays[k] + rest) * values[k] + shift
        for k in range(rays.size):
            at = np.uint64(count)
            cloud[at, 0], cloud[at, 1], cloud[at, 2] = line[0, k], line[1, k], line[2, k]
            count += keep_missing | (values[k] > 0)
    return count


@kernel
def _paint(cloud: Array, camera: tuple[float, float, float, float], depth: Depth, color: Array) -> None:
    """Give each point the colour of the left pixel that shows it."""
    fx, fy, cx, cy = camera
    height, width = depth.shape
    for k in range(len(cloud)):
        z = cloud[k, 2]
        u, v = fx * cloud[k, 0] / z + cx + 0.5, fy * cloud[k, 1] / z + cy + 0.5
        cloud[k, 3] = GREY
        if z > 0 and 0 <= u < width and 0 <= v < height and not depth[int(v), int(u)] < z * (1 - JOINED):
            cloud[k, 3] = color[int(v) * color.shape[0] // height, int(u) * color.shape[1] // width]

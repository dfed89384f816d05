"""Colouring points from a colour image, whether it is aligned to the depth or comes from another lens."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.jit import kernel
from ..formats.messages.camera_info import check_size
from ..formats.messages.clouds import pack_color
from ..formats.messages.images import Fields, color_pixels
from ..geometry.camera import Camera, project
from ..geometry.cloud import joint_cloud
from ..geometry.strays import JOINED
from .inbox import Job
from .lenses import Lens
from .views import EnhancedView

GREY = pack_color(np.full((1, 3), 128))[0]  # for points that no colour image shows
STEEPEST = 6.0  # depth steps per pixel, in pixel widths, that are still a slanted surface and hide nothing


@dataclass(frozen=True)
class ColorView:
    pixels: Array  # (H, W, 3) bytes: red, green, blue
    camera: Camera
    owner: EnhancedView  # the depth camera that it belongs to
    from_owner: Array | None  # the 4x4 that takes that one's points to this lens; None if they are at one place


def color_view(image: Any, info: Fields | None, lens: Lens, owner: EnhancedView, job: Job, camera: int) -> ColorView:
    """`info` is the colour image's own CameraInfo, if it has one. Raises if the image cannot be registered."""
    pixels, frames = color_pixels(image), (image.header.frame_id.lstrip("/"), job.frame_ids[camera].lstrip("/"))
    apart = all(frames) and frames[0] != frames[1]
    from_owner = job.transforms.lookup(*frames, job.stamps.get(camera)) if apart else np.eye(4)
    moved = not np.allclose(from_owner, np.eye(4), atol=1e-6)
    if info is not None:
        check_size(info, pixels.shape[:2])
        model, warnings = lens.camera(info)
        if warnings:
            raise ValueError(f"the colour image's lens is not known: {warnings[0]}")
    elif moved:
        raise ValueError(f"the colour image is from another lens, '{frames[0]}', and no CameraInfo is beside its topic")
    else:
        model = _scaled(owner.input_camera, owner.frame.depth.shape, pixels.shape)
    return ColorView(pixels, model, owner, from_owner if moved else None)


def _scaled(camera: Camera, shape: tuple[int, ...], size: tuple[int, ...]) -> Camera:
    across, down = size[1] / shape[1], size[0] / shape[0]
    if abs(across / down - 1) > 0.02:
        raise ValueError(
            f"the colour image is {size[1]}x{size[0]} and the depth {shape[1]}x{shape[0]}; "
            "colour must be aligned to the depth, or have a CameraInfo beside its topic"
        )
    cx, cy = (camera.cx + 0.5) * across - 0.5, (camera.cy + 0.5) * down - 0.5
    return replace(camera, fx=camera.fx * across, fy=camera.fy * down, cx=cx, cy=cy)


def paint(points: Array, view: EnhancedView, color: ColorView) -> None:
    """Colour the grey ones among `view`'s (N, 4) points, in the cloud's frame, where the colour image shows them."""
    owner = color.owner
    assert owner.pose is not None
    from_owner = np.eye(4) if color.from_owner is None else color.from_owner
    cell = color.camera.fx / owner.camera.fx  # the colour pixels that a depth pixel spans
    nearest = np.full([int(side / cell) + 3 for side in color.pixels.shape[:2]], np.inf, np.float32)
    if view is not owner or color.from_owner is not None:  # nothing hides from the lens that saw it
        # All of the depth, as what the cloud leaves out still stands in the way.
        surface = joint_cloud([owner.camera], [owner.depth], [from_owner])
        _splat(*_pixels(color.camera, surface), cell, nearest)
    local = _moved(points[:, :3], from_owner @ np.linalg.inv(owner.pose))
    margin = 1 - min(max(JOINED, STEEPEST / owner.camera.fx), 0.5)
    _paint(*_pixels(color.camera, local), cell, nearest, margin, pack_color(color.pixels), points)


def _moved(points: Array, pose: Array) -> Array:
    """Not by a matrix product, for which BLAS would wake its threads."""
    if np.allclose(pose, np.eye(4), atol=1e-7):
        return points
    x, y, z = np.ascontiguousarray(points.T)
    return np.array([a * x + b * y + c * z + shift for a, b, c, shift in pose[:3].astype(np.float32)]).T


def _pixels(camera: Camera, points: Array) -> tuple[Array, Array, Array]:
    """Columns and rows, counted from the image's corner, and depths."""
    u, v = project(camera, points)
    u, v, z = (np.ascontiguousarray(each, np.float32) for each in (u + 0.5, v + 0.5, points[:, 2]))
    return u, v, z


@kernel
def _splat(us: Array, vs: Array, zs: Array, cell: float, nearest: Array) -> None:
    """A z-buffer with a border of one cell. A point covers four cells, so that a stretched surface has no gaps."""
    for k in range(len(zs)):
        u, v = us[k] / cell + 0.5, vs[k] / cell + 0.5
        if 0 <= u < nearest.shape[1] - 1 and 0 <= v < nearest.shape[0] - 1:
            for row in range(int(v), int(v) + 2):
                for column in range(int(u), int(u) + 2):
                    nearest[row, column] = min(nearest[row, column], zs[k])


@kernel
def _paint(
    us: Array, vs: Array, zs: Array, cell: float, nearest: Array, margin: float, color: Array, out: Array
) -> None:
    for k in range(len(zs)):
        u, v = us[k], vs[k]
        shown = 0 <= u < color.shape[1] and 0 <= v < color.shape[0]
        if shown and out[k, 3] == GREY and nearest[int(v / cell) + 1, int(u / cell) + 1] >= margin * zs[k]:
            out[k, 3] = color[int(v), int(u)]

"""Colouring points from a colour image, whether it is aligned to the depth or comes from another lens."""

from dataclasses import dataclass, replace

import numpy as np

from ...common.arrays import Array
from ...common.jit import kernel
from ...formats.messages.camera_info import camera_of, check_size
from ...formats.messages.images import Fields, color_pixels
from ...geometry.camera import Camera, is_distorted, lens, matrix, resized
from ...geometry.cloud import joint_cloud
from ...geometry.distortion import distort
from ...geometry.strays import JOINED
from ..matching.jobs import Color
from ..pipeline.views import EnhancedView
from ..placement.lenses import lens_of

GREY_BITS = 0x808080  # for points that no colour image shows
GREY = np.uint32(GREY_BITS).view(np.float32)  # PCL and rviz2 expect the bytes of a colour in a float
STEEPEST = 6.0  # depth steps per pixel, in pixel widths, that are still a slanted surface and hide nothing


@dataclass(frozen=True)
class ColorView:
    pixels: Array  # (H, W, 3) bytes: red, green, blue
    camera: Camera
    owner: EnhancedView  # the depth camera that it belongs to
    from_owner: Array | None  # the 4x4 that takes that one's points to this lens; None if they are at one place


def color_view(color: Color, owner: EnhancedView) -> ColorView:
    """Raises if the image cannot be registered. Without TF, it is taken as aligned unless its lens says otherwise."""
    pixels, info, own = color_pixels(color.image), color.info, owner.frame.info
    moved = color.from_depth is not None and not np.allclose(color.from_depth, np.eye(4), atol=1e-6)
    aligned = resized(owner.input_camera, owner.frame.depth.shape, pixels.shape)
    if info is not None and (info["k"][0] or info["p"][0]):  # an uncalibrated one says nothing
        check_size(info, pixels.shape[:2])
        # Whatever the topics' names say of distortion, images from one lens match pixel for pixel.
        same_d = color.fault or np.trim_zeros(list(info["d"]), "b") == np.trim_zeros(list(own["d"]), "b")
        if not moved and aligned and same_d and _same_lens(info, pixels.shape, own, owner.frame.depth.shape):
            return ColorView(pixels, aligned, owner, None)
        model, unknown = lens_of(color.topic, info)
        if unknown or color.fault:
            raise ValueError(color.fault or f"the colour image's lens is not known: {unknown}")
        return ColorView(pixels, model, owner, color.from_depth if moved else None)
    if moved:
        frame = color.image.header.frame_id
        raise ValueError(f"the colour image is from another lens, '{frame}', and no CameraInfo is beside its topic")
    if aligned is None:
        raise ValueError(
            "the colour image is {1}x{0} and the depth {3}x{2}; ".format(*pixels.shape[:2], *owner.frame.depth.shape)
            + "colour must be aligned to the depth, or have a CameraInfo beside its topic"
        )
    return ColorView(pixels, aligned, owner, None)


def _same_lens(info: Fields, size: tuple[int, ...], other: Fields, shape: tuple[int, ...]) -> bool:
    """At another size, to within a pixel: drivers differ in how they scale the principal point."""
    scaled, tolerance = resized(camera_of(other), shape, size), 1e-3 if size[:2] == shape else 1.0
    return bool(scaled and np.allclose(lens(camera_of(info)), lens(scaled), 0, tolerance))


def paint(points: Array, color: ColorView, pose: Array, own: bool, complete: bool) -> None:
    """Colour the grey ones among (N, 4) points, where the colour image shows them. `pose` is its owner's among them.

    `own` says that the points are that camera's, and `complete` that they are all of their camera's depth.
    """
    owner = color.owner
    from_owner = np.eye(4) if color.from_owner is None else color.from_owner
    cell = color.camera.fx / owner.camera.fx  # the colour pixels that a depth pixel spans
    seen = _seen_by(color.camera, points, from_owner @ np.linalg.inv(pose))
    nearest = np.full([int(side / cell) + 3 for side in color.pixels.shape[:2]], np.inf, np.float32)
    if not own or color.from_owner is not None:  # nothing hides from the lens that saw it
        hiding = seen
        if not (complete and own):  # what the cloud leaves out still stands in the way
            hiding = _seen_by(color.camera, joint_cloud([owner.camera], [owner.depth], [np.eye(4)]), from_owner)
        _keep_nearest(hiding, 1 / cell, nearest)
        # Each point covers the four cells around it, so that a stretched surface has no gaps.
        nearest = np.minimum(nearest[:-1], nearest[1:])
        nearest = np.minimum(nearest[:, :-1], nearest[:, 1:])
    nearest /= np.float32(1 - min(max(JOINED, STEEPEST / owner.camera.fx), 0.5))
    pixels = np.broadcast_to(color.pixels, color.pixels.shape)  # read-only, as messages are: one type to compile for
    _paint(seen, 1 / cell, nearest, pixels, points.view(np.uint32))


def _seen_by(camera: Camera, points: Array, pose: Array) -> Array:
    """Three rows: each point's column and row, counted from the image's corner, and its depth. NaN if out of sight."""
    seen, distorted = np.empty((3, len(points)), np.float32), is_distorted(camera)
    intrinsics = np.eye(3) if distorted else matrix(replace(camera, cx=camera.cx + 0.5, cy=camera.cy + 0.5))
    _project(points, (intrinsics @ pose[:3]).astype(np.float32), seen)
    if distorted:
        with np.errstate(all="ignore"):
            x, y = distort(camera.model, tuple(camera.distortion), seen[0], seen[1])
        seen[0], seen[1] = camera.fx * x + (camera.cx + 0.5), camera.fy * y + (camera.cy + 0.5)
    return seen


@kernel
def _project(points: Array, projection: Array, seen: Array) -> None:
    (a, b, c, d), (e, f, g, h), (i, j, m, n) = projection[0], projection[1], projection[2]
    for k in range(len(points)):
        x, y, z = points[k, 0], points[k, 1], points[k, 2]
        depth = i * x + j * y + m * z + n
        inverse = np.float32(1) / depth if depth > 0 else np.float32(np.nan)
        seen[0, k], seen[1, k] = (a * x + b * y + c * z + d) * inverse, (e * x + f * y + g * z + h) * inverse
        seen[2, k] = depth


@kernel
def _keep_nearest(seen: Array, scale: float, nearest: Array) -> None:
    """A z-buffer, whose entries lie at the corners of the cells."""
    for k in range(seen.shape[1]):
        u, v = seen[0, k] * scale + 0.5, seen[1, k] * scale + 0.5
        if 0 <= u < nearest.shape[1] and 0 <= v < nearest.shape[0]:
            row, column = np.uint32(v), np.uint32(u)
            nearest[row, column] = min(nearest[row, column], seen[2, k])


@kernel
def _paint(seen: Array, scale: float, hidden_beyond: Array, pixels: Array, out: Array) -> None:
    for k in range(seen.shape[1]):
        u, v = seen[0, k], seen[1, k]
        inside = 0 <= u < pixels.shape[1] and 0 <= v < pixels.shape[0]
        if (
            inside
            and out[k, 3] == GREY_BITS
            and seen[2, k] <= hidden_beyond[np.uint32(v * scale), np.uint32(u * scale)]
        ):
            row, column = np.uint32(v), np.uint32(u)
            out[k, 3] = pixels[row, column, 0] * 0x10000 + pixels[row, column, 1] * 0x100 + pixels[row, column, 2]

"""A camera's intrinsics, in the optical frame: x right, y down, z forward."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..common.arrays import Array
from ..common.checks import finite, positive
from .distortion import MODELS, distort, undistort


@dataclass(frozen=True)
class Camera:
    """Focal lengths and principal point, in pixels. `distortion` and `model` are CameraInfo's D and distortion_model.

    Leave `distortion` empty for a rectified image. `fy` is negative if the rows run upwards, as in some simulators.
    """

    fx: float
    fy: float
    cx: float
    cy: float
    distortion: Sequence[float] = ()
    model: str = "plumb_bob"

    def __post_init__(self) -> None:
        for name, check in (("fx", positive), ("fy", finite), ("cx", finite), ("cy", finite)):
            object.__setattr__(self, name, check(name, getattr(self, name)))
        if not self.fy:
            raise ValueError("fy must be above 0, or below it for an image whose rows run upwards, not 0")
        if not isinstance(self.model, str) or self.model not in MODELS:
            raise ValueError(
                f"the distortion model {self.model!r} is unknown; use one of {', '.join(MODELS)}, or rectify the image"
            )
        try:
            coefficients = tuple(finite("each distortion coefficient", value) for value in self.distortion)
        except TypeError as error:
            raise ValueError(f"distortion must be a list of numbers, not {self.distortion!r}") from error
        if self.model == "equidistant" and any(coefficients[4:]) and not any(coefficients[2:4]):
            coefficients = coefficients[:2] + coefficients[4:]  # OrbbecSDK_ROS2 sends k1 k2 p1 p2 k3 k4 k5 k6
        if any(coefficients[MODELS[self.model] :]):
            raise ValueError(
                f"the model {self.model} takes up to {MODELS[self.model]} distortion coefficients, "
                f"but these are {len(coefficients)}; any further ones must be 0"
            )
        object.__setattr__(self, "distortion", coefficients)


def is_distorted(camera: Camera) -> bool:
    """An equidistant lens with coefficients of 0 is an ideal fisheye, not a pinhole."""
    return bool(camera.distortion) if camera.model == "equidistant" else any(camera.distortion)


def lens(camera: Camera) -> tuple[float, float, float, float]:
    """The four pinhole numbers, in the form that kernels take."""
    return camera.fx, camera.fy, camera.cx, camera.cy


def matrix(camera: Camera) -> Array:
    return np.array([[camera.fx, 0, camera.cx], [0, camera.fy, camera.cy], [0, 0, 1]])


@lru_cache(32)
def rays(camera: Camera, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """x/z and y/z of each pixel: read-only float32 tables that broadcast to `shape`.

    Without distortion they are one row and one column. They are NaN where the lens model gives a pixel no ray.
    """
    x = (np.arange(shape[1])[None, :] - camera.cx) / camera.fx
    y = (np.arange(shape[0])[:, None] - camera.cy) / camera.fy
    if is_distorted(camera):
        x, y = undistort(camera.model, tuple(camera.distortion), *np.broadcast_arrays(x, y))
    x, y = x.astype(np.float32), y.astype(np.float32)
    x.flags.writeable = y.flags.writeable = False
    return x, y


def rays_at(camera: Camera, shape: tuple[int, ...], rows: Array, columns: Array) -> tuple[Array, Array]:
    """x/z and y/z of the given pixels."""
    x, y = rays(camera, shape)
    return (x[rows, columns], y[rows, columns]) if is_distorted(camera) else (x[0, columns], y[rows, 0])


def project(camera: Camera, points: Array) -> tuple[Array, Array]:
    """The column and row at which (..., 3) points appear. NaN for those behind the camera or outside its lens model."""
    with np.errstate(all="ignore"):
        z = np.where(points[..., 2] > 0, points[..., 2], np.nan)
        x, y = points[..., 0] / z, points[..., 1] / z
        if is_distorted(camera):
            x, y = distort(camera.model, tuple(camera.distortion), x, y)
        return camera.fx * x + camera.cx, camera.fy * y + camera.cy


@lru_cache(32)
def ray_cosines(camera: Camera, shape: tuple[int, ...]) -> Array:
    """Each pixel's depth along z, for a distance of 1 along its ray."""
    x, y = rays(camera, shape)
    return 1 / np.sqrt(1 + x * x + y * y)


def strided(camera: Camera, stride: int) -> Camera:
    """The camera of every `stride`th row and column."""
    if stride == 1:
        return camera
    return replace(camera, fx=camera.fx / stride, fy=camera.fy / stride, cx=camera.cx / stride, cy=camera.cy / stride)


def resized(camera: Camera, shape: tuple[int, ...], size: tuple[int, ...]) -> Camera | None:
    """The camera of the same view at another size, unless that has other proportions."""
    across, down = size[1] / shape[1], size[0] / shape[0]
    cx, cy = (camera.cx + 0.5) * across - 0.5, (camera.cy + 0.5) * down - 0.5
    other = replace(camera, fx=camera.fx * across, fy=camera.fy * down, cx=cx, cy=cy)
    return other if abs(across / down - 1) <= 0.02 else None

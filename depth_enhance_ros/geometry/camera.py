"""The pinhole camera, in the optical frame: x right, y down, z forward."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array, Depth
from ..common.checks import finite, positive


@dataclass(frozen=True)
class Camera:
    """Focal lengths and principal point, in pixels."""

    fx: float
    fy: float
    cx: float
    cy: float

    def __post_init__(self) -> None:
        for name, check in (("fx", positive), ("fy", positive), ("cx", finite), ("cy", finite)):
            object.__setattr__(self, name, check(name, getattr(self, name)))


def lens(camera: Camera) -> tuple[float, float, float, float]:
    """The four numbers, in the form that kernels take."""
    return camera.fx, camera.fy, camera.cx, camera.cy


def matrix(camera: Camera) -> Array:
    return np.array([[camera.fx, 0, camera.cx], [0, camera.fy, camera.cy], [0, 0, 1]])


def rays(camera: Camera, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """x/z for each column and y/z for each row."""
    return (np.arange(shape[1]) - camera.cx) / camera.fx, (np.arange(shape[0]) - camera.cy) / camera.fy


def back_project(camera: Camera, depth: Depth, pose: Array | None = None) -> Array:
    """(H, W, 3) float32 points, NaN where depth is missing, moved by the 4x4 `pose` if there is one."""
    x, y = (ray.astype(np.float32) for ray in rays(camera, depth.shape))
    points = np.empty((*depth.shape, 3), np.float32)
    for axis, (a, b, c, shift) in enumerate((np.eye(4) if pose is None else pose)[:3].astype(np.float32)):
        points[..., axis] = (a * x + (b * y + c)[:, None]) * depth + shift
    return points

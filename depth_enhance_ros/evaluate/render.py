"""Exact depth images of simple solids, by ray casting. The world's axes are those of a level optical frame."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.spatial.transform import Rotation

from ..common.arrays import Array, Depth
from ..geometry.camera import Camera
from ..geometry.cloud import back_project

Vector = tuple[float, float, float]


class Solid(Protocol):
    def hit(self, origin: Array, rays: Array) -> Array:
        """How many lengths of each ray lie before the solid; NaN, infinite or negative for a miss."""


@dataclass(frozen=True)
class Plane:
    point: Vector
    normal: Vector

    def hit(self, origin: Array, rays: Array) -> Array:
        return np.dot(self.point - origin, self.normal) / (rays @ self.normal)


@dataclass(frozen=True)
class Ball:
    centre: Vector
    radius: float

    def hit(self, origin: Array, rays: Array) -> Array:
        return _enter_ball(origin - self.centre, rays, self.radius)


@dataclass(frozen=True)
class Rod:
    """A cylinder with open ends."""

    start: Vector
    end: Vector
    radius: float

    def hit(self, origin: Array, rays: Array) -> Array:
        axis = np.subtract(self.end, self.start)
        length = np.linalg.norm(axis)
        axis, offset = axis / length, origin - self.start
        across = np.eye(3) - np.outer(axis, axis)
        t = _enter_ball(offset @ across, rays @ across, self.radius)
        along = offset @ axis + t * (rays @ axis)
        return np.where((along >= 0) & (along <= length), t, np.inf)


@dataclass(frozen=True)
class Box:
    centre: Vector
    size: Vector
    yaw_degrees: float = 0.0

    def hit(self, origin: Array, rays: Array) -> Array:
        turn = pose(yaw=self.yaw_degrees)[:3, :3]
        offset, rays = (origin - self.centre) @ turn, rays @ turn
        faces = [(sign * np.divide(self.size, 2) - offset) / rays for sign in (-1, 1)]
        enter, leave = np.minimum(*faces).max(axis=-1), np.maximum(*faces).min(axis=-1)
        return np.where(enter <= leave, enter, np.inf)


def pose(position: Vector = (0, 0, 0), yaw: float = 0.0, pitch: float = 0.0, roll: float = 0.0) -> Array:
    """A 4x4 transform; angles are degrees, positive to the right, up and clockwise."""
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_euler("YXZ", (yaw, pitch, roll), degrees=True).as_matrix()
    matrix[:3, 3] = position
    return matrix


def render(solids: Iterable[Solid], camera: Camera, shape: tuple[int, int], world_from_camera: Array) -> Depth:
    rays = back_project(camera, np.ones(shape, np.float32)) @ world_from_camera[:3, :3].T
    depth = np.full(shape, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        for solid in solids:
            t = solid.hit(world_from_camera[:3, 3], rays)
            depth = np.fmin(depth, np.where((t > 0) & (t < np.inf), t, np.nan))
    return depth.astype(np.float32)


def _enter_ball(offset: Array, rays: Array, radius: float) -> Array:
    a, b = np.einsum("...k,...k", rays, rays), rays @ offset
    return (-b - np.sqrt(b * b - a * (offset @ offset - radius**2))) / a

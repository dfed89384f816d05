"""Turning two cameras, in thought, until they share their rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common.arrays import Array, Depth
from ..common.jit import kernel
from .camera import Camera, project
from .cloud import back_project

MAX_GROWTH = 6.0  # a rectified image may have this many times its source's pixels
SAME_SURFACE = 0.05  # neighbours whose depths differ by a larger share are not interpolated


class NotRectifiable(ValueError):
    pass


@dataclass(frozen=True)
class Turned:
    """A camera's rectified twin: a pinhole at the same place."""

    camera: Camera
    shape: tuple[int, int]
    source: Camera
    source_shape: tuple[int, ...]
    turn: Array  # 3x3, takes the source's points to the twin's frame

    def forward(self, depth: Depth) -> Depth:
        return _resample(depth, *self._in_source)

    def back(self, depth: Depth) -> Depth:
        return _resample(depth, *self._in_twin)

    @cached_property
    def _in_source(self) -> tuple[Array, Array, Array]:
        return _pixel_map(self.camera, self.shape, self.turn.T, self.source)

    @cached_property
    def _in_twin(self) -> tuple[Array, Array, Array]:
        return _pixel_map(self.source, self.source_shape, self.turn, self.camera)


def rectify(cameras: list[Camera], shapes: list[tuple[int, ...]], first_from_second: Array) -> list[Turned]:
    """Twins whose x axis runs from the first camera to the second, with the rows that cover the first."""
    rotation, shift = first_from_second[:3, :3], first_from_second[:3, 3]
    across = shift / np.linalg.norm(shift) if np.linalg.norm(shift) > 1e-6 else np.array([1.0, 0, 0])
    down = np.cross(rotation[:, 2] + (0, 0, 1), across)
    down /= max(float(np.linalg.norm(down)), 1e-12)
    common = np.array([across, down, np.cross(across, down)])
    focal, twins = max(cameras[0].fx, abs(cameras[0].fy)), list[Turned]()
    for camera, (height, width), turn in zip(cameras, shapes, (common, common @ rotation), strict=True):
        outline = turn @ _outline(camera, (height, width)).T
        pixels = focal * outline[:2] / np.maximum(outline[2], 1e-6)
        low, size = np.floor(pixels.min(axis=1)), np.ceil(np.ptp(pixels, axis=1)) + 2
        if (
            outline[2].min() < 0.1
            or size.prod() > MAX_GROWTH * (height + 2) * (width + 2) * max(focal / camera.fx, 1) ** 2
        ):
            raise NotRectifiable(
                "these cameras cannot be rectified, as one stands in front of the other or they look too far apart; "
                "method 'rows' needs that, so use method 'grid'"
            )
        cy, rows = (twins[0].camera.cy, twins[0].shape[0]) if twins else (-low[1], int(size[1]))
        twin = Camera(focal, focal, -low[0], cy)
        twins.append(Turned(twin, (rows, int(size[0])), camera, (height, width), turn))
    return twins


def _outline(camera: Camera, shape: tuple[int, ...]) -> Array:
    """(N, 3) rays along the edge of the pixels that have one."""
    rays = back_project(camera, np.ones(shape, np.float32))
    known = np.pad(np.isfinite(rays[..., 0]), 1)
    inner = known[:-2, 1:-1] & known[2:, 1:-1] & known[1:-1, :-2] & known[1:-1, 2:]
    outline = rays[known[1:-1, 1:-1] & ~inner]
    return outline if len(outline) else np.array([[0.0, 0, 1]])


def _pixel_map(camera: Camera, shape: tuple[int, ...], turn: Array, other: Camera) -> tuple[Array, Array, Array]:
    """For each pixel: its column and row in the other camera, and a point's depth there over its depth here."""
    rays = back_project(camera, np.ones(shape, np.float32)) @ turn.T
    return *project(other, rays), np.ascontiguousarray(rays[..., 2])


@kernel
def _resample(depth: Depth, columns: Array, rows: Array, ratios: Array) -> Depth:
    """Bilinear in inverse depth, which is exact on planes, over the neighbours on the nearest pixel's surface."""
    height, width = ratios.shape
    out = np.full((height, width), np.nan, np.float32)
    for row in range(height):
        for column in range(width):
            u, v, ratio = columns[row, column], rows[row, column], ratios[row, column]
            if not (ratio > 0 and -0.5 < u < depth.shape[1] - 0.5 and -0.5 < v < depth.shape[0] - 0.5):
                continue
            nearest, inverse, weights = depth[int(v + 0.5), int(u + 0.5)], 0.0, 0.0
            for i in range(max(int(np.floor(v)), 0), min(int(np.floor(v)) + 2, depth.shape[0])):
                for j in range(max(int(np.floor(u)), 0), min(int(np.floor(u)) + 2, depth.shape[1])):
                    if abs(depth[i, j] - nearest) <= SAME_SURFACE * nearest:
                        weight = (1 - abs(i - v)) * (1 - abs(j - u))
                        inverse += weight / depth[i, j]
                        weights += weight
            if weights > 0:
                out[row, column] = weights / (inverse * ratio)
    return out

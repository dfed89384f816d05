"""Turning two cameras, in thought, until they share their rows."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array, Depth
from ..common.jit import kernel
from .camera import Camera, matrix

MAX_GROWTH = 6.0  # a rectified image may have this many times its source's pixels
SAME_SURFACE = 0.05  # neighbours whose depths differ by a larger share are not interpolated


class NotRectifiable(ValueError):
    pass


@dataclass(frozen=True)
class Turned:
    """A camera's rectified twin, at the same place."""

    camera: Camera
    shape: tuple[int, int]
    from_source: Array  # takes a source pixel (u, v, 1) to a twin pixel, times the ratio of the two depths

    def forward(self, depth: Depth) -> Depth:
        return _resample(depth, np.linalg.inv(self.from_source), self.shape[0], self.shape[1])

    def back(self, depth: Depth, shape: tuple[int, ...]) -> Depth:
        return _resample(depth, self.from_source, shape[0], shape[1])


def rectify(cameras: list[Camera], shapes: list[tuple[int, ...]], first_from_second: Array) -> list[Turned]:
    """Twins whose x axis runs from the first camera to the second, with the rows that cover the first."""
    rotation, shift = first_from_second[:3, :3], first_from_second[:3, 3]
    across = shift / np.linalg.norm(shift) if np.linalg.norm(shift) > 1e-6 else np.array([1.0, 0, 0])
    down = np.cross(rotation[:, 2] + (0, 0, 1), across)
    down /= max(float(np.linalg.norm(down)), 1e-12)
    common = np.array([across, down, np.cross(across, down)])
    focal, twins = max(cameras[0].fx, cameras[0].fy), list[Turned]()
    for camera, (height, width), turn in zip(cameras, shapes, (common, common @ rotation), strict=True):
        to_ray = turn @ np.linalg.inv(matrix(camera))
        corners = to_ray @ [[0, width - 1, 0, width - 1], [0, 0, height - 1, height - 1], [1, 1, 1, 1]]
        pixels = focal * corners[:2] / np.maximum(corners[2], 1e-6)
        low, size = np.floor(pixels.min(axis=1)), np.ceil(np.ptp(pixels, axis=1)) + 2
        if (
            corners[2].min() < 0.1
            or size.prod() > MAX_GROWTH * (height + 2) * (width + 2) * max(focal / camera.fx, 1) ** 2
        ):
            raise NotRectifiable(
                "these cameras cannot be rectified, as one stands in front of the other or they look too far apart; "
                "method 'rows' needs that, so use method 'grid'"
            )
        cy, rows = (twins[0].camera.cy, twins[0].shape[0]) if twins else (-low[1], int(size[1]))
        twin = Camera(focal, focal, -low[0], cy)
        twins.append(Turned(twin, (rows, int(size[0])), matrix(twin) @ to_ray))
    return twins


@kernel
def _resample(depth: Depth, to_source: Array, height: int, width: int) -> Depth:
    """Bilinear in inverse depth, which is exact on planes, over the neighbours on the nearest pixel's surface."""
    out = np.full((height, width), np.nan, np.float32)
    for row in range(height):
        for column in range(width):
            ratio = to_source[2, 0] * column + to_source[2, 1] * row + to_source[2, 2]
            u = (to_source[0, 0] * column + to_source[0, 1] * row + to_source[0, 2]) / ratio
            v = (to_source[1, 0] * column + to_source[1, 1] * row + to_source[1, 2]) / ratio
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

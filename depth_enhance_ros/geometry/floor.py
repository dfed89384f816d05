"""The floor that a camera sees, followed from frame to frame near where its pose says that it is."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array, Depth
from ..common.jit import kernel
from .camera import Camera, rays

SAMPLES = 900  # pixels
LOWEST, HIGHEST = -0.17, 0.07  # metres, under the camera
STEEPEST = 0.07  # its slope
BAND = 0.015  # metres to each side of a plane that count as on it
WARP = 0.008  # metres by which a camera may bend the floor at 1 m. That grows with the square of the range
LEVEL = 0.3  # the slope between samples up to which they may be floor
BELOW = 12.0  # what a level sample costs a plane that passes well over it. So the lowest surface wins
LEAST = 0.02  # of the samples
RISE = 0.025  # metres. A surface that is this much higher than the floor was stands on the floor
KEPT, REMEMBERED = 1.0, 30.0  # seconds for which an unseen floor is used, and for which its height limits the next


@dataclass(frozen=True)
class Floor:
    plane: Array  # a point's height above it is plane @ (x, y, z, 1), in the camera's frame
    # Against the pose's floor: its slopes to the right and ahead, and its height under the camera. None if unseen.
    offset: tuple[float, ...] | None


class FloorTracker:
    def __init__(self) -> None:
        self._offset: Array = np.zeros(3)
        self._seen_at = -np.inf

    def follow(self, camera: Camera, depth: Depth, pose: Array, time: float) -> Floor:
        """`pose` is the camera's in a frame whose z is up, with the floor near 0."""
        up, height = pose[2, :3], pose[2, 3]
        right = np.eye(3)[k := int(abs(up[0]) > 0.9)] - up[k] * up
        right /= np.linalg.norm(right)
        axes = np.array([right, up[[1, 2, 0]] * right[[2, 0, 1]] - up[[2, 0, 1]] * right[[1, 2, 0]], up])
        step = max(int((depth.size / SAMPLES) ** 0.5), 1)
        some = np.s_[(len(depth) - 1) % step :: step, step // 2 :: step]  # with the last row, where the floor begins
        x, y, z = (np.broadcast_to(each, depth.shape)[some] for each in (*rays(camera, depth.shape), depth))
        points = np.stack([x * z, y * z, z], axis=-1).astype(float) @ axes.T + (0, 0, height)
        age = abs(time - self._seen_at)
        offset, recent = self._offset if age <= KEPT else np.zeros(3), age <= KEPT
        highest = min(self._offset[2] + RISE, HIGHEST) if age <= REMEMBERED else HIGHEST
        level, steps = _level_points(points, max(2.5, 2.5 * height))
        if _fit(level, steps, LEAST * z.size, highest, found := offset.copy()):
            self._offset, self._seen_at, offset, recent = found, time, found, True
        plane = np.append(up - offset[:2] @ axes[:2], height - offset[2])
        return Floor(plane, tuple(offset.tolist()) if recent else None)


@kernel
def _level_points(points: Array, reach: float) -> tuple[Array, Array]:
    """Those within reach that lie about level with the one above and the one to the left; and the steps to those."""
    rows, columns = points.shape[:2]
    level, steps, count = np.empty((rows * columns, 3)), np.empty((2 * rows * columns, 3)), 0
    for i in range(1, rows):
        for j in range(1, columns):
            kept = points[i, j, 0] ** 2 + points[i, j, 1] ** 2 < reach * reach
            for axis in range(2):
                at = 2 * count + axis
                for k in range(3):
                    level[count, k], steps[at, k] = points[i, j, k], points[i, j, k] - points[i - 1 + axis, j - axis, k]
                kept &= steps[at, 2] ** 2 < LEVEL**2 * (steps[at, 0] ** 2 + steps[at, 1] ** 2)
            count += kept
    return level[:count], steps[: 2 * count]


@kernel
def _refit(points: Array, plane: Array, band: float, per_metre: float, offset: bool) -> None:
    """One step of least squares with Tukey's weights. The slope holds where the points leave it free."""
    n = x = y = z = xx = xy = yy = xz = yz = 1e-9
    for k in range(len(points)):
        u, v = points[k, 0], points[k, 1]
        w = points[k, 2] - plane[0] * u - plane[1] * v - plane[2] * offset
        allowed = band * band + per_metre**2 * (u * u + v * v)
        share = (max(1 - w * w / allowed, 0.0) * band * band / allowed) ** 2  # or a few long steps would set the slope
        n, x, y, z = n + share, x + share * u * offset, y + share * v * offset, z + share * w * offset
        xx, xy, yy = xx + share * u * u, xy + share * u * v, yy + share * v * v
        xz, yz = xz + share * u * w, yz + share * v * w
    held = 2.0 if offset else 0.003
    xx, xy, yy = xx - x * x / n + held, xy - x * y / n, yy - y * y / n + held
    xz, yz = xz - x * z / n, yz - y * z / n
    a, b = (xz * yy - yz * xy) / (xx * yy - xy * xy), (yz * xx - xz * xy) / (xx * yy - xy * xy)
    plane[0], plane[1], plane[2] = plane[0] + a, plane[1] + b, plane[2] + (z - a * x - b * y) / n


@kernel
def _fit(points: Array, steps: Array, least: float, highest: float, plane: Array) -> bool:
    """`plane` is what is expected, and becomes what is found.

    The slope comes first, from the steps, as floor and pallet share it. A plane through both would fit the points.
    """
    for per_metre in (0.15, 0.08, 0.04, 0.04):
        _refit(steps, plane, 0.004, per_metre, False)
    heights = points[:, 2] - plane[0] * points[:, 0] - plane[1] * points[:, 1]
    heights, at_most = np.sort(heights), np.sort(heights + WARP * (points[:, 0] ** 2 + points[:, 1] ** 2))
    best, reflections = least, np.searchsorted(at_most, LOWEST - 0.1)  # or another storey
    for height in np.arange(LOWEST, HIGHEST, BAND / 3):
        on = np.searchsorted(heights, height + BAND * 0.7) - np.searchsorted(heights, height - BAND * 0.7)
        score = on - BELOW * (np.searchsorted(at_most, height - 1.7 * BAND) - reflections)
        if score > best:
            best, plane[2] = score, height
    for band in (1.5 * BAND, BAND, BAND):
        _refit(points, plane, band, 0.0, True)
    return best > least and plane[0] ** 2 + plane[1] ** 2 < STEEPEST**2 and LOWEST <= plane[2] <= highest

"""The plane that the robot stands on. Its height belongs to the camera's mount, so only its tilt changes quickly.

A plane is three numbers: its slopes along x and y, and its height at x = y = 0, which is under the camera.
"""

import math
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..common.jit import kernel, lean_kernel
from .cells import Record, fit_patch

STEEPEST = 0.115  # the slope of ground: 1 in 10, and a little for the camera's errors
LOWEST, HIGHEST = -0.17, 0.07  # metres from z = 0 between which the floor is first looked for
MOUNT_TILT = 0.07  # the slope by which TF may have the mount wrong
NOD = 0.18  # the slope by which the robot may pitch or roll: 10 degrees
LEVER = 0.3  # metres behind the camera that the robot may pitch about
BAND = 0.015  # metres to each side of a plane that count as on it
SAME_SLOPE = 0.05
RADIUS = 0.04  # metres, of the patches that give slopes. They are small, as little of the floor may be in view
SAMPLES, SEEDS = 320, 32  # patches that planes are fitted to, and that they start from
LEAST = 0.015  # of the image, for a plane to count
SMALL, PARALLEL = 0.25, 0.015  # a share of the largest surface's weight; a difference of slopes
TRUST = 10.0  # the factor by which a surface at z = 0 is preferred in the first frame
KEPT = 1.0  # seconds for which the tilt of a floor that is out of sight still holds

HEIGHT = 2  # its place in a plane
PATCH = np.dtype([(name, np.float32) for name in ("x", "y", "z", "slope_x", "slope_y")])


class Surface(NamedTuple):
    plane: Array
    weight: float  # how much of the view it fills, where the nearest part counts most


class FloorTracker:
    def __init__(self) -> None:
        self.usual = np.zeros(3)  # the mean of the planes so far, which tells how TF has the mount wrong
        self._count = 0  # of those
        self._doubted = True  # whether it may have begun on a mat, or on the road beside a kerb
        self._latest = np.zeros(3)
        self._seen_at = -np.inf
        self._seen_from = np.zeros(3)  # the camera's position then

    def follow(self, points: Array, position: Array, time: float) -> tuple[Array, bool]:
        """The plane, and whether it has been seen lately. The points' origin lies under the camera's `position`."""
        camera_height = float(position[2])
        patches = np.empty(points.size, PATCH)
        count = _level_patches(points, max(2.5, 2.5 * camera_height), patches)
        step = count // SAMPLES + 1
        least = max(LEAST * points.size / 4 / step, 3)
        planes, weights, nearest = _fit_planes(patches[:count:step].copy(), float(least), camera_height)
        surfaces = [Surface(planes[k], weights[k]) for k in np.argsort(-weights)]
        if self._doubted:
            self._choose_height(surfaces, position)
        climb = _climb(position - self._seen_from) if self._count else 0.0
        for plane in (each.plane for each in surfaces if _tells_tilt(each, surfaces[0])):
            offset = plane - self.usual
            explained = min(max(offset[HEIGHT], min(climb, 0)), max(climb, 0))
            offset[HEIGHT] -= explained
            if _joins(offset, nearest):
                self.usual[HEIGHT] += explained
                self._learn(plane)
                self._latest = plane
                self._seen_at = time
                self._seen_from = position
                break
        recent = abs(time - self._seen_at) <= KEPT
        return self._latest if recent else self.usual.copy(), recent

    def _choose_height(self, surfaces: list[Surface], position: Array) -> None:
        """At first the floor is the nearest level surface. One that TF disagrees with may yield to z = 0, once."""
        if not self._count:  # beside a kerb, the road can fill more of the near view than the pavement
            surfaces = sorted(surfaces, key=lambda each: -each.weight * (TRUST if _agrees(each.plane) else 1))
        level = [each.plane for each in surfaces if _is_level(each.plane) and LOWEST <= each.plane[HEIGHT] <= HIGHEST]
        # A robot's frame lies on the floor or above it, so a surface that is higher is the last resort.
        level.sort(key=lambda plane: plane[HEIGHT] > BAND)
        if not level:
            return
        agrees = [_agrees(plane) for plane in level]
        if not self._count or agrees[0]:
            self.usual = level[0].copy()
            self._count = 1
            self._seen_from = position
        self._doubted = not any(agrees)

    def _learn(self, plane: Array) -> None:
        if self._count and _is_level(plane) and abs(plane[HEIGHT] - self.usual[HEIGHT]) <= BAND:
            self._count += 1
            self.usual += (plane - self.usual) / self._count


def _climb(move: Array) -> float:
    """In a frame such as odom, the floor rises as the robot drives up a slope. Under a camera on a lift it does not."""
    x, y, z = move.tolist()
    most = NOD * math.hypot(x, y)
    return min(max(z, -most), most)


def _tells_tilt(surface: Surface, largest: Surface) -> bool:
    """A small one must be parallel to the largest, as a floor is to a platform. That one's blurred edge is not."""
    turn = math.hypot(*(surface.plane - largest.plane)[:HEIGHT].tolist())
    return surface.weight > SMALL * largest.weight or turn < PARALLEL


def _agrees(plane: Array) -> bool:
    """With TF, if that has its frame on the floor."""
    return abs(plane[HEIGHT]) <= BAND


def _is_level(plane: Array) -> bool:
    slope_x, slope_y, _ = plane.tolist()
    return slope_x**2 + slope_y**2 < MOUNT_TILT**2


def _joins(offset: Array, nearest: tuple[float, float]) -> bool:
    """Whether a plane that is `offset` from the usual one meets it out of sight, as after a nod or at a ramp's foot.

    `nearest` is where the view of the floor begins.
    """
    slope_x, slope_y, height = offset.tolist()
    slope = (slope_x**2 + slope_y**2) ** 0.5
    distance = (nearest[0] ** 2 + nearest[1] ** 2) ** 0.5
    rise = slope_x * nearest[0] + slope_y * nearest[1]
    behind = height - rise * LEVER / max(distance, LEVER)
    ahead = height + rise if slope <= STEEPEST else height
    return slope <= NOD and min(behind, ahead) <= BAND and max(behind, ahead) >= -BAND


@kernel
def _level_patches(points: Array, reach: float, patches: Array) -> int:
    """Write the patches within `reach` that could be floor, of every second row and column, and count them."""
    count = 0
    for i in range(1, points.shape[0], 2):
        for j in range(1, points.shape[1], 2):
            point = points[i, j]
            if not point.x**2 + point.y**2 < reach**2:
                continue
            slope_x, slope_y, bend, _ = fit_patch(points, i, j, RADIUS, 1)
            if slope_x**2 + slope_y**2 < (NOD + MOUNT_TILT) ** 2 and bend < BAND / 2 + point.sigma:
                patch = patches[count]
                patch.x, patch.y, patch.z = point.x, point.y, point.z
                patch.slope_x, patch.slope_y = slope_x, slope_y
                count += 1
    return count


@kernel
def _fit_planes(samples: Array, least: float, camera_height: float) -> tuple[Array, Array, tuple[float, float]]:
    """The planes that `least` patches lie on, their weights, and where the steepest ray would meet z = 0."""
    nearness = np.empty(len(samples))
    nearest = (np.inf, 0.0)
    for k in range(len(samples)):
        scale = camera_height / (camera_height - samples[k].z)  # by its ray, or a higher surface would seem nearer
        x, y = samples[k].x * scale, samples[k].y * scale
        nearness[k] = 1 / (x * x + y * y + (camera_height / 3) ** 2 + 1e-6) ** 2
        if scale > 0 and x * x + y * y < nearest[0] ** 2 + nearest[1] ** 2:
            nearest = (x, y)

    planes, weights = np.empty((SEEDS, 3)), np.empty(SEEDS)
    taken = np.zeros(len(samples), np.bool_)
    found = 0
    for start in range(0, len(samples), len(samples) // SEEDS + 1):
        if taken[start]:
            continue
        seed, plane = samples[start], planes[found]
        plane[0], plane[1] = seed.slope_x, seed.slope_y
        # The slope comes first, as a floor and a mat share it. A tilted plane through both would fit their points.
        for _ in range(3):
            _refit_slope(samples, plane)
        plane[HEIGHT] = seed.z - plane[0] * seed.x - plane[1] * seed.y
        for _ in range(3):
            _refit(samples, plane)
        members = 0
        weights[found] = 0.0
        for k in range(len(samples)):
            share = _membership(samples[k], plane, BAND)
            if share > 0:
                taken[k] = True
                members += 1
                weights[found] += share * nearness[k]
        if members >= least:
            found += 1
    return planes[:found], weights[:found], nearest


@lean_kernel
def _height(patch: Record, plane: Array) -> float:
    return patch.z - plane[0] * patch.x - plane[1] * patch.y - plane[HEIGHT]


@lean_kernel
def _likeness(patch: Record, plane: Array) -> float:
    """Of their slopes, by Tukey's weight."""
    turn = (patch.slope_x - plane[0]) ** 2 + (patch.slope_y - plane[1]) ** 2
    return max(1 - turn / SAME_SLOPE**2, 0.0) ** 2


@lean_kernel
def _membership(patch: Record, plane: Array, band: float) -> float:
    return _likeness(patch, plane) * max(1 - (_height(patch, plane) / band) ** 2, 0.0) ** 2


@lean_kernel
def _refit_slope(samples: Array, plane: Array) -> None:
    total = sum_x = sum_y = 0.0
    for k in range(len(samples)):
        share = _likeness(samples[k], plane)
        total += share
        sum_x += share * samples[k].slope_x
        sum_y += share * samples[k].slope_y
    plane[0] = sum_x / total
    plane[1] = sum_y / total


@lean_kernel
def _refit(samples: Array, plane: Array) -> None:
    """One step of least squares. The slope holds where the points leave it free."""
    total = 1e-9
    sum_x = sum_y = sum_z = sum_xx = sum_xy = sum_yy = sum_xz = sum_yz = 0.0
    for k in range(len(samples)):
        x, y, z = samples[k].x, samples[k].y, _height(samples[k], plane)
        share = _membership(samples[k], plane, 0.6 * BAND)
        total += share
        sum_x += share * x
        sum_y += share * y
        sum_z += share * z
        sum_xx += share * x * x
        sum_xy += share * x * y
        sum_yy += share * y * y
        sum_xz += share * x * z
        sum_yz += share * y * z
    xx = sum_xx - sum_x * sum_x / total + RADIUS**2 * total
    yy = sum_yy - sum_y * sum_y / total + RADIUS**2 * total
    xy = sum_xy - sum_x * sum_y / total
    xz = sum_xz - sum_x * sum_z / total
    yz = sum_yz - sum_y * sum_z / total
    turn_x = (xz * yy - yz * xy) / (xx * yy - xy * xy)
    turn_y = (yz * xx - xz * xy) / (xx * yy - xy * xy)
    plane[0] += turn_x
    plane[1] += turn_y
    plane[HEIGHT] += (sum_z - turn_x * sum_x - turn_y * sum_y) / total

"""What a robot must keep away from: what stands on the ground, and where the ground falls away."""

from typing import Any

import numpy as np

from ..common.arrays import Array, Depth, read_only
from ..common.jit import kernel, lean_kernel
from ..sensor.model import Sensor
from .camera import Camera, rays
from .cells import ray_at
from .ground import Ground
from .strays import JOINED

SIGMAS = 4.5  # by which a point must be clear of the ground
SURE, TYPICAL = 3.2, 1.5  # raw sigmas that count as clear whatever a point's own sigma; and the metres at which they do
DROP_REACH, LEAST_DROP = 4, 8  # cells to each side, and how many of those must fall. Glints and mismatches are fewer
MIRRORING = 3.6  # metres away, a polished floor can seem to sink by a metre. That goes with the distance's fourth power

# Shares of the camera's height. What reaches in between these stays in view as the robot nears it.
LOW, HIGH = 0.75, 1.25
COLUMN = 0.05  # metres. Points are sorted into columns this wide
NEAR_COLUMNS = 2  # to each side, that belong to one thing
COLUMNS = 256  # a side, around the camera

Single = Any  # a float32. A double among them would halve the speed of a loop


def bounded_sigma(depth: Depth, sigma: Depth, sensor: Sensor) -> Depth:
    """For finding the ground and obstacles. A small thing has a large sigma, as it may be noise, but must be marked.

    The bound rises faster than the sensor's noise, since a far floor is seen at a slant.
    """
    factor = np.float32(SURE / SIGMAS * sensor.spread(TYPICAL) / TYPICAL**3)
    out = np.empty(depth.shape, np.float32)
    _bound(depth.reshape(-1), sigma.reshape(-1), factor, out.reshape(-1))
    return out


@kernel
def _bound(depth: Array, sigma: Array, factor: Single, out: Array) -> None:
    for k in range(len(out)):
        most = factor * depth[k] * depth[k] * depth[k]
        out[k] = most if most < sigma[k] else sigma[k]


def obstacle_depth(
    camera: Camera, depth: Depth, sigma: Depth, raw: Depth, ground: Ground, height: float, drop: float = 0.0
) -> Depth:
    """The depth of what is `height` above the ground or more, and NaN elsewhere.

    With `drop`, a ray that ends so far below the ground gets the depth at which it passes that. A pixel that is +Inf
    in `raw` ends no nearer than the camera can see. One that is only missing says nothing.
    """
    ends = depth, sigma, read_only(raw), np.float32(ground.farthest)
    grid = *rays(camera, depth.shape), ground.planes, ground.cell
    drops = np.full(ground.planes.shape[:2], np.inf, np.float32)
    if drop:
        _find_drops(*ends, *grid, np.float32(drop), ground.assumed, drops)
    out = np.empty(depth.shape, np.float32)
    _mark(*ends, *grid, np.float32(height), drops, out)
    return out


@kernel
def _find_drops(
    depth: Depth,
    sigma: Depth,
    raw: Depth,
    farthest: Single,
    ray_x: Array,
    ray_y: Array,
    planes: Array,
    cell: int,
    drop: Single,
    assumed: Array,
    drops: Array,
) -> None:
    """Write how far a pixel of each cell must fall, or Inf unless many cells around it fall by their middle pixels."""
    rows, columns = drops.shape
    fallen = np.zeros((rows + 1, columns + 1), np.int32)  # how many lie above and to the left
    for i in range(rows):
        v = min(i * cell + cell // 2, depth.shape[0] - 1)
        for j in range(columns):
            u = min(j * cell + cell // 2, depth.shape[1] - 1)
            x, y = ray_at(ray_x, v, u), ray_at(ray_y, v, u)
            rise = planes[i, j, 0] * x + planes[i, j, 1] * y + planes[i, j, 2]
            camera_height = planes[i, j, 3]
            squared_distance = (camera_height / rise) ** 2 * (x * x + y * y + 1) - camera_height**2
            drops[i, j] = max(drop, (squared_distance / MIRRORING**2) ** 2)
            drops[i, j] += assumed[i, j]  # a ramp may have ended in a landing
            end = farthest if raw[v, u] == np.inf else depth[v, u]
            falls = _is_clear(-(rise * end + camera_height), drops[i, j], sigma[v, u], rise)
            fallen[i + 1, j + 1] = falls + fallen[i, j + 1] + fallen[i + 1, j] - fallen[i, j]
    for i in range(rows):
        above, below = fallen[max(i - DROP_REACH, 0)], fallen[min(i + DROP_REACH + 1, rows)]
        for j in range(columns):
            left, right = max(j - DROP_REACH, 0), min(j + DROP_REACH + 1, columns)
            if below[right] - below[left] - above[right] + above[left] < LEAST_DROP:
                drops[i, j] = np.inf


@kernel
def _mark(
    depth: Depth,
    sigma: Depth,
    raw: Depth,
    farthest: Single,
    ray_x: Array,
    ray_y: Array,
    planes: Array,
    cell: int,
    least: Single,
    drops: Array,
    out: Depth,
) -> None:
    width = depth.shape[1]
    # A row of cells is spread out pixel by pixel, so that the inner loops vectorise.
    spread = np.empty((5, planes.shape[1] * cell), np.float32)
    along_x, along_y, along_z, camera_height, drop = spread[0], spread[1], spread[2], spread[3], spread[4]
    ys = np.empty(width, np.float32)
    for i in range(planes.shape[0]):
        for k in range(4):
            _spread(planes[i, :, k], cell, spread[k])
        has_drops = drops[i].min() < np.inf
        if has_drops:
            _spread(drops[i], cell, drop)
        for v in range(i * cell, min((i + 1) * cell, depth.shape[0])):
            xs = ray_x[min(v, len(ray_x) - 1)]
            if ray_y.shape[1] > 1:
                for u in range(width):
                    ys[u] = ray_y[v, u]
            else:
                ys[:] = ray_y[v, 0]
            depths, errors, readings, marks = depth[v], sigma[v], raw[v], out[v]
            for u in range(width):
                rise = along_x[u] * xs[u] + along_y[u] * ys[u] + along_z[u]
                stands = _is_clear(rise * depths[u] + camera_height[u], least, errors[u], rise)
                marks[u] = depths[u] if stands else np.float32(np.nan)
            for u in range(width if has_drops else 0):
                rise = along_x[u] * xs[u] + along_y[u] * ys[u] + along_z[u]
                z, mark = depths[u], marks[u]
                end = farthest if readings[u] == np.inf else z
                falls = _is_clear(-(rise * end + camera_height[u]), drop[u], errors[u], rise)
                marks[u] = -camera_height[u] / rise if falls else mark


@lean_kernel
def _spread(values: Array, cell: int, out: Array) -> None:
    for j in range(len(values)):
        value = values[j]
        for u in range(cell):
            out[np.uint64(j * cell + u)] = value


@lean_kernel
def _is_clear(height: Single, least: Single, sigma: Single, rise: Single) -> bool:
    """Whether a height is `least` or more, and more than the error along its ray can make."""
    noise = np.float32(SIGMAS) * abs(rise) * sigma
    return (height >= least) & (not height < noise)  # a ray without an end has no sigma


@kernel
def thin_out(depth: Depth, stride: int, near: float, far: float) -> None:
    """Of each block of pixels, leave the nearest from `near` to `far`, and the farthest if that is another thing.

    Every n-th row and column would miss a thin rod.
    """
    height, width = depth.shape
    for top in range(0, height, stride):
        for left in range(0, width, stride):
            nearest, farthest = np.inf, 0.0
            nearest_at = farthest_at = (top, left)
            for v in range(top, min(top + stride, height)):
                for u in range(left, min(left + stride, width)):
                    z = depth[v, u]
                    depth[v, u] = np.nan
                    if not near <= z <= far:
                        continue
                    if z < nearest:
                        nearest, nearest_at = z, (v, u)
                    if z > farthest:
                        farthest, farthest_at = z, (v, u)
            if nearest < np.inf:
                depth[nearest_at] = nearest
            if farthest > nearest * (1 + JOINED):
                depth[farthest_at] = farthest


@kernel
def are_low(points: Array, upright: Array, camera_height: float) -> Array:
    """Which of (N, 3) obstacles will pass under the view: those that are low, with nothing tall beside them.

    The 4x4 `upright` takes them to a frame whose origin is on the floor under the camera.
    """
    low = np.empty(len(points), np.bool_)
    columns = np.empty((len(points), 2), np.int32)
    tall = np.zeros((COLUMNS, COLUMNS), np.bool_)
    beside_tall = np.zeros((COLUMNS, COLUMNS), np.bool_)
    for k in range(len(points)):
        i = columns[k, 0] = _column(_moved(upright, 0, points, k))
        j = columns[k, 1] = _column(_moved(upright, 1, points, k))
        height = _moved(upright, 2, points, k)
        low[k] = height < LOW * camera_height
        if LOW * camera_height <= height <= HIGH * camera_height and not tall[i, j]:
            tall[i, j] = True
            beside_tall[i - NEAR_COLUMNS : i + NEAR_COLUMNS + 1, j - NEAR_COLUMNS : j + NEAR_COLUMNS + 1] = True
    for k in range(len(points)):
        low[k] &= not beside_tall[columns[k, 0], columns[k, 1]]
    return low


@lean_kernel
def _moved(pose: Array, axis: int, points: Array, k: int) -> float:
    return pose[axis, 0] * points[k, 0] + pose[axis, 1] * points[k, 1] + pose[axis, 2] * points[k, 2] + pose[axis, 3]


@lean_kernel
def _column(place: float) -> int:
    """What is beyond the grid, and so beyond any costmap's marking, shares its outer columns."""
    return int(min(max(place / COLUMN + COLUMNS / 2, NEAR_COLUMNS), COLUMNS - NEAR_COLUMNS - 1))

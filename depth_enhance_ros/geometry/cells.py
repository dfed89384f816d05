"""A coarse grid of cells on a depth image: a point for each, and the slopes of the surface around those."""

import math
from typing import Any

import numpy as np

from ..common.arrays import Array, Depth
from ..common.jit import kernel, lean_kernel
from .camera import Camera, rays

CELL_ANGLE = 0.023  # radians between two points. Real noise is blotchy, so a finer grid would add little
MOST_CELLS = 5000  # for lenses that are wider than usual
UPRIGHT = 0.4  # the slope from which a surface is no ground, however the robot is tilted
SIGMAS = 2.0  # by which noise may move a height

# `sigma` is that of the height z. A point is `upright` if it lies steeply above or below a neighbour.
POINT = np.dtype([(name, np.float32) for name in ("x", "y", "z", "sigma", "depth")] + [("upright", bool)], align=True)
Record = Any  # one item of an array with such named fields


def cell_size(camera: Camera, shape: tuple[int, ...]) -> int:
    """In pixels."""
    least = math.sqrt(shape[0] * shape[1] / MOST_CELLS)
    return max(round(max(camera.fx * CELL_ANGLE, least)), 1)


def sample_cells(camera: Camera, depth: Depth, sigma: Depth, pose: Array) -> Array:
    """A POINT for each cell, moved by the 4x4 `pose` into a frame whose z is up. It is NaN if the cell is empty."""
    cell = cell_size(camera, depth.shape)
    points = np.empty([math.ceil(side / cell) for side in depth.shape], POINT)
    _sample(depth, sigma, *rays(camera, depth.shape), pose, cell, points)
    return points


@lean_kernel
def ray_at(table: Array, row: int, column: int) -> float:
    """From a table of `rays`, which may be one row or one column."""
    return table[min(row, table.shape[0] - 1), min(column, table.shape[1] - 1)]


@lean_kernel
def distance(one: Record, other: Record) -> float:
    """Along the ground."""
    x, y = one.x - other.x, one.y - other.y
    return np.sqrt(x * x + y * y)


@kernel
def _sample(depth: Depth, sigma: Depth, ray_x: Array, ray_y: Array, pose: Array, cell: int, points: Array) -> None:
    height, width = depth.shape
    for i in range(points.shape[0]):
        row = min(i * cell + cell // 2, height - 1)
        for j in range(points.shape[1]):
            column = min(j * cell + cell // 2, width - 1)
            if np.isnan(depth[row, column]):  # any other pixel of that row will do
                for other in range(j * cell, min((j + 1) * cell, width)):
                    if depth[row, other] > 0:
                        column = other
            x = ray_at(ray_x, row, column)
            y = ray_at(ray_y, row, column)
            z = depth[row, column]
            rise = pose[2, 0] * x + pose[2, 1] * y + pose[2, 2]
            point = points[i, j]
            point.x = (pose[0, 0] * x + pose[0, 1] * y + pose[0, 2]) * z + pose[0, 3]
            point.y = (pose[1, 0] * x + pose[1, 1] * y + pose[1, 2]) * z + pose[1, 3]
            point.z = rise * z + pose[2, 3]
            point.sigma = abs(rise) * sigma[row, column]
            point.depth = z
            point.upright = False
        for j in range(points.shape[1]):
            _flag_if_upright(points[i, j], points[max(i - 1, 0), j])
            _flag_if_upright(points[i, j], points[i, max(j - 1, 0)])


@lean_kernel
def _flag_if_upright(point: Record, neighbour: Record) -> None:
    rise = abs(point.z - neighbour.z) - SIGMAS * min(point.sigma, neighbour.sigma)
    upright = rise > UPRIGHT * distance(point, neighbour)
    point.upright |= upright
    neighbour.upright |= upright


@lean_kernel
def fit_patch(points: Array, i: int, j: int, radius: float, least: int) -> tuple[float, float, float, float]:
    """The plane through a cross of points around one, whose arms are `radius` metres long, and `least` cells or more.

    It gives the slopes along x and y, how far the cross bends off that plane, and the length of its longer arms.
    They are NaN if the cross leaves the image or ends in a hole.
    """
    rows, columns = points.shape
    nothing = np.nan, np.nan, np.nan, np.nan
    if not (least <= i < rows - least and least <= j < columns - least):
        return nothing
    tall = _arm(points[i - 1, j], points[i + 1, j], radius, least)
    wide = _arm(points[i, j - 1], points[i, j + 1], radius, least)
    if not (tall <= i < rows - tall and wide <= j < columns - wide):
        return nothing
    left, right = points[i, j - wide], points[i, j + wide]
    above, below = points[i - tall, j], points[i + tall, j]
    across_x, across_y, across_z = _difference(right, left)
    down_x, down_y, down_z = _difference(below, above)
    area = across_x * down_y - across_y * down_x
    slope_x = (across_z * down_y - down_z * across_y) / area
    slope_y = (down_z * across_x - across_z * down_x) / area
    if np.isnan(slope_x):
        return nothing
    centre = points[i, j]
    lowest = highest = centre.z - slope_x * centre.x - slope_y * centre.y
    half_left, half_right = points[i, j - wide // 2], points[i, j + wide // 2]
    half_above, half_below = points[i - tall // 2, j], points[i + tall // 2, j]
    for point in (left, above, half_left, half_right, half_above, half_below):  # opposite ends are equally far off
        level = point.z - slope_x * point.x - slope_y * point.y
        lowest = level if level < lowest else lowest
        highest = level if level > highest else highest
    return slope_x, slope_y, highest - lowest, max(distance(left, right), distance(above, below)) / 2


@lean_kernel
def _difference(one: Record, other: Record) -> tuple[float, float, float]:
    return one.x - other.x, one.y - other.y, one.z - other.z


@lean_kernel
def _arm(before: Record, after: Record, radius: float, least: int) -> int:
    """How many cells make `radius`, by the two neighbours of a point."""
    cells = 2 * radius / distance(before, after)
    return int(min(cells, MOST_CELLS) + 0.5) if cells > least else least


@lean_kernel
def slope_ahead(points: Array, i: int, j: int, way_x: float, way_y: float, length: float) -> float:
    """The slope of the second half of a straight way from a point, which must have neighbours on all sides.

    The way is a unit vector. A slope that is lost in the noise is 0, and that of a blocked or unseen way is NaN.
    """
    rows, columns = points.shape
    across_x, across_y, _ = _difference(points[i, j + 1], points[i, j - 1])
    down_x, down_y, _ = _difference(points[i + 1, j], points[i - 1, j])
    area = across_x * down_y - across_y * down_x
    column_step = (way_x * down_y - way_y * down_x) / area
    row_step = (way_y * across_x - way_x * across_y) / area
    longer = max(abs(row_step), abs(column_step))
    halfway = halfway_z = np.nan
    sigma = 0.0
    for count in range(1, rows + columns):
        row = i + count * row_step / longer + 0.5
        column = j + count * column_step / longer + 0.5
        if not (0 <= row < rows and 0 <= column < columns):
            break
        point = points[int(row), int(column)]
        if point.upright:
            break
        sigma = point.sigma if point.sigma > sigma else sigma
        x, y, _ = _difference(point, points[i, j])
        gone = x * way_x + y * way_y
        if gone >= length and gone - halfway >= length / 3:
            rise = point.z - halfway_z
            return rise / (gone - halfway) if abs(rise) > 2 * SIGMAS * sigma else 0.0
        if gone >= length / 2 and np.isnan(halfway):
            halfway, halfway_z = gone, point.z
    return np.nan

"""The ground: the floor that the robot stands on, and what joins that without a step.

As in depth_clustering, it is followed outwards through the image. As in Patchwork++, each part has a plane of its own.
"""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array, Depth
from ..common.jit import kernel, lean_kernel
from .camera import Camera
from .cells import Record, cell_size, distance, fit_patch, sample_cells, slope_ahead
from .floor import STEEPEST, FloorTracker

# These are shares of an obstacle's least height, so that rough ground can be followed by raising that.
STEP = 0.4  # a point within this of a plane lies on it
DRIFT = 0.1  # a plane is fitted anew where the ground is this far off it
BEND = 0.25  # a patch that bends by less is planar
RISE = 0.75  # one that rises by less is level, and the rest is the camera's error

# A camera blurs a low step into a short slope. So patches are large, and a new slope must go on past its patch.
RADIUS, RADIUS_IN_CELLS = 0.15, 2
SHORTEST_SLOPE = 0.5  # metres
REACH = 0.4  # metres for which a slope holds where no ground is seen. Past a depth of 1 m, that grows with the cells
OVERLAP = 0.1  # metres for which points still lie on a plane after the ground has turned away from it
SAG = 2.0  # sigmas by which ground that lies below the floor is doubted. A far, shiny floor seems to sink
LEAST_RANGE = 2.5  # metres that a camera is taken to see, before it has shown more

# Where ground was last seen on the way to a cell, with its height and slopes there. They count from the floor's plane.
ANCHOR = np.dtype([(name, np.float32) for name in ("x", "y", "z", "sigma", "slope_x", "slope_y")])


@dataclass(frozen=True)
class Ground:
    # For each cell of the image: a point's height above the ground is planes[row, column] @ (x, y, z, 1).
    planes: Array
    assumed: Array  # how much of its height there is assumed, by taking a slope on from where it was last seen
    cell: int  # pixels
    upright: Array  # the 4x4 from the camera's frame to one whose origin is under it, and whose z = 0 is the floor
    farthest: float  # the depth up to which the camera is known to see
    # Against the pose's floor: its slopes to the right and ahead, and its height under the camera. None if unseen.
    offset: tuple[float, ...] | None


class GroundTracker:
    def __init__(self) -> None:
        self._floor = FloorTracker()
        self._farthest = LEAST_RANGE

    def follow(
        self, camera: Camera, depth: Depth, sigma: Depth, pose: Array, time: float, obstacle_height: float
    ) -> Ground:
        """`pose` is the camera's in a frame whose z is up, with the floor near 0."""
        upright = _upright(pose)
        points = sample_cells(camera, depth, sigma, upright)
        self._farthest = float(np.fmax.reduce(points["depth"], axis=None, initial=self._farthest))

        floor, seen = self._floor.follow(points, pose[:3, 3].copy(), time)
        right, ahead, height = floor.tolist()
        points["z"] -= right * points["x"] + ahead * points["y"] + height
        upright[2] -= (right, ahead, 0, height) @ upright

        anchors = np.zeros(points.shape, ANCHOR)  # they all begin at the robot's own place
        _follow_outwards(points, upright[2, 3], obstacle_height, anchors)
        _hand_back(points, obstacle_height, anchors)
        _keep_own_floor(points, self._floor.usual - floor, STEP * obstacle_height, anchors)
        planes, assumed = _planes(points, anchors, upright, obstacle_height)
        offset = (right, ahead, height) if seen else None
        return Ground(planes, assumed, cell_size(camera, depth.shape), upright, self._farthest, offset)


@kernel
def _upright(pose: Array) -> Array:
    """The camera's pose over the origin of a level frame, whose x is to its right and whose y is ahead."""
    upright = np.eye(4)
    right, ahead, up = upright[0], upright[1], pose[2]
    axis = 1 if abs(up[0]) > 0.9 else 0  # a camera may lie on its side
    for k in range(3):
        right[k] = ((k == axis) - up[axis] * up[k]) / np.sqrt(1 - up[axis] ** 2)
    for k in range(3):
        ahead[k] = up[(k + 1) % 3] * right[(k + 2) % 3] - up[(k + 2) % 3] * right[(k + 1) % 3]
    for k in range(4):
        upright[2, k] = up[k]
    return upright


@kernel
def _follow_outwards(points: Array, camera_height: float, obstacle_height: float, anchors: Array) -> None:
    """From the robot outwards, each cell takes over a neighbour's anchor, and moves it if it is ground."""
    rows, columns = points.shape
    first_row, first_column = _steepest_cell(points, camera_height)
    step = STEP * obstacle_height
    for row_count in range(rows):
        i = _outwards(row_count, first_row, rows)
        inner_row = i - np.sign(i - first_row)
        for column_count in range(columns):
            j = _outwards(column_count, first_column, columns)
            inner_column = j - np.sign(j - first_column)
            point, anchor = points[i, j], anchors[i, j]
            _copy(anchors[inner_row, j], anchor)
            if np.isnan(point.z):
                continue
            _take_better(point, anchor, anchors[i, inner_column], step)
            if point.upright:
                continue
            if DRIFT * obstacle_height < abs(_height(point, anchor)) < 2 * STEEPEST * distance(point, anchor) + step:
                _refit(points, i, j, anchor, obstacle_height)
            if _lies_on(point, anchor, step):  # the plane stays as it is, so it cannot creep up a blurred step
                anchor.z = point.z - _height(point, anchor)
                anchor.x, anchor.y, anchor.sigma = point.x, point.y, point.sigma


@kernel
def _hand_back(points: Array, obstacle_height: float, anchors: Array) -> None:
    """A slope is known only some way in from its foot and its sides. Those cells take its plane from a neighbour.

    It goes no farther than an anchor's reach, so a mistake in the noisy distance cannot spread to the robot.
    """
    rows, columns = points.shape
    for way in (1, -1):
        for i in range(rows) if way > 0 else range(rows - 1, -1, -1):
            for j in range(columns) if way > 0 else range(columns - 1, -1, -1):
                point, anchor = points[i, j], anchors[i, j]
                if not DRIFT * obstacle_height < abs(_height(point, anchor)) < _reach(point) / 2:
                    continue
                for other in (anchors[_inside(i - way, rows), j], anchors[i, _inside(j - way, columns)]):
                    if distance(point, other) < _reach(point):
                        _take_better(point, anchor, other, STEP * obstacle_height)


@kernel
def _keep_own_floor(points: Array, own: Array, step: float, anchors: Array) -> None:
    """At the foot of a ramp, the floor's plane is the ramp's. What is left in view of the plane `own` lies above it."""
    slope_x, slope_y, height = own
    for i in range(points.shape[0] if height > step else 0):
        for j in range(points.shape[1]):
            point, anchor = points[i, j], anchors[i, j]
            expected = slope_x * point.x + slope_y * point.y + height
            if 0 < expected < 3 * height and abs(point.z - expected) < step < _height(point, anchor):
                anchor.x, anchor.y, anchor.z = point.x, point.y, expected
                anchor.slope_x, anchor.slope_y = slope_x, slope_y


@lean_kernel
def _inside(index: int, size: int) -> int:
    return min(max(index, 0), size - 1)


@lean_kernel
def _outwards(count: int, first: int, size: int) -> int:
    """The indices from `first` to the end, and then back from it to 0."""
    return first + count if first + count < size else size - 1 - count


@lean_kernel
def _steepest_cell(points: Array, camera_height: float) -> tuple[int, int]:
    """The one whose ray points down the most."""
    steepest = -np.inf
    cell = (0, 0)
    for i in range(points.shape[0]):
        for j in range(points.shape[1]):
            point = points[i, j]
            fall = camera_height - point.z
            steepness = fall * abs(fall) / (point.x * point.x + point.y * point.y + 1e-9)
            if steepness > steepest:
                steepest, cell = steepness, (i, j)
    return cell


@lean_kernel
def _height(point: Record, anchor: Record) -> float:
    """Above an anchor's plane."""
    return point.z - anchor.z - anchor.slope_x * (point.x - anchor.x) - anchor.slope_y * (point.y - anchor.y)


@lean_kernel
def _is_level(anchor: Record) -> bool:
    return anchor.slope_x == 0 and anchor.slope_y == 0


@lean_kernel
def _reach(point: Record) -> float:
    return REACH * max(point.depth, 1.0)


@lean_kernel
def _lies_on(point: Record, anchor: Record, step: float) -> bool:
    """A slope does not hold far past the last of it that was seen, or it would rise to any table in its way."""
    close = not point.upright and abs(_height(point, anchor)) < step
    return close and (_is_level(anchor) or distance(point, anchor) < _reach(point))


@lean_kernel
def _copy(source: Record, anchor: Record) -> None:
    anchor.x, anchor.y, anchor.z = source.x, source.y, source.z
    anchor.sigma = source.sigma
    anchor.slope_x, anchor.slope_y = source.slope_x, source.slope_y


@lean_kernel
def _take_better(point: Record, anchor: Record, other: Record, step: float) -> None:
    """The better of two anchors is the one whose plane the point lies closer on, or else the nearer."""
    if _lies_on(point, anchor, step):
        better = abs(_height(point, other)) < abs(_height(point, anchor)) and _lies_on(point, other, step)
    else:
        better = _lies_on(point, other, step) or distance(point, other) < distance(point, anchor)
    if better:
        _copy(other, anchor)


@lean_kernel
def _refit(points: Array, i: int, j: int, anchor: Record, obstacle_height: float) -> None:
    """Give an anchor the plane of the patch around a point, if that is gentle and joins the anchor's."""
    point = points[i, j]
    slope_x, slope_y, bend, radius = fit_patch(points, i, j, RADIUS, RADIUS_IN_CELLS)
    slope = np.sqrt(slope_x**2 + slope_y**2)
    if not (bend < BEND * obstacle_height and slope < STEEPEST):
        return
    rise = slope_x * (point.x - anchor.x) + slope_y * (point.y - anchor.y)
    level = 2 * radius * slope < RISE * obstacle_height
    if level:
        slope_x = slope_y = 0.0
    if not _meets(point, slope_x, slope_y, radius, anchor, STEP * obstacle_height):
        return
    known = slope_x * anchor.slope_x + slope_y * anchor.slope_y > slope**2 / 2
    if not (level or known or _goes_on(points, i, j, slope_x, slope_y)):
        return
    if level and _is_level(anchor):  # it moves no faster than the patch rises, or blotches would lift it onto a mat
        anchor.z += min(max(point.z - anchor.z, min(rise, 0)), max(rise, 0))
    else:
        anchor.z = point.z
    anchor.x, anchor.y = point.x, point.y
    anchor.slope_x, anchor.slope_y = slope_x, slope_y


@lean_kernel
def _meets(point: Record, slope_x: float, slope_y: float, radius: float, anchor: Record, step: float) -> bool:
    """Whether a patch's plane meets an anchor's on the way between them. Those of a mat and a floor never do."""
    apart = distance(point, anchor)
    if apart > REACH + 2 * radius and not _is_level(anchor):
        return False
    share = (min(apart, REACH + radius) + OVERLAP) / apart
    turn = (slope_x - anchor.slope_x) * (point.x - anchor.x) + (slope_y - anchor.slope_y) * (point.y - anchor.y)
    here = _height(point, anchor)
    there = here - share * turn
    return min(here, there) <= step and max(here, there) >= -step


@lean_kernel
def _goes_on(points: Array, i: int, j: int, slope_x: float, slope_y: float) -> bool:
    """Whether the ground keeps most of a slope on the way from the robot, without getting much steeper."""
    slope = np.sqrt(slope_x**2 + slope_y**2)
    outwards = 1.0 if slope_x * points[i, j].x + slope_y * points[i, j].y > 0 else -1.0
    ahead = slope_ahead(points, i, j, outwards * slope_x / slope, outwards * slope_y / slope, SHORTEST_SLOPE)
    return 0.6 * slope < outwards * ahead < 1.3 * STEEPEST


@kernel
def _planes(points: Array, anchors: Array, upright: Array, obstacle_height: float) -> tuple[Array, Array]:
    """Each cell's plane in the camera's frame, and how far that rises from its anchor."""
    rows, columns = points.shape
    planes = np.empty((rows, columns, 4), np.float32)
    assumed = np.empty((rows, columns), np.float32)
    for i in range(rows):
        above, below = _inside(i - 1, rows), _inside(i + 1, rows)
        for j in range(columns):
            left, right = _inside(j - 1, columns), _inside(j + 1, columns)
            point, anchor = points[i, j], anchors[i, j]
            # Where two grounds meet in a step, as at a ramp's side, the rim of the upper one stands on the lower.
            for other in (anchors[above, j], anchors[below, j], anchors[i, left], anchors[i, right]):
                if _height(other, anchor) < -obstacle_height and _height(point, other) > obstacle_height:
                    anchor = other
            slope_x, slope_y = anchor.slope_x, anchor.slope_y
            height = anchor.z - slope_x * anchor.x - slope_y * anchor.y
            if not _is_level(anchor) and distance(point, anchor) > _reach(point):  # from there on, it is level
                rise = slope_x * (point.x - anchor.x) + slope_y * (point.y - anchor.y)
                height = anchor.z + rise * _reach(point) / distance(point, anchor)
                slope_x = slope_y = np.float32(0)
            gained = height + slope_x * point.x + slope_y * point.y - anchor.z
            assumed[i, j] = gained if gained > 0 else 0.0
            height += min(SAG * anchor.sigma, max(-anchor.z, 0))
            for k in range(4):
                planes[i, j, k] = upright[2, k] - slope_x * upright[0, k] - slope_y * upright[1, k]
            planes[i, j, 3] -= height
    return planes, assumed

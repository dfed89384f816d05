"""The large planes among a frame's cells, by region growing."""

import numpy as np

from ....common.arrays import Array
from ....common.jit import kernel

NONE = -1  # the label of a cell that is on no plane
LEAST_SHARE = 0.02  # of the image, for a plane
SEED_REACH, SEED_STEP = 2, 3  # cells
MOST_PASSES = 8  # of growing a region and fitting its plane anew
GROWTH = 1.03  # a region that grew by less in a pass is complete
GRAZING = 0.25  # the least cosine of incidence. At flatter angles a polished floor mirrors, and reads too far
LEAST_SEED = 20  # free cells, of the 25 around a seed
# How far a cell may lie from its plane: in lower quartiles of the second differences, which makes about four standard
# deviations of the noise; and at least as a share of the inverse depth.
TOLERANCE, LEAST_TOLERANCE = 5.0, 0.005


def tolerance_of(cells: Array) -> float:
    """In 1/m. It comes from the frame itself, so that it needs no model of the sensor. 0 for too few readings."""
    bends = np.concatenate(_bends(cells), axis=None)
    bends = bends[np.isfinite(bends)]
    if len(bends) < LEAST_SHARE * cells.size:
        return 0.0
    return max(TOLERANCE * _lower_quartile(bends), LEAST_TOLERANCE * _lower_quartile(cells[np.isfinite(cells)]))


def find_planes(cells: Array, rays: Array, tolerance: float) -> Array:
    """Each cell's plane, counted from 0, or NONE."""
    labels = np.full(cells.shape, NONE)
    free = _smooth(cells, tolerance) & np.isfinite(rays[1])
    flat_rays = rays.reshape(3, -1)
    _label(cells.ravel(), flat_rays, free.ravel(), cells.shape[1], tolerance, labels.ravel())
    return labels


def _lower_quartile(values: Array) -> float:
    """At a fraction of np.quantile's time."""
    return float(np.partition(values, len(values) // 4)[len(values) // 4])


def _bends(cells: Array) -> tuple[Array, Array]:
    """The sizes of the second differences across and down, inside the border."""
    twice = 2 * cells[1:-1, 1:-1]
    return np.abs(cells[1:-1, :-2] + cells[1:-1, 2:] - twice), np.abs(cells[:-2, 1:-1] + cells[2:, 1:-1] - twice)


def _smooth(cells: Array, tolerance: float) -> Array:
    """The cells that lie on no edge or crease, and not at the image's border. Regions cannot cross the others."""
    smooth = np.zeros(cells.shape, np.bool_)
    smooth[1:-1, 1:-1] = np.maximum(*_bends(cells)) < tolerance
    return smooth


@kernel
def _label(cells: Array, rays: Array, free: Array, width: int, tolerance: float, labels: Array) -> None:
    """All images are flat. No free cell lies at the border, so each has four neighbours."""
    region = np.empty(len(cells), np.intp)
    visits = np.zeros(len(cells), np.intp)  # the number of the pass that last met each cell
    planes = passes = 0
    for row in range(SEED_REACH, len(cells) // width - SEED_REACH, SEED_STEP):
        for column in range(SEED_REACH, width - SEED_REACH, SEED_STEP):
            seed = row * width + column
            size = 0 if visits[seed] else _seed(free, seed, width, region)
            if size < LEAST_SEED:
                continue
            for _ in range(MOST_PASSES):
                passes += 1
                before = size
                size = _grow(cells, rays, free, width, tolerance, region, size, visits, passes)
                if size < GROWTH * before:
                    break
            if size >= LEAST_SHARE * len(cells):
                for k in range(size):
                    labels[region[k]] = planes
                    free[region[k]] = False
                planes += 1


@kernel
def _seed(free: Array, middle: int, width: int, region: Array) -> int:
    """Begin `region` with the free cells of a small square. Gives their number."""
    size = 0
    for down in range(-SEED_REACH, SEED_REACH + 1):
        for across in range(-SEED_REACH, SEED_REACH + 1):
            cell = middle + down * width + across
            if free[cell]:
                region[size] = cell
                size += 1
    return size


@kernel
def _grow(
    cells: Array,
    rays: Array,
    free: Array,
    width: int,
    tolerance: float,
    region: Array,
    size: int,
    visits: Array,
    visit: int,
) -> int:
    """Replace the first `size` cells of `region` by all that lie on their plane and hang together. Gives their number.

    It starts from those of the old cells that are still on the plane, so a region can move off a poor seed.
    """
    level, slope_x, slope_y = _fit(cells, rays, region[:size])
    least_square = GRAZING**2 * (level**2 + slope_x**2 + slope_y**2)

    def joins(cell: int) -> bool:
        x, y = rays[1, cell], rays[2, cell]
        expected = level + slope_x * x + slope_y * y
        return abs(cells[cell] - expected) < tolerance and expected**2 > least_square * (1 + x * x + y * y)

    grown = 0
    for k in range(size):
        cell = region[k]
        if joins(cell):
            visits[cell] = visit
            region[grown] = cell
            grown += 1
    done = 0
    while done < grown:
        for step in (-1, 1, -width, width):
            cell = region[done] + step
            if visits[cell] != visit and free[cell] and joins(cell):
                visits[cell] = visit
                region[grown] = cell
                grown += 1
        done += 1
    return grown


@kernel
def _fit(cells: Array, rays: Array, region: Array) -> tuple[float, float, float]:
    """The plane of least squares: its inverse depth on the optical axis, and its slopes by x/z and y/z."""
    share = 1 / len(region)
    mean_w = mean_x = mean_y = 0.0
    for cell in region:
        mean_w += cells[cell] * share
        mean_x += rays[1, cell] * share
        mean_y += rays[2, cell] * share
    xx = xy = yy = xw = yw = 0.0
    for cell in region:
        x = rays[1, cell] - mean_x
        y = rays[2, cell] - mean_y
        xx += x * x
        xy += x * y
        yy += y * y
        xw += x * cells[cell]
        yw += y * cells[cell]
    determinant = xx * yy - xy * xy
    slope_x = (xw * yy - yw * xy) / determinant
    slope_y = (yw * xx - xw * xy) / determinant
    return mean_w - slope_x * mean_x - slope_y * mean_y, slope_x, slope_y

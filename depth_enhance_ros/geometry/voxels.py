"""A voxel grid: one point for each cell of space, the mean of those in it.

Neighbours in a depth image mostly share a cell. So points are summed in runs, and only each run is looked up.

A point's place in its cell is three bytes, as a colour is. With a count of 1, either makes four lanes of 16 bits in one
integer, so that a sum takes a single addition.
"""

import threading
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.jit import kernel, lean_kernel

CHUNK = 256  # points, whose bytes can be summed in a lane
LANE = 16  # bits
EVEN_LANES = 0x0000FFFF0000FFFF  # a cell keeps these and the odd ones apart, so that each has 32 bits
AXIS = 21  # bits for each axis in a cell's key
HALF_SPAN = (1 << AXIS - 1) - 1  # cells to each side of the first point. Points beyond that are moved in
FIRST_ROOM = 1 << 15  # cells
EMPTY = 0xFFFFFFFF  # a slot of the hash table
GOLDEN = -0x61C8864680B583EB  # the factor of Fibonacci hashing

Integer = Any  # of a fixed width


class _Tables(threading.local):
    """They are kept from cloud to cloud, as fresh memory takes longer than the work."""

    def __init__(self) -> None:
        self.make_room(FIRST_ROOM)

    def make_room(self, cells: int) -> None:
        self.slots = np.empty(4 * cells, np.uint32)  # a hash table of indices into the rest
        self.keys = np.empty(cells, np.int64)
        self.places = np.empty((cells, 2), np.int64)  # sums
        self.colors = np.empty((cells, 2), np.int64)


_tables = _Tables()


def voxel_means(cloud: Array, size: float, blank: int = -1) -> Array:
    """Thin out a contiguous, finite float32 cloud in place, and give the rows that are left.

    Cells start at the origin. A fourth column is a packed colour, of which the value `blank` stands for none.
    """
    if not len(cloud):
        return cloud
    tables, width = _tables, np.float32(size)
    first = np.floor(cloud[0, :3] / width)
    while (count := _gather(cloud, width, first, blank, tables.slots, tables.keys, tables.places, tables.colors)) < 0:
        tables.make_room(2 * len(tables.keys))
    _write_means(tables.keys[:count], tables.places.view(np.uint32), width, first, cloud)
    if cloud.shape[1] > 3:
        _write_colors(tables.colors[:count].view(np.uint32), blank, cloud.view(np.uint32))
    return cloud[:count]


@kernel
def _gather(
    cloud: Array, size: np.float32, first: Array, blank: int, slots: Array, keys: Array, places: Array, colors: Array
) -> int:
    """Sum the points into cells, and count those. It gives -1 if they need more room."""
    columns = cloud.shape[1]
    values = cloud.ravel()
    point_keys = np.empty(CHUNK + 1, np.int64)
    lanes = np.empty(CHUNK, np.int64)
    # For each run: where it starts, the sum of the lanes before it, and its cell.
    starts = np.zeros(CHUNK + 2, np.int64)
    sums = np.zeros(CHUNK + 2, np.int64)
    cells = np.empty(CHUNK, np.uint32)
    slots[:] = EMPTY
    count = 0
    for start in range(0, len(cloud), CHUNK):
        if count + CHUNK > len(keys):
            return -1
        length = min(CHUNK, len(cloud) - start)
        chunk = values[start * columns : (start + length) * columns]
        if columns == 3:  # the loop vectorises only for a constant
            _locate(chunk, 3, size, first, point_keys, lanes)
        else:
            _locate(chunk, 4, size, first, point_keys, lanes)
        point_keys[length] = -1
        runs = _sum_runs(point_keys, lanes, length, starts, sums)
        known = count
        count = _look_up(point_keys, starts, runs, slots, keys, count, cells)
        _add_runs(sums, cells, runs, places, known, count)
        if columns > 3:
            _spread_colors(chunk.view(np.uint32), blank, lanes)
            _sum_runs(point_keys, lanes, length, starts, sums)
            _add_runs(sums, cells, runs, colors, known, count)
    return count


@lean_kernel
def _locate(values: Array, columns: int, size: np.float32, first: Array, keys: Array, lanes: Array) -> None:
    """Each point's cell, counted from the `first`, and its place in that."""
    first_x, first_y, first_z = first[0], first[1], first[2]
    for k in range(len(values) // columns):
        x = _fixed_point(values[np.uint64(columns * k)] / size, first_x)
        y = _fixed_point(values[np.uint64(columns * k + 1)] / size, first_y)
        z = _fixed_point(values[np.uint64(columns * k + 2)] / size, first_z)
        keys[k] = (x >> 8) | (y >> 8) << AXIS | (z >> 8) << 2 * AXIS
        lanes[k] = _lanes(x, y, z)


@lean_kernel
def _fixed_point(cells: np.float32, first: np.float32) -> Integer:
    """In 256ths of a cell, and never negative."""
    unit, limit = np.float32(256), np.float32(256 * HALF_SPAN)
    steps = min(max(np.floor(cells * unit) - first * unit, -limit), limit)
    return np.int64(np.uint32(np.int32(steps) + 256 * HALF_SPAN))


@lean_kernel
def _lanes(first: Integer, second: Integer, third: Integer) -> Integer:
    """Of their lowest bytes."""
    return (first & 0xFF) | (second & 0xFF) << LANE | (third & 0xFF) << 2 * LANE | 1 << 3 * LANE


@lean_kernel
def _spread_colors(values: Array, blank: int, lanes: Array) -> None:
    for k in range(len(values) // 4):
        rgb = np.int64(values[np.uint64(4 * k + 3)])
        lanes[k] = 0 if rgb == blank else _lanes(rgb >> 16, rgb >> 8, rgb)


@lean_kernel
def _sum_runs(keys: Array, lanes: Array, length: int, starts: Array, sums: Array) -> Integer:
    """Count the runs of equal keys. There is no branch, as the processor could not foresee it."""
    total = 0
    run = np.uint64(1)
    for k in range(length):
        total += lanes[k]
        starts[run] = k + 1
        sums[run] = total
        run += np.uint64(keys[k] != keys[k + 1])
    return np.int64(run) - 1


@lean_kernel
def _look_up(point_keys: Array, starts: Array, runs: int, slots: Array, keys: Array, count: int, cells: Array) -> int:
    """Find or add each run's cell among `count` keys, and give the new count."""
    last_slot = len(slots) - 1
    for run in range(runs):
        key = point_keys[np.uint64(starts[run])]
        slot = np.uint32((key * GOLDEN >> 32) * len(slots) >> 32 & last_slot)  # the product's highest bits
        keys[np.uint64(count)] = key  # the next free cell stands ready, so that a new key needs no branch of its own
        while keys[min(slots[slot], np.uint32(count))] != key:
            slot = np.uint32((slot + 1) & last_slot)
        cells[run] = min(slots[slot], np.uint32(count))
        count += slots[slot] == EMPTY
        slots[slot] = cells[run]
    return count


@lean_kernel
def _add_runs(sums: Array, cells: Array, runs: int, totals: Array, known: int, count: int) -> None:
    """The cells from `known` to `count` are new."""
    for cell in range(known, count):
        totals[np.uint64(cell), 0] = totals[np.uint64(cell), 1] = 0
    for run in range(runs):
        total = sums[run + 1] - sums[run]
        totals[cells[run], 0] += total & EVEN_LANES
        totals[cells[run], 1] += total >> LANE & EVEN_LANES


@lean_kernel
def _means(totals: Array, cell: int) -> tuple[Any, Any, Any]:
    """Of the three bytes. `totals` holds a cell's even lanes and then its odd ones, of which the last is the count."""
    share = np.float32(1) / np.float32(totals[cell, 3])
    return np.float32(totals[cell, 0]) * share, np.float32(totals[cell, 2]) * share, np.float32(totals[cell, 1]) * share


@kernel
def _write_means(keys: Array, places: Array, size: np.float32, first: Array, out: Array) -> None:
    first_x, first_y, first_z = first[0], first[1], first[2]
    for cell in range(len(keys)):
        x, y, z = _means(places, cell)
        out[cell, 0] = size * _coordinate(keys[cell], x, first_x)
        out[cell, 1] = size * _coordinate(keys[cell] >> AXIS, y, first_y)
        out[cell, 2] = size * _coordinate(keys[cell] >> 2 * AXIS, z, first_z)


@lean_kernel
def _coordinate(key: Integer, place: np.float32, first: np.float32) -> np.float32:
    """In cells, along the axis in the key's lowest bits."""
    cell = np.int32((key & (1 << AXIS) - 1) - HALF_SPAN)
    return np.float32(cell) + first + (place + np.float32(0.5)) / np.float32(256)


@kernel
def _write_colors(colors: Array, blank: int, out: Array) -> None:
    for cell in range(len(colors)):
        red, green, blue = _means(colors, cell)
        out[cell, 3] = blank if np.isnan(red) else int(red + 0.5) << 16 | int(green + 0.5) << 8 | int(blue + 0.5)

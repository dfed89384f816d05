"""What is kept of the nodes at one scale: for each row, one line of floats for each channel."""

from typing import NamedTuple

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...simd.memory import load, prefetch, store
from ...simd.padded import LINE, aligned
from ...simd.vector import (
    WIDTH,
    Vector,
    absolute,
    any_lane,
    evens,
    maximum,
    minimum,
    odds,
    repeated,
    repeated_next,
    splat,
    where,
)
from .graph import Around, around

# The reading, the estimate's change to it, its standard deviation, and the estimate. Then come the network's
# channels: first those from the finer scale, then the scale's own in their place, and last those for the finer scale.
READING, CHANGE, SIGMA, ESTIMATE, CHANNELS = range(5)
BLOCK = 2 * WIDTH  # nodes that a layer takes at a time
RING = 4  # rows that a kernel works on at a time
Shape = tuple[int, ...]


class Nodes(NamedTuple):
    """Python passes kernels the values and a plain tuple of the rest, since numba 0.55 leaks named tuples."""

    values: Array
    height: int
    width: int
    origin: int
    row_pitch: int
    pitch: int  # floats from one channel to the next
    wrap: int  # RING - 1 where only the latest rows are kept, and else -1

    @property
    def arguments(self) -> tuple[Array, Shape]:
        return self.values, tuple(self[1:])


def pitch_of(width: int) -> int:
    """Room for whole blocks, and for zeros between the channels."""
    return ((-(-width // BLOCK) * BLOCK + BLOCK) // LINE | 1) * LINE


def new_nodes(height: int, width: int, channels: int) -> Nodes:
    """With a row of zeros before and after."""
    pitch = pitch_of(width)
    row_pitch = channels * pitch
    return Nodes(aligned((height + 3) * row_pitch + LINE), height, width, row_pitch + LINE, row_pitch, pitch, -1)


def new_ring(width: int, channels: int) -> Nodes:
    """Working rows, which stay in the processor's cache."""
    pitch = pitch_of(width)
    return Nodes(aligned(RING * channels * pitch + 2 * LINE), RING, width, LINE, channels * pitch, pitch, RING - 1)


@lean_kernel
def place(nodes: Nodes, row: int, channel: int) -> int:
    return nodes.origin + (row & nodes.wrap) * nodes.row_pitch + channel * nodes.pitch


@lean_kernel
def read(nodes: Nodes, row: int, channel: int, column: int) -> Vector:
    return load(nodes.values, place(nodes, row, channel) + column)


@lean_kernel
def read_four(nodes: Nodes, row: int, channel: int, column: int) -> tuple[Vector, Vector, Vector, Vector]:
    return (
        read(nodes, row, channel, column),
        read(nodes, row, channel + 1, column),
        read(nodes, row, channel + 2, column),
        read(nodes, row, channel + 3, column),
    )


@lean_kernel
def read_around(nodes: Nodes, row: int, channel: int, column: int) -> Around:
    above = place(nodes, row - 1, channel) + column
    below = place(nodes, row + 1, channel) + column
    return around(nodes.values, above, place(nodes, row, channel) + column, below)


@lean_kernel
def even_columns(image: Array, at: int) -> Vector:
    return evens(load(image, at), load(image, at + WIDTH))


@lean_kernel
def odd_columns(image: Array, at: int) -> Vector:
    return odds(load(image, at), load(image, at + WIDTH))


@lean_kernel
def around_even(image: Array, at: int, row_pitch: int) -> Around:
    """Of the nodes on the even columns from `at` on."""
    above = at - row_pitch
    below = at + row_pitch
    return Around(
        even_columns(image, at),
        even_columns(image, at - 1),
        odd_columns(image, at),
        even_columns(image, above),
        even_columns(image, below),
        even_columns(image, above - 1),
        odd_columns(image, below),
        odd_columns(image, above),
        even_columns(image, below - 1),
    )


@lean_kernel
def _bilinear(upper: Vector, lower: Vector) -> Vector:
    both = upper + lower
    return (repeated(both) + repeated_next(both)) * 0.25


@lean_kernel
def interpolated(coarse: Nodes, row: int, channel: int, column: int) -> Vector:
    """For a row and columns of the next finer scale."""
    return _bilinear(read(coarse, row >> 1, channel, column >> 1), read(coarse, (row + 1) >> 1, channel, column >> 1))


@lean_kernel
def shift_from(coarse: Nodes, row: int, column: int) -> Vector:
    """The interpolated change, as a mean over the nodes that are known."""
    upper = read(coarse, row >> 1, READING, column >> 1) > 0.0
    lower = read(coarse, (row + 1) >> 1, READING, column >> 1) > 0.0
    return interpolated(coarse, row, CHANGE, column) / maximum(_bilinear(upper, lower), 0.25)


@lean_kernel
def surface_from(coarse: Nodes, row: int, column: int, reading: Vector, across: Vector) -> Vector:
    """The interpolated estimate less the reading.

    Beyond `across`, the interpolation has failed at an edge or a hole. Then the nearest in depth of the four coarser
    nodes takes its place.
    """
    surface = nearest = interpolated(coarse, row, ESTIMATE, column) - reading
    failed = minimum(reading, absolute(surface) - across)
    if not any_lane(failed):
        return surface
    for line in (row >> 1, (row + 1) >> 1):
        estimates = read(coarse, line, ESTIMATE, column >> 1)
        for estimate in (repeated(estimates), repeated_next(estimates)):
            offset = estimate - reading
            nearest = where(absolute(nearest) - absolute(offset), offset, nearest)
    return where(failed, nearest, surface)


@lean_kernel
def write(nodes: Nodes, row: int, channel: int, column: int, values: Vector) -> None:
    store(nodes.values, place(nodes, row, channel) + column, values)


@lean_kernel
def extend(nodes: Nodes, first: int, count: int, slope: float) -> None:
    """By a row and a column, since the last pixels of an image of even size lie beyond the nodes.

    The values go on with this share of their slope.
    """
    values, last_row, last_column = nodes.values, nodes.height - 1, nodes.width - 1
    for channel in range(first, first + count):
        for column in range(0, nodes.width, WIDTH):
            last = read(nodes, last_row, channel, column)
            rise = last - read(nodes, max(last_row - 1, 0), channel, column)
            write(nodes, last_row + 1, channel, column, last + rise * slope)
        for row in range(nodes.height + 1):
            at = place(nodes, row, channel) + last_column
            values[at + 1] = values[at] + (values[at] - values[at - min(last_column, 1)]) * slope


@lean_kernel
def copy_row(source: Nodes, target: Nodes, row: int, channel: int, to_channel: int, count: int) -> None:
    """Of `count` channels, between nodes of one width."""
    start = place(source, row, channel)
    to_start = place(target, row, to_channel)
    for k in range(0, count * source.pitch, WIDTH):
        store(target.values, to_start + k, load(source.values, start + k))


@lean_kernel
def clear_row(nodes: Nodes, row: int) -> None:
    start = place(nodes, row, 0)
    for at in range(start, start + nodes.row_pitch, WIDTH):
        store(nodes.values, at, splat(0.0))


@lean_kernel
def prefetch_row(nodes: Nodes, row: int, column: int, count: int) -> None:
    """Of the first `count` channels. The processor does not foresee reads that leap between them."""
    for channel in range(count):
        prefetch(nodes.values, place(nodes, row, channel) + column)

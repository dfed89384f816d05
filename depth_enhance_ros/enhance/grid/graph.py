"""The graph's edges. Each pulls a node by an offset, in inverse depth, with a weight that the network gives."""

from typing import NamedTuple

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...simd.memory import load
from ...simd.vector import Vector, absolute, clip, exp2, maximum, minimum, where

# No edge pulls by more than this many standard deviations, nor by more than this share of the reading. A missing
# neighbour, which is 0, would.
REACH, NEAR = 12.0, 0.2
LARGEST = 14.0  # log2 of a weight
POOLED = 5.0  # standard deviations up to which `smoothed` takes a line in. Its weight fades out from half of that
BINOMIAL = 0.25, 0.25, 0.125, 0.125
Lines = tuple[Vector, Vector, Vector, Vector]  # along the row, the column and both diagonals


class Around(NamedTuple):
    """Some nodes, and their eight neighbours."""

    node: Vector
    west: Vector
    east: Vector
    north: Vector
    south: Vector
    north_west: Vector
    south_east: Vector
    north_east: Vector
    south_west: Vector


@lean_kernel
def around(image: Array, above: int, here: int, below: int) -> Around:
    return Around(
        load(image, here),
        load(image, here - 1),
        load(image, here + 1),
        load(image, above),
        load(image, below),
        load(image, above - 1),
        load(image, below + 1),
        load(image, above + 1),
        load(image, below - 1),
    )


@lean_kernel
def bends(near: Around) -> Lines:
    """The mean of two opposite neighbours less the node. That is 0 on a plane, however steep."""
    return (
        (near.west + near.east) * 0.5 - near.node,
        (near.north + near.south) * 0.5 - near.node,
        (near.north_west + near.south_east) * 0.5 - near.node,
        (near.north_east + near.south_west) * 0.5 - near.node,
    )


@lean_kernel
def reach_of(reading: Vector, sigma: Vector) -> Vector:
    """0 where the reading is missing."""
    return minimum(sigma * REACH, reading * NEAR)


@lean_kernel
def weight_of(log: Vector, offset: Vector, reach: Vector) -> Vector:
    return where(reach - absolute(offset), exp2(clip(log, -LARGEST, LARGEST)), 0.0)


@lean_kernel
def started(offsets: tuple[Vector, Vector], logs: tuple[Vector, Vector], reach: Vector) -> tuple[Vector, Vector]:
    """How far the two edges to the coarser scale move a node from its reading; and their weight with the reading's."""
    first = weight_of(logs[0], offsets[0], reach)
    second = weight_of(logs[1], offsets[1], reach)
    held = first + second + 1.0
    return (first * offsets[0] + second * offsets[1]) / held, held


@lean_kernel
def pulled(offsets: Lines, logs: Lines, reach: Vector, held: Vector, total: Vector) -> Vector:
    """How far four lines move a node, beside other edges of weight `held` whose summed pull is `total`."""
    for k in range(4):
        weight = weight_of(logs[k], offsets[k], reach)
        total += weight * offsets[k]
        held += weight
    return total / held


@lean_kernel
def one_sided(near: Around, log: Vector, same: Vector) -> tuple[Vector, Vector]:
    """The summed pull and weight of the edges to single neighbours, which fade out at an offset of `same`.

    They tilt a slope's last nodes, so a node beside a hole or the border has none.
    """
    of_same = 1.0 / same
    least = near.node
    pull = weight = near.node * 0.0
    for neighbour in near[1:]:
        offset = neighbour - near.node
        closeness = maximum(1.0 - (offset * of_same) * (offset * of_same), 0.0)
        pull += closeness * closeness * offset
        weight += closeness * closeness
        least = minimum(neighbour, least)
    factor = where(least, exp2(clip(log, -LARGEST, LARGEST)), 0.0)
    return pull * factor, weight * factor


@lean_kernel
def smoothed(node: Vector, lines: Lines, sigma: Vector) -> Vector:
    """A binomial filter over the lines that hardly bend, for the scales that have no network to weigh them."""
    fading = 2.0 / minimum(sigma * POOLED, node * NEAR)
    total = node
    for k in range(4):
        share = clip(2.0 - absolute(lines[k]) * fading, 0.0, 1.0)
        total += share * lines[k] * BINOMIAL[k]
    return where(node, total, 0.0)

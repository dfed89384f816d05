"""The graph's edges. Each pulls a node by an offset, which the network sees in standard deviations of the noise."""

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...simd.memory import load
from ...simd.vector import Vector, absolute, clip, exp2, log2, minimum, sqrt, where

# No edge pulls by more than this many standard deviations, nor by more than this share of the reading. A missing
# neighbour, which is 0, would.
REACH, NEAR = 12.0, 0.2
SIGNED = 6.0  # the network sees offsets up to this size, and the logarithm of their square plus the least
LEAST_SQUARE, LOG_UNIT = 2.0**-10, 0.25
LARGEST = 14.0  # log2 of a weight


@lean_kernel
def scales_of(reading: Vector, variance: Vector, strength: float) -> tuple[Vector, Vector]:
    """1 / sigma, and the reach; both 0 where the reading is missing."""
    sigma = sqrt(variance) * strength
    return where(reading, 1.0 / sigma, 0.0), minimum(sigma * REACH, reading * NEAR)


@lean_kernel
def bends(image: Array, above: int, here: int, below: int) -> tuple[Vector, Vector, Vector, Vector]:
    """The mean of two opposite neighbours less the node: along the row, the column and both diagonals."""
    node = load(image, here)
    return (
        (load(image, here - 1) + load(image, here + 1)) * 0.5 - node,
        (load(image, above) + load(image, below)) * 0.5 - node,
        (load(image, above - 1) + load(image, below + 1)) * 0.5 - node,
        (load(image, above + 1) + load(image, below - 1)) * 0.5 - node,
    )


@lean_kernel
def size_of(offset: Vector) -> Vector:
    return log2(minimum(offset * offset, REACH**2) + LEAST_SQUARE) * LOG_UNIT


@lean_kernel
def signed(offset: Vector) -> Vector:
    return clip(offset, -SIGNED, SIGNED)


@lean_kernel
def weight_of(log: Vector, offset: Vector, reach: Vector) -> Vector:
    return where(reach - absolute(offset), exp2(clip(log, -LARGEST, LARGEST)), 0.0)


@lean_kernel
def started(offsets: tuple[Vector, Vector], logs: tuple[Vector, Vector], reach: Vector) -> tuple[Vector, Vector]:
    """How far the two edges to the coarser scale move a node from its reading; and their weight with the reading's."""
    first, second = weight_of(logs[0], offsets[0], reach), weight_of(logs[1], offsets[1], reach)
    held = first + second + 1.0
    return (first * offsets[0] + second * offsets[1]) / held, held


@lean_kernel
def pulled(offsets: tuple[Vector, ...], logs: tuple[Vector, ...], reach: Vector, rest: Vector) -> Vector:
    """How far four lines move a node, against edges of weight `rest` that hold it."""
    total = rest * 0.0
    for k in range(4):
        weight = weight_of(logs[k], offsets[k], reach)
        total, rest = total + weight * offsets[k], rest + weight
    return total / rest

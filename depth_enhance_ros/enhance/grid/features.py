"""What the network is shown of a node. Offsets are in standard deviations of the noise."""

from ...common.jit import lean_kernel
from ...simd.vector import Vector, clip, log2, maximum, minimum
from .graph import Around
from .tolerance import FAR_TOLERANCE, NEAR_TOLERANCE

LEAST_SQUARE, LARGEST_SQUARE, LOG_UNIT = 2.0**-10, 2.0**12, 0.25  # of the offsets that `size_of` tells apart
SIGNED = 6.0  # the largest offset whose sign and size are both shown
STEEP = 3.0  # the tangent of a surface's tilt from which `tilt_of` rises
# Those bring the usual noise, and the usual width of a node, over the tolerance to about 0.
NOISE_SHIFT, WIDTH_SHIFT, LARGEST_RATIO = 1.0, 1.5, 3.0


@lean_kernel
def size_of(offset: Vector) -> Vector:
    return log2(minimum(offset * offset, LARGEST_SQUARE) + LEAST_SQUARE) * LOG_UNIT


@lean_kernel
def soft_size_of(offset: Vector) -> Vector:
    """About 0 within the noise."""
    return log2(offset * offset * 0.5 + 1.0)


@lean_kernel
def signed(offset: Vector) -> Vector:
    return clip(offset, -SIGNED, SIGNED)


@lean_kernel
def gentler_rise(before: Vector, node: Vector, after: Vector) -> Vector:
    """The gentler of the two slopes, and 0 on a crest. So it is high on a ramp, but not beside a step."""
    first = node - before
    second = after - node
    return maximum(minimum(first, second), minimum(maximum(first, second), 0.0))


@lean_kernel
def tilt_of(near: Around, focal: float) -> Vector:
    """How far the surface is turned away from the camera. `focal` is in nodes."""
    across = gentler_rise(near.west, near.node, near.east)
    down = gentler_rise(near.north, near.node, near.south)
    squared_tangent = (across * across + down * down) * (focal / STEEP) ** 2 / (near.node * near.node + 1e-12)
    return log2(squared_tangent + 1.0) * 0.5


@lean_kernel
def missing_share(near: Around) -> Vector:
    """From 0 with all eight neighbours, to 2 with none."""
    along_axes = (near.west > 0.0) + (near.east > 0.0) + (near.north > 0.0) + (near.south > 0.0)
    above = (near.north_west > 0.0) + (near.north_east > 0.0)
    below = (near.south_west > 0.0) + (near.south_east > 0.0)
    return 2.0 - (along_axes + above + below) * 0.25


@lean_kernel
def over_tolerance(length: Vector, reading: Vector, shift: float) -> Vector:
    """The logarithm of a length, in inverse depth, over the distance from which a point is a phantom."""
    tolerance = reading * reading * NEAR_TOLERANCE + FAR_TOLERANCE
    return clip((log2(length) - log2(tolerance)) * 0.5 + shift, -LARGEST_RATIO, LARGEST_RATIO)

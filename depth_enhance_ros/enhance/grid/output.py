"""The last step for each pixel: from its change in inverse depth to depth and sigma in metres."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...simd.memory import load, prefetch, store
from ...simd.padded import Image, Layout
from ...simd.vector import WIDTH, Vector, absolute, clip, exp2, maximum, sqrt, where
from .graph import LARGEST

SUREST = -3.0  # log2 of the least error, in standard deviations. A camera's slow errors show in no smoothing
# A reading that is moved by more than USUAL sigmas may have been right. This share of the rest is in doubt.
USUAL, DOUBTED = 0.5, 0.6


class Limits(NamedTuple):
    share: float  # of the change that is applied
    most_change: float  # in standard deviations
    most_odds: float  # log2, of being a phantom, that a pixel may have and stay


class Output(NamedTuple):
    """The images have a vector's room after the last row."""

    depth: Array
    sigma: Array
    width: int
    limits: Limits


@lean_kernel
def put(
    output: Output,
    row: int,
    column: int,
    reading: Vector,
    sigma: Vector,
    change: Vector,
    log_error: Vector,
    log_odds: Vector,
) -> Vector:
    """Gives 1 for each phantom. What runs past the row's end is overwritten by the next row."""
    limits = output.limits
    change = clip(change, sigma * -limits.most_change, sigma * limits.most_change) * limits.share
    error = exp2(clip(log_error, SUREST, LARGEST))
    error += maximum(1.0 - error, 0.0) * (1 - limits.share)
    in_doubt = (absolute(change) - sigma * USUAL) * DOUBTED
    is_phantom = where(reading, log_odds > limits.most_odds, 0.0)
    depth = where(where(is_phantom, 0.0, reading), 1.0 / (reading + change), np.nan)
    at = row * output.width + column
    prefetch(output.depth, at + output.width)
    prefetch(output.sigma, at + output.width)
    store(output.depth, at, depth)
    store(output.sigma, at, depth * depth * maximum(in_doubt, error * sigma))
    return is_phantom


@lean_kernel
def floor_sigma(own_variance: Array, layout: Layout, depth: Array, sigma: Array) -> None:
    """For a result that was solved from a mean. Slow errors and a slight lag are as large as in one reading."""
    own = Image(own_variance, *layout)
    for row in range(own.height):
        for column in range(0, own.width, WIDTH):
            at = row * own.width + column
            z = load(depth, at)
            least = z * z * sqrt(load(own_variance, own.origin + row * own.pitch + column)) * 2.0**SUREST
            store(sigma, at, maximum(least, load(sigma, at)))

"""Further steps for strong white noise, of which the lines leave too much beside edges, where few of them fit."""

import numpy as np

from ...common.arrays import Array, Depth
from ...common.jit import lean_kernel
from ...simd.memory import load, store
from ...simd.padded import Layout, padded, pixels
from ...simd.vector import WIDTH, maximum, minimum, splat

STEPS, SAME = 2, 3.0  # and the expected errors within which two pixels are one surface


def relax_rims(depth: Depth, sigma: Depth, layout: Layout) -> None:
    """Each pixel moves to the mean of its neighbours on its surface, the surest counting most."""
    image, variance = padded(depth, layout), padded(sigma * sigma, layout)
    for _ in range(STEPS):
        _step(image, variance, layout, image := np.zeros_like(image))
    np.copyto(depth, pixels(image, layout), where=depth > 0)


@lean_kernel
def _step(image: Array, variance: Array, layout: Layout, out: Array) -> None:
    height, _, pitch, origin = layout
    for at in range(origin, origin + height * pitch, WIDTH):
        z, own, total, weights = load(image, at), load(variance, at), splat(0.0), splat(1e-9)
        for k in range(9):
            place = at + (k // 3 - 1) * pitch + k % 3 - 1
            offset, theirs = load(image, place) - z, load(variance, place)
            fit = maximum(1.0 - offset * offset / ((own + theirs) * SAME**2), 0.0) * (minimum(z, theirs) > 0.0)
            total, weights = total + fit * fit / (theirs + 1e-18) * offset, weights + fit * fit / (theirs + 1e-18)
        store(out, at, z + total / weights)

"""From the sweeps' estimates back into the bins that the readings came from."""

from ...common.arrays import Array
from ...common.jit import kernel
from ...sensor.terms import Terms, bins_at
from ...simd.memory import load, store
from ...simd.padded import Layout
from ...simd.vector import WIDTH, clip, maximum, minimum, sqrt, where

REACH = 4.0  # the estimate stays within this many noise sigmas of its reading's bin
SLACK = 0.3  # and this share of a bin, where nodes pool pixels: coarse bins hide the noise that moves their borders


@kernel
def confine(
    last: Array,
    second_last: Array,
    third_last: Array,
    mix: tuple[float, float],
    reading: Array,
    variance: Array,
    layout: Layout,
    terms: Terms,
    constants: tuple[float, float, float],
    out: Array,
) -> None:
    """Mix the last three sweeps, whose directions differ, and keep that where the bin likelihood is not tiny.

    `constants` are the strength, the share of the rounding that `variance` holds, and 1 for nodes that pool pixels.
    Those keep their values in holes too.
    """
    height, width, pitch, origin = layout
    strength, rounding, pooled = constants
    for row in range(height):
        for at in range(origin + row * pitch, origin + row * pitch + width, WIDTH):
            w, x = load(reading, at), load(last, at)
            x += (load(second_last, at) - x) * mix[0] + (load(third_last, at) - x) * mix[1]
            step, unit = bins_at(terms, w)
            noise = sqrt(maximum(load(variance, at) - (step * step + unit * unit) * (rounding / 12), 0.0))
            reach = (step + unit) * (min(strength, 1.0) * (0.5 + SLACK * pooled)) + noise * (REACH * strength)
            confined = clip(x, maximum(w - reach, w * 0.5), minimum(w + reach, w + w))
            store(out, at, where(w, confined, maximum(x, 0.0) * pooled))

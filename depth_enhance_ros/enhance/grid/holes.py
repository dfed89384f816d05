"""Placeholder values for missing readings, so that the features of their neighbours make sense."""

from ...common.arrays import Array
from ...common.jit import kernel
from ...sensor.terms import Terms, variance_at
from ...simd.memory import load, store
from ...simd.padded import Layout
from ...simd.vector import WIDTH, any_lane, splat, sqrt, where


@kernel
def with_placeholders(
    reading: Array, variance: Array, layout: Layout, terms: Terms, strength: float, out: Array, sigma: Array
) -> None:
    """Interpolate down each column, and hold its first and last reading. `sigma` is negative at the placeholders."""
    height, width, pitch, origin = layout
    for row in range(height):
        for at in range(origin + row * pitch, origin + row * pitch + width, WIDTH):
            w = load(reading, at)
            store(out, at, where(w, w, load(out, at - pitch)))
            store(sigma, at, where(w, 0.0, load(sigma, at - pitch) + 1.0))  # for now, the distance to the last reading
    for row in range(height - 1, -1, -1):
        for at in range(origin + row * pitch, origin + row * pitch + width, WIDTH):
            steps, spread = load(sigma, at), sqrt(load(variance, at))
            if any_lane(steps):
                above, below = load(out, at), load(out, at + pitch)
                w = where(above, above + where(below, below - above, 0.0) * (steps / (steps + 1.0)), below)
                spread = where(steps, where(w, splat(0.0) - sqrt(variance_at(terms, (1.0, 1.0), w)), 0.0), spread)
                store(out, at, w)
            store(sigma, at, spread * strength)

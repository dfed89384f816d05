"""Heavy tails of white noise."""

from ...common.arrays import Array
from ...common.jit import kernel
from ...simd.memory import load, store
from ...simd.padded import Layout
from ...simd.vector import WIDTH, absolute, clip, maximum, minimum, splat, sqrt, where

# A pixel that stands out from all its neighbours by less than this many standard deviations is a tail of the
# noise. Farther out it may be a wire, and stays.
TAIL = 12.0
LEEWAY = 0.3  # how far such a pixel may still stand out
MIN_NEIGHBOURS = 5


@kernel
def pull_in_outliers(
    reading: Array, variance: Array, layout: Layout, strength: float, out: Array, first: int, last: int
) -> None:
    _, width, pitch, origin = layout
    for row in range(first, last):
        for at in range(origin + row * pitch, origin + row * pitch + width, WIDTH):
            low, high, count = splat(1e9), splat(0.0), splat(0.0)
            for offset in (-pitch - 1, -pitch, 1 - pitch, -1, 1, pitch - 1, pitch, pitch + 1):
                neighbour = load(reading, at + offset)
                low, high = minimum(where(neighbour, neighbour, 1e9), low), maximum(neighbour, high)
                count += neighbour > 0.0
            w, spread = load(reading, at), sqrt(load(variance, at)) * strength
            pulled = clip(w, low - spread * LEEWAY, high + spread * LEEWAY)
            lone = minimum(count - (MIN_NEIGHBOURS - 0.5), spread * TAIL - absolute(pulled - w))
            store(out, at, where(lone, pulled, w))

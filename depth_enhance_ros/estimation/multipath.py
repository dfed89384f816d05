"""Light that came by a detour makes a time-of-flight camera read dark pixels among bright ones too far.

Only that sign counts, so a dark cable on a bright floor is trusted as much as its own noise allows.
"""

from ..common.arrays import Array
from ..common.jit import kernel
from ..sensor.terms import Terms, variance_at
from ..simd.filters import blur_in_place
from ..simd.memory import load, store
from ..simd.padded import Layout, new_images, pixels
from ..simd.vector import WIDTH, clip, maximum, minimum, sqrt, where

# The most that a detour adds, in standard deviations, for each time that the surroundings are brighter; up to so many.
PER_CONTRAST, MOST_CONTRAST = 3.0, 6.0
DILUTED, MOST = 2.0, 8.0  # about every second pixel of a pattern is dark; and the largest gain
SURROUNDINGS, SPREAD = (1, 2, 4, 1), (1, 2, 2, 1)  # the lags of binomial filters


class Multipath:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._nearness, self._light, self._scratch, *self._sums = new_images(layout, 6)

    def raise_gain(self, nearness: Array, amplitude: Array, terms: Terms, gain: Array) -> None:
        """`gain` is a padded image, and is raised around the pixels that seem to read too far."""
        layout, (count, light, weighted) = self._layout, self._sums
        pixels(self._nearness, layout)[:], pixels(self._light, layout)[:] = nearness, amplitude
        _weigh(self._nearness, self._light, layout, count, light, weighted)
        for image in self._sums:
            blur_in_place(image, layout, SURROUNDINGS, self._scratch)
        _detours(self._nearness, self._light, count, light, weighted, terms, layout, self._light)
        blur_in_place(self._light, layout, SPREAD, self._scratch)
        _raise(self._light, layout, gain)


@kernel
def _weigh(nearness: Array, amplitude: Array, layout: Layout, count: Array, light: Array, weighted: Array) -> None:
    height, width, pitch, origin = layout
    for row in range(height):
        for at in range(origin + row * pitch, origin + row * pitch + width, WIDTH):
            w, own = load(nearness, at), load(amplitude, at)
            own = where(w, where(own, where(1e30 - own, own, 0.0), 0.0), 0.0)
            store(amplitude, at, own)
            store(count, at, own > 0.0)
            store(light, at, own)
            store(weighted, at, own * w)


@kernel
def _detours(
    nearness: Array,
    amplitude: Array,
    count: Array,
    light: Array,
    weighted: Array,
    terms: Terms,
    layout: Layout,
    out: Array,
) -> None:
    """In standard deviations. What lies farther than the contrast explains is an edge or a gap, and counts as none."""
    height, width, pitch, origin = layout
    for row in range(height):
        for at in range(origin + row * pitch, origin + row * pitch + width, WIDTH):
            w, own, around = load(nearness, at), load(amplitude, at), load(light, at)
            limit = minimum(around / (load(count, at) * own) - 1.0, MOST_CONTRAST) * PER_CONTRAST
            farther = (load(weighted, at) / around - w) / sqrt(variance_at(terms, (1.0, 1.0), w))
            store(out, at, where(own, maximum(minimum(farther, limit * 2.0 - farther), 0.0), 0.0))


@kernel
def _raise(detours: Array, layout: Layout, gain: Array) -> None:
    height, width, pitch, origin = layout
    for row in range(height):
        for at in range(origin + row * pitch, origin + row * pitch + width, WIDTH):
            store(gain, at, maximum(load(gain, at), clip(load(detours, at) * DILUTED, 0.0, MOST)))

"""Noise that changes from one pixel to the next, as a time-of-flight camera's does with the light that returns.

Such noise is fine-grained, and shape seldom is. So the bends between neighbouring pixels tell how noisy each place is.
"""

from ..common.arrays import Array
from ..common.jit import kernel
from ..sensor.terms import Terms, variance_at
from ..simd.filters import blur_in_place
from ..simd.memory import load, store
from ..simd.padded import Layout, halved, new_images, pixels
from ..simd.vector import WIDTH, absolute, arange, clip, evens, minimum, splat, sqrt, where
from .amplitude import amplitude_gain
from .inverse_depth import InverseDepth
from .multipath import Multipath

FINE_BELOW = 2.6  # the correlation, in pixels, up to which noise has enough grain to go by
LEAST_GRAIN = 0.45  # against less, the bends of a low cable would pass for a noisier place
TYPICAL = 0.9  # the mean of the least of four bends, in standard deviations of the grain
# Over that: bends from which a place counts as noisier, that count no more, and that are edges.
MARGIN, CLIPPED, EDGE = 1.5, 8.0, 30.0
STEEPNESS, MOST = 3.0, 8.0  # blurring dilutes a small dark patch, and its bias grows faster than its noise


class LocalGain:
    """Each place's noise over the sensor's, at the even rows and columns."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self.layout = shape, halved(shape)
        self._bends, self._excess, self._scratch, self._light, self._gain = new_images(self.layout, 5)
        self._multipath = Multipath(self.layout)
        self.warning: str | None = None  # why the last amplitude image was of no use

    def measure(self, inverse: InverseDepth, terms: Terms, grain: float, amplitude: Array | None) -> Array:
        """A padded image, which lasts until the next call."""
        layout, light, self.warning = self.layout, self._light[:0], None
        _bends(inverse.image, inverse.layout, terms, 1 / (TYPICAL * max(grain, LEAST_GRAIN)), self._bends, layout)
        if amplitude is not None:
            nearness = pixels(inverse.image, inverse.layout)[::2, ::2]
            gain = amplitude_gain(amplitude[::2, ::2], nearness, pixels(self._bends, layout))
            if isinstance(gain, str):
                self.warning = gain
            else:
                pixels(light := self._light, layout)[:] = gain
        _excess(self._bends, light, layout, self._excess)
        blur_in_place(self._excess, layout, (1, 2), self._scratch)
        _gain(self._excess, light, layout, self._gain)
        if amplitude is not None and light.size:
            self._multipath.raise_gain(nearness, amplitude[::2, ::2], terms, self._gain)
        return self._gain


@kernel
def _bends(image: Array, fine: Layout, terms: Terms, scale: float, out: Array, layout: Layout) -> None:
    """The least of those in four directions, as one of them runs along any edge; or -1."""
    height, width, pitch, origin = layout
    for row in range(height):
        for column in range(0, width, WIDTH):
            at = fine[3] + 2 * (row * fine[2] + column)
            w, bend = evens(load(image, at), load(image, at + WIDTH)), splat(1e9)
            for step in (1, fine[2], fine[2] - 1, fine[2] + 1):
                low = load(image, at - step) + load(image, at + step)
                high = load(image, at + WIDTH - step) + load(image, at + WIDTH + step)
                bend = minimum(bend, absolute(evens(low, high) - w - w))
            bend = bend * scale / sqrt(variance_at(terms, (1.0, 1.0), w))
            store(out, origin + row * pitch + column, where(minimum(w, EDGE - bend), bend, -1.0))


@kernel
def _excess(bends: Array, light: Array, layout: Layout, out: Array) -> None:
    height, width, pitch, origin = layout
    for row in range(height):
        for column in range(0, width, WIDTH):
            at = origin + row * pitch + column
            bend = load(bends, at) / load(light, at) if light.size else load(bends, at)
            store(out, at, where(minimum(bend + 1e-6, width - column - arange()), minimum(bend, CLIPPED) - 1.0, 0.0))


@kernel
def _gain(excess: Array, light: Array, layout: Layout, out: Array) -> None:
    height, width, pitch, origin = layout
    for row in range(height):
        for at in range(origin + row * pitch, origin + row * pitch + width, WIDTH):
            gain = clip((load(excess, at) + 1.0 - MARGIN) * STEEPNESS + 1.0, 1.0, MOST)
            store(out, at, gain * load(light, at) if light.size else gain)

"""One view's evidence about the scene, at the resolution that its noise has."""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...geometry.camera import Camera, strided
from ...sensor.terms import Terms, variance_at
from ...simd.memory import load, store
from ...simd.padded import Image, Layout, layout_of, new_images
from ...simd.vector import WIDTH, splat, where
from ..grid.pixels import halve
from ..view import View

# Pixels of correlation. An image is halved from the second on, until its noise is narrower than the first again.
NARROW_BELOW, WIDE_FROM = 1.3, 1.6
BORDER = 64  # nodes, which four vectors may reach past a row
NO_IMAGE = np.zeros(0, np.float32)


@dataclass(frozen=True)
class Observation:
    """The images are padded, with 0 for missing."""

    view: View
    spacing: int  # pixels from one node to the next
    camera: Camera  # whose pixels are the nodes
    layout: Layout
    reading: Array  # inverse depth: one reading, or the mean of several
    variance: Array
    gain: Array  # the noise over the sensor's, where an amplitude image tells it; else empty
    pixels: Array  # that the nodes were made from, in the view's own layout

    @property
    def correlation(self) -> float:
        """In nodes."""
        return self.view.correlation / self.spacing

    @property
    def blotch_area(self) -> float:
        """How many nodes make one independent reading."""
        return 1 + 4 * np.pi * self.correlation**2


class Observer:
    """Of one camera. An observation lasts until the next."""

    def __init__(self, may_halve: bool = True) -> None:
        self._may_halve = may_halve
        self._spacing = 1
        self._layout: Layout = (0, 0, 0, 0)
        self._images: list[Array] = []

    def observe(self, view: View) -> Observation:
        is_wide = view.correlation >= (WIDE_FROM if self._spacing == 1 else NARROW_BELOW)
        self._spacing = 2 if is_wide and self._may_halve else 1
        pixels, gain = view.inverse, NO_IMAGE if view.gain is None else view.gain
        layout = pixels.layout
        if self._spacing == 2:
            layout = layout_of(((layout[0] + 1) // 2, (layout[1] + 1) // 2), BORDER)
        if layout != self._layout:
            self._layout, self._images = layout, new_images(layout, 3 if self._spacing == 2 else 1)

        if self._spacing == 1:
            variance = self._images[0]
            _variances(pixels.image, gain, layout, view.terms, variance)
            return Observation(view, 1, view.camera, layout, pixels.image, variance, gain, pixels.image)
        variance, reading, half_gain = self._images
        halve(pixels.image, gain, pixels.layout, view.terms, reading, variance, half_gain, layout)
        return Observation(
            view,
            2,
            strided(view.camera, 2),
            layout,
            reading,
            variance,
            half_gain if gain.size else NO_IMAGE,
            pixels.image,
        )


@lean_kernel
def _variances(reading: Array, gain: Array, layout: Layout, terms: Terms, out: Array) -> None:
    image = Image(reading, *layout)
    for row in range(image.height):
        start = image.origin + row * image.pitch
        for at in range(start, start + image.width, WIDTH):
            w = load(reading, at)
            store(out, at, where(w, variance_at(terms, w, load(gain, at) if gain.size else splat(1.0)), 0.0))

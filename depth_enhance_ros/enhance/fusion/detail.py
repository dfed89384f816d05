"""The running mean of each pixel of a camera that stands, where the nodes lie on every second pixel.

The solver passes on what the nodes lack wherever that may be shape, as at edges. From one frame it would flicker.
"""

from dataclasses import replace

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...simd.memory import load, prefetch, store
from ...simd.padded import Image, Layout, new_images
from ...simd.vector import WIDTH, clip, minimum, where
from ..grid.graph import REACH
from ..grid.nodes import Nodes, interpolated
from ..grid.pixels import halve
from .observation import NO_IMAGE, Observation


class Detail:
    def __init__(self) -> None:
        self._layouts: tuple[Layout, Layout] | None = None  # of the pixels and of the nodes
        self._pixels = NO_IMAGE
        self._halved: list[Array] = []
        self._frames = 0  # in the mean

    def begin(self, own: Observation) -> None:
        if own.spacing == 1:
            return
        layouts = own.view.inverse.layout, own.layout
        if layouts != self._layouts:
            self._layouts = layouts
            (self._pixels,) = new_images(layouts[0], 1)
            self._halved = new_images(layouts[1], 3)
        self._pixels[:] = own.pixels
        self._frames = 1

    def steadied(self, own: Observation, independent: Array, motion: float) -> Observation:
        """`own`, made from the mean pixels. They are trusted as far as the nodes were, whose variance is `independent`.

        The pixels are not resampled, so they count for less the more the image moves. `motion` is in nodes.
        """
        layout, least_share = own.view.inverse.layout, 2 * motion
        if own.spacing == 1 or least_share >= 1:
            self._frames = 0
            return own
        if not self._frames or self._layouts != (layout, own.layout):
            self.begin(own)
            return own
        self._frames += 1
        least_share = max(least_share, 1 / self._frames)
        _average(own.pixels, layout, own.variance, independent, own.layout, least_share, self._pixels)
        gain = NO_IMAGE if own.view.gain is None else own.view.gain
        reading, variance, half_gain = self._halved
        halve(self._pixels, gain, layout, own.view.terms, reading, variance, half_gain, own.layout)
        return replace(own, pixels=self._pixels, reading=reading, variance=variance)


@lean_kernel
def _as_nodes(image: Image) -> Nodes:
    return Nodes(image.values, image.height, image.width, image.origin, image.pitch, 0, -1)


@lean_kernel
def _average(
    reading: Array, layout: Layout, variance: Array, independent: Array, node_layout: Layout, least: float, mean: Array
) -> None:
    image = Image(reading, *layout)
    of_one = _as_nodes(Image(variance, *node_layout))
    of_all = _as_nodes(Image(independent, *node_layout))
    for row in range(image.height):
        for column in range(0, image.width, WIDTH):
            at = image.origin + row * image.pitch + column
            prefetch(mean, at + image.pitch)
            now = load(reading, at)
            earlier = load(mean, at)
            difference = now - earlier
            alone = interpolated(of_one, row, 0, column)
            share = clip(interpolated(of_all, row, 0, column) / alone, least, 1.0)
            is_same = minimum(minimum(now, earlier), alone * REACH**2 - difference * difference)
            store(mean, at, where(is_same, earlier + difference * share, now))

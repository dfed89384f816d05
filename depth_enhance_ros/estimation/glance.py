"""What a few hundred pixels tell of a frame. That is cheap enough to ask of every frame."""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..common.jit import kernel
from ..simd.padded import Image, Layout

SAMPLES = 700
STRIDES = 1297, 617, 257, 61, 13  # a prime stride meets every phase of a pattern
SPARSE = 0.3  # the share of readings that lack the next one, along rows or columns, from which an image counts
LEAST_SIDE = 16  # pixels. A smaller image is mostly border
LAG = 3  # pixels, of the second differences
SMOOTHEST = 2e-4  # of the inverse depth


class Glance(NamedTuple):
    is_sparse: bool
    log_nearness: float  # log2 of the mean inverse depth, in which a missing pixel counts as 0
    log_roughness: float  # the mean log2 of the second differences


def glance(image: Array, layout: Layout) -> Glance:
    height, width, pitch, _ = layout
    stride = next((each for each in STRIDES if each * SAMPLES < height * pitch and pitch % each), 1)
    known, lonely, log_nearness, log_roughness = _sums(image, layout, stride)
    return Glance(min(height, width) > LEAST_SIDE and lonely > SPARSE * known + 2, log_nearness, log_roughness)


@kernel
def _sums(values: Array, layout: Layout, stride: int) -> tuple[int, int, float, float]:
    image = Image(values, *layout)
    samples = known = lacks_east = lacks_south = whole = 0
    nearness = roughness = 0.0
    for at in range(image.origin, image.origin + image.height * image.pitch, stride):
        samples += 1
        w = values[at]
        if w > 0:
            known += 1
            nearness += w
            lacks_east += values[at + 1] == 0
            lacks_south += values[at + image.pitch] == 0
            before, after = values[at - LAG], values[at + LAG]
            if before > 0 and after > 0:
                whole += 1
                roughness += np.log2(abs(before + after - 2 * w) + SMOOTHEST * w)
    return known, max(lacks_east, lacks_south), np.log2(nearness / samples + 1e-9), roughness / max(whole, 1)

"""Depth whose valid pixels lie apart, as after registration to a larger colour image."""

import numpy as np

from ..common.arrays import Array
from ..common.jit import kernel
from ..simd.padded import Layout, pixels

WIDEST = 16  # pixels between two readings that are interpolated
EDGE = 0.04  # between readings that differ by this share and more, the nearer pixel is taken


def densify(image: Array, layout: Layout) -> float:
    """Interpolate the gaps in place, the short ones first. Gives the share of the pixels that were readings."""
    values = pixels(image, layout)
    before, height, width, pitch, origin = np.count_nonzero(values), *layout
    for widest in (2, 4, WIDEST):
        _bridge(image, origin, height, pitch, width, 1, widest)
        _bridge(image, origin, width, 1, height, pitch, widest)
    return int(before) / max(int(np.count_nonzero(values)), 1)


@kernel
def _bridge(image: Array, origin: int, lines: int, line_stride: int, length: int, stride: int, widest: int) -> None:
    for start in range(origin, origin + lines * line_stride, line_stride):
        last = -widest - 1
        for k in range(length):
            after = image[start + k * stride]
            if after > 0:
                gap = k - last
                if 1 < gap <= widest:
                    before = image[start + last * stride]
                    joined = abs(after - before) < EDGE * max(after, before)
                    for step in range(1, gap):
                        share = step / gap if joined else 1.0 * (2 * step > gap)
                        image[start + (last + step) * stride] = before + (after - before) * share
                last = k

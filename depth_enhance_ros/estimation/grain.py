"""How much of the noise shows in second differences, measured on a few rows of each frame."""

import numpy as np

from ..common.arrays import Array
from ..common.jit import kernel
from ..sensor.terms import Terms, variance_at
from ..simd.filters import robust_variance
from ..simd.memory import load, store
from ..simd.padded import Layout
from ..simd.vector import WIDTH, minimum, where

ROWS, PLACES, RUN = 24, 6, 16  # the samples: so many runs of pixels in each of so many rows


def difference_share(image: Array, layout: Layout, terms: Terms, lag: int = 1, most: float = 1.0) -> float:
    """Their variance at `lag`, over that for white noise of the sensor's size; `most` at most."""
    return _difference_share(image, layout, terms, lag, most, np.empty(2 * ROWS * PLACES * RUN, np.float32))


@kernel
def _difference_share(image: Array, layout: Layout, terms: Terms, lag: int, most: float, squares: Array) -> float:
    (height, width, pitch, origin), count = layout, 0
    for row in range(ROWS):
        for place in range(PLACES):
            column = max(width - RUN, 0) * (4 * place + row % 4) // (4 * PLACES - 1)
            start = origin + (2 * row + 1) * height // (2 * ROWS) * pitch + column
            for at in range(start, start + RUN, WIDTH):
                w = load(image, at)
                precision = (1 / 6) / variance_at(terms, (1.0, 1.0), w)
                for reach in (lag, lag * pitch):
                    before, after = load(image, at - reach), load(image, at + reach)
                    bend = before + after - w - w
                    store(squares, count, where(minimum(w, minimum(before, after)), bend * bend * precision, -1.0))
                    count += WIDTH
    return robust_variance(squares, count, most)

"""How much of the noise shows in second differences, measured on a sample of each frame."""

import numpy as np

from ..common.arrays import Array
from ..common.jit import kernel
from ..sensor.terms import Terms, variance_at
from ..simd.filters import robust_variance
from ..simd.memory import load, store
from ..simd.padded import Layout
from ..simd.vector import WIDTH, minimum, where

# The samples: so many bands of rows, with so many runs of pixels. Each run has a row of its own, or a level edge
# could lie on all of a band's.
ROWS, PLACES, RUN = 24, 6, 16


def difference_share(image: Array, layout: Layout, terms: Terms, lag: int = 1, most: float = 1.0) -> float:
    """Their variance at `lag`, over that for white noise of the sensor's size; `most` at most."""
    return _difference_share(image, layout, terms, lag, most, np.empty(2 * ROWS * PLACES * RUN, np.float32))


@kernel
def _difference_share(image: Array, layout: Layout, terms: Terms, lag: int, most: float, squares: Array) -> float:
    (height, width, pitch, origin), count = layout, 0
    for row in range(ROWS):
        for place in range(PLACES):
            column = max(width - RUN, 0) * (4 * place + row % 4) // (4 * PLACES - 1)
            start = origin + (row * PLACES + place) * height // (ROWS * PLACES) * pitch + column
            for at in range(start, start + RUN, WIDTH):
                w = load(image, at)
                precision = (1 / 6) / variance_at(terms, (1.0, 1.0), w)
                for reach in (lag, lag * pitch):
                    before, after = load(image, at - reach), load(image, at + reach)
                    bend = before + after - w - w
                    store(squares, count, where(minimum(w, minimum(before, after)), bend * bend * precision, -1.0))
                    count += WIDTH
    return robust_variance(squares, count, most)

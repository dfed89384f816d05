"""Patches that a driver has filled with one value. They are no measurements, and make the rest look like shape."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ..common.arrays import Array
from ..simd.padded import Layout, padded, pixels
from .local_noise import LocalNoise
from .variogram import tile_floors

SIDE = 7  # pixels of the least square that counts as a patch
CLEAR = 3.0  # times the rounding. Noise below this leaves constant patches by itself
APART, REACH = 9, 5  # pixels between the samples, and from each to the farthest that it is compared with
PROBES = (-REACH, 0), (REACH, 0), (0, -REACH), (0, REACH), (-3, -3), (3, 3)
LEAST_SHARE = 0.02  # of the samples


def has_filled(image: Array, layout: Layout, tiles: Array, local: LocalNoise) -> bool:
    """Whether a sample of the pixels finds such patches, in an image whose noise is well above its rounding."""
    over_rounding = np.average(local.log_spread - tile_floors(tiles), weights=local.weight)
    values = pixels(image, layout)
    if over_rounding < np.log2(CLEAR) or min(values.shape) <= 2 * REACH:
        return False
    squares = sliding_window_view(values, (2 * REACH + 1,) * 2)[::APART, ::APART]
    middle = squares[..., REACH, REACH]
    is_constant = middle > 0
    for row, column in PROBES:
        is_constant &= squares[..., REACH + row, REACH + column] == middle
    return bool(np.count_nonzero(is_constant) > LEAST_SHARE * np.count_nonzero(middle))


def without_filled(image: Array, layout: Layout) -> Array:
    """A padded copy, in which they are missing."""
    values = pixels(image, layout)
    is_inner = ndimage.maximum_filter(values, SIDE) == ndimage.minimum_filter(values, SIDE)
    return padded(np.where(ndimage.maximum_filter(is_inner & (values > 0), SIDE + 4), 0, values), layout)

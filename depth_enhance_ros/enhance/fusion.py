"""Averaging a second look, from the other camera or an earlier frame, into a view's readings."""

import numpy as np

from ..common.arrays import Array
from ..common.jit import kernel
from ..simd.lanes import WIDTH, least, load, splat, store, total, where
from .alignment import Alignment
from .reprojection import blotch_area, reproject
from .spread import Terms, spread_at, terms_of
from .view import Look

DOUBT = 3.8  # where two looks differ by this many standard errors, the other is worth one reading at most
# Mean squares of that figure over the frame at which doubt starts to spread everywhere, and reaches as much.
CALM, UNEASY = 1.5, 3.0
MAX_LOOKS = 10.0  # more would make the mean slow to follow a change smaller than the noise


def fuse(own: Look, other: Look, alignment: Alignment, gate: float, reading: Array, variance: Array) -> Look:
    """`own` with `other` averaged in wherever they agree, held in the planes `reading` and `variance`."""
    reproject(own, other, alignment, gate, reading, variance)
    own_variance = reading[:0] if own.variance is None else own.variance
    sums = _tile_sums(own.reading, own_variance, terms_of(own.view.sensor, own.view.unit), reading, variance)
    _average(own.reading, own_variance, _doubt(sums, blotch_area(own.view)), reading, variance)
    return Look(own.view, reading, variance, own.guide)


@kernel
def _tile_sums(own: Array, own_variance: Array, terms: Terms, other: Array, weight: Array) -> Array:
    """For each tile: the pixels that both looks share, and the sum of their differences in standard deviations."""
    sums = np.zeros((own.shape[0], own.shape[1] // WIDTH, 3))
    for strip in range(own.shape[0]):
        for tile in range(sums.shape[1]):
            count, difference, scatter = splat(0), splat(0), splat(0)
            for row in range(tile * WIDTH, (tile + 1) * WIDTH):
                w, worth = load(own, strip, row), load(weight, strip, row)
                mine = load(own_variance, strip, row) if own_variance.size else splat(1)
                share = least(worth, 1)
                count += share
                difference += where(share, share * (load(other, strip, row) - w) / spread_at(terms, w), 0)
                scatter += where(share, share * share * (mine + 1 / worth), 0)
            sums[strip, tile, 0], sums[strip, tile, 1] = total(count), total(difference)
            sums[strip, tile, 2] = total(scatter)
    return sums


@kernel
def _doubt(sums: Array, blotch: float) -> Array:
    """For each tile, the variance that a mismatch adds to the other look, in readings.

    Pooling finds a mismatch that is well inside the noise of any one pixel.
    """
    across, down = sums.shape[:2]
    own, doubt = np.empty((across, down)), np.empty((across, down), np.float32)
    unease, shared = 0.0, 1e-9
    for i in range(across):
        for j in range(down):
            count, difference, scatter = 0.0, 0.0, 0.0
            for m in range(max(i - 1, 0), min(i + 2, across)):
                for n in range(max(j - 1, 0), min(j + 2, down)):
                    count += sums[m, n, 0]
                    difference += sums[m, n, 1]
                    scatter += sums[m, n, 2]
            wide = _surprise(count, difference, scatter, blotch)
            worst = max(wide, _surprise(sums[i, j, 0], sums[i, j, 1], sums[i, j, 2], blotch))
            own[i, j] = (worst / DOUBT**2) ** 4
            unease += sums[i, j, 0] * min(wide, DOUBT**2)
            shared += sums[i, j, 0]
    overall = (max(unease / shared - CALM, 0.0) / (UNEASY - CALM)) ** 3
    for i in range(across):
        for j in range(down):
            worst = 0.0  # what shows in one tile may reach a little way into the next
            for m in range(max(i - 1, 0), min(i + 2, across)):
                for n in range(max(j - 1, 0), min(j + 2, down)):
                    worst = max(worst, own[m, n])
            doubt[i, j] = min(worst + overall, 1e6)
    return doubt


@kernel
def _surprise(count: float, difference: float, scatter: float, blotch: float) -> float:
    """The square of a summed difference, over the variance that noise alone would give it."""
    return difference**2 / (scatter / (1 / blotch + 1 / max(count, 1.0)) + 1e-9)


@kernel
def _average(own: Array, own_variance: Array, doubt: Array, reading: Array, variance: Array) -> None:
    """On entry `reading` and `variance` hold the other look and its weight."""
    for strip in range(own.shape[0]):
        for row in range(own.shape[1]):
            w = load(own, strip, row)
            mine = 1 / load(own_variance, strip, row) if own_variance.size else splat(1)
            theirs = load(variance, strip, row)
            theirs = least(theirs / (1 + theirs * doubt[strip, row // WIDTH]), (MAX_LOOKS - 1) * mine)
            joint = 1 / (mine + theirs)
            store(reading, strip, row, w + (load(reading, strip, row) - w) * (theirs * joint))
            store(variance, strip, row, joint)

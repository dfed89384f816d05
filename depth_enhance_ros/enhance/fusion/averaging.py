"""The weighted mean of two observations, wherever they differ by no more than noise explains."""

from dataclasses import replace
from functools import partial

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...sensor.terms import Terms, variance_at
from ...simd.memory import load, store
from ...simd.padded import Layout, new_images
from ...simd.vector import WIDTH, maximum, minimum, splat, where
from ..workers import Workers
from .changes import Changes, noisier, of_blocks
from .observation import Observation
from .reprojection import Alignment, Reprojection

OUTLYING = 3.6  # standard deviations at which a pixel of the other observation is worth one reading at most
MAX_READINGS = 24.0  # more would make the mean slow to follow a change smaller than the noise
LEVEL = 0.04  # of the depth. A pixel that dropped out, and was nearer than its surroundings by more, may have left
HELD = 2  # frames, each of which adds a reading's variance


class Averager:
    """A mean lasts until the next call, which may take it as either observation."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.changes = layout, Changes(layout)
        self._images = new_images(layout, 4)

    def average(
        self,
        own: Observation,
        other: Observation,
        alignment: Alignment,
        workers: Workers,
        tolerance: float = 1.0,
        rate: float = 0.0,
        hold: bool = False,
    ) -> Observation:
        """See `Changes.find`. With `hold`, the other's value stays where only `own.guide` has one."""
        layout, changes, (residual, weight, reading, variance) = self.layout, self.changes, self._images
        reprojection = Reprojection(own, other, changes)
        workers.split(partial(reprojection.residuals, alignment, residual, weight), layout[0])
        changes.find(own, residual, weight, rate, tolerance, hold)
        by_block = changes.mismatch, changes.scatter, changes.surroundings if hold else changes.surroundings[:0]
        images, of_outlier = (own.reading, own.variance, residual, weight), (OUTLYING * tolerance) ** -2
        arguments = images, by_block, (layout, changes.layout), own.view.terms, of_outlier, reading, variance
        workers.split(partial(_average, *arguments), layout[0])
        return replace(own, reading=reading, variance=variance, guide=None)


@lean_kernel
def _average(
    images: tuple[Array, ...],
    by_block: tuple[Array, ...],
    layouts: tuple[Layout, Layout],
    terms: Terms,
    of_outlier: float,
    reading: Array,
    variance: Array,
    first: int,
    last: int,
) -> None:
    (own, own_variance, residual, weight), (mismatch, scatter, surroundings) = images, by_block
    (_, width, pitch, origin), blocks = layouts
    for row in range(first, last):
        for column in range(0, width, WIDTH):
            at = origin + row * pitch + column
            w, mine, difference, theirs = load(own, at), load(own_variance, at), load(residual, at), load(weight, at)
            worth, doubt = maximum(theirs, 0.0) * mine, of_blocks(mismatch, blocks, row, column)  # in own readings
            factor = noisier(of_blocks(scatter, blocks, row, column))
            outlying = difference * difference * theirs * of_outlier / ((worth + 1.0) * factor)
            outlying *= outlying
            worth = worth / (worth * (outlying * outlying + doubt) + 1.0)
            share = 1.0 / (minimum(worth, MAX_READINGS - 1) + 1.0)
            mean, left = where(w, maximum(w + difference * (1.0 - share), w * 0.5), 0.0), mine * share
            if surroundings.size:
                dropped, one = where(w, 0.0, theirs), variance_at(terms, difference, splat(1.0))
                around = of_blocks(surroundings, blocks, row, column)
                fits = where(around < 0.0, 1.0, around * (1 + LEVEL) - difference)
                held = minimum(minimum(dropped * one - 1 / (HELD + 0.05), 1.0 - doubt), fits)
                mean, left = where(held, difference, mean), where(held, one + 1.0 / theirs, left)
            store(reading, at, mean)
            store(variance, at, left)

"""One camera's nodes at each scale, reused from frame to frame, and the way down and up through them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...common.arrays import Array, Depth
from ...simd.padded import LINE, Layout, aligned
from ..workers import Workers
from .architecture import SCALES
from .down import descend
from .network import learned
from .nodes import RING, Nodes, pitch_of
from .pixels import CHANNELS, finish_pixels, pool_pixels
from .up import HIDDEN, ascend

SHARED_LEVELS = 3  # coarser ones take less time than waking a thread


class Pyramid:
    def __init__(self, layout: Layout) -> None:
        self.layout, (height, width) = layout, layout[:2]
        # Level 0 is the pixels, which have no nodes of their own. The last level stays empty.
        self._nodes = {k: Nodes(-(-height >> k), -(-width >> k), k) for k in range(1, len(SCALES) + 1)}
        self._rows: dict[tuple[int, bool], list[Array]] = {}

    def solve(
        self,
        reading: Array,
        variance: Array,
        gain: Array,
        blend: Array,
        strength: float,
        depth: Depth,
        sigma: Depth,
        workers: Workers,
    ) -> None:
        """From padded images of inverse depth, to `depth` and `sigma`. `strength` multiplies the noise."""
        (matrices, layers), nodes, strength = learned(), self._nodes, float(strength)
        weights = np.einsum("k,kn->n", blend, matrices)

        def run(kernel: Callable[..., None], level: int, count: int, *arguments: Any) -> None:
            def part(first: int, last: int) -> None:
                spare = self._rows.setdefault((level, kernel is descend), [])
                try:
                    rows = spare.pop()
                except IndexError:
                    rows = self._working_rows(level)
                kernel(*arguments, rows, first, last)
                spare.append(rows)

            workers.split(part, count) if level < SHARED_LEVELS else part(0, count)

        finest = nodes[1].values, nodes[1].shape
        workers.split(partial(pool_pixels, reading, variance, gain, self.layout, strength, *finest), nodes[1].layout[0])
        levels = [(k, nodes[k], nodes[k + 1]) for k in range(1, len(SCALES))]
        for level, own, coarse in levels:
            arguments = own.values, own.shape, strength, weights, layers[level][:3], coarse.values, coarse.shape
            run(descend, level, coarse.layout[0], *arguments)
        for level, own, coarse in reversed(levels):
            arguments = own.values, own.shape, strength, weights, layers[level][3:], coarse.values, coarse.shape
            run(ascend, level, own.layout[0], *arguments, SCALES[level - 1].context)
        nodes[1].extrapolate()
        shape = *self.layout, pitch_of(self.layout[1]), 0
        run(finish_pixels, 0, self.layout[0], reading, variance, shape, strength, weights, *finest, depth, sigma)

    def _working_rows(self, level: int) -> Array:
        down, up, context, _ = SCALES[level]
        channels = (RING + 1) * (HIDDEN + max(down, up)) + 8 + down + context if level else 4 * CHANNELS + 1
        return aligned(LINE + channels * pitch_of(-(-self.layout[1] >> level)))

"""One camera's images from the pixels down to the nodes, and the estimate back up. They are reused for each frame."""

from functools import partial

import numpy as np

from ...common.arrays import Array, Depth
from ...estimation.grain import difference_share
from ...simd.padded import Layout, halved, new_images, pixels, to_depth
from ..view import View
from ..workers import Workers
from .resampling import downsample, largest, residuals, upsample

ROUGHNESS = 0.1  # the least share of real blotches' standard deviation that lies in grain
POOLED_WHITE = 0.14  # what one halving leaves of white noise's variance
# The share of the grain that stays on an obstacle: at the pixels, unless it is all stairs; and above them.
SPARED = 0.6, 1.0


class Pyramid:
    """Level 0 is the pixels, and each level has half the rows and columns of the last."""

    def __init__(self, layout: Layout, levels: int) -> None:
        self.levels, self.layouts = levels, [layout]
        for _ in range(levels):
            self.layouts.append(halved(self.layouts[-1]))
        self._none = np.empty(0, np.float32)
        images = [[self._none] * 6, *(new_images(each, 6) for each in self.layouts[1:])]
        self._readings, self._estimates, self._residuals, self._kept, self._own_gains, self._bends = map(
            list, zip(*images, strict=True)
        )
        (self._estimates[0],) = new_images(layout, 1)
        if not levels:
            (self._own_gains[0],) = new_images(layout, 1)
        self._gains, self._shares = list[Array](), list[tuple[float, float]]()
        # At the nodes, for the solver to fill: its estimate, and how surely each lies on an obstacle.
        self.estimate, self.kept = self._estimates[-1], self._kept[-1]
        self.bends = self._bends[-1]  # the largest that `downsample` found among each node's pixels

    @property
    def gain(self) -> Array:
        """The last view's, at the nodes; empty if it had none."""
        return self._gains[-1]

    def descend(self, view: View, workers: Workers) -> Array:
        """The view's readings at the nodes."""
        self._readings[0], self._shares = view.inverse.image, []
        self._gains = [self._gain_at(view, level) for level in range(self.levels + 1)]
        for level in range(self.levels):
            fine, coarse = ((self._readings[k], self.layouts[k]) for k in (level, level + 1))
            share, (height, width, _, _) = difference_share(*fine, view.terms) if level else view.grain**2, coarse[1]
            # Of the variances of noise and of rounding, those too fine for the next level. Pooling leaves steps.
            noise = max(share - view.rounding * POOLED_WHITE**level, ROUGHNESS**2) / max(1 - view.rounding, 0.25)
            self._shares.append((noise, 0.5**level))
            bends = self._none if level else self._bends[1]
            pool = partial(
                downsample, *fine, view.terms, self._shares[level], self._gains[level + 1], coarse[0], bends, coarse[1]
            )
            workers.for_one_pass(height * width).split(pool, height)
            if level:
                largest(self._bends[level], fine[1], self._bends[level + 1], coarse[1])
        return self._readings[-1]

    def ascend(self, view: View, strength: float, depth: Depth, workers: Workers) -> None:
        """From `estimate` to `depth`."""
        for level in reversed(range(self.levels)):
            estimate, residual, layout = self._estimates[level + 1], self._residuals[level + 1], self.layouts[level + 1]
            residuals(self._readings[level + 1], estimate, layout, residual, 0, layout[0])
            of_noise, of_rounding = (strength**2 * each for each in self._shares[level])
            noise = view.terms, (of_noise, of_rounding), self._gains[level + 1]
            kept = self._kept[level + 1], SPARED[1] if level else SPARED[0] * (1 - view.rounding**4), self._kept[level]
            fine = self._readings[level], self.layouts[level], self._estimates[level], depth[:0] if level else depth
            arguments = estimate, residual, layout, *noise, *kept, *fine
            workers.split(partial(upsample, *arguments), layout[0])
        if not self.levels:
            workers.split(partial(to_depth, self.estimate, self.layouts[0], depth), len(depth))
        if view.inverse.density < 1:
            depth[np.isnan(view.depth)] = np.nan

    def _gain_at(self, view: View, level: int) -> Array:
        """A view has it at level 1."""
        out, layout, step = self._own_gains[level], self.layouts[level], 2**level // 2
        if view.gain is None or not out.size:
            return self._none
        if level == 1:
            return view.gain
        gain = pixels(view.gain, halved(view.depth.shape))
        pixels(out, layout)[:] = (
            gain[::step, ::step] if level else gain.repeat(2, 0).repeat(2, 1)[: layout[0], : layout[1]]
        )
        return out

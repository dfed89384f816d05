"""One camera's images at each scale, reused from frame to frame."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...common.arrays import Array, Depth
from ...common.recycling import Recycler
from ...sensor.noise import second_difference_share
from ...simd.padded import Layout, layout_of, new_images, to_depth
from ..fusion.observation import BORDER, Observation, observe, pooled_shares
from ..view import Estimate, View
from ..workers import Workers
from .bins import confine
from .graph import Graph
from .metric import Metric, family_of, metric_for
from .outliers import pull_in_outliers
from .pyramid import downsample, residuals, upsample
from .uncertainty import node_errors, pixel_errors, plainness

ROUGHNESS = 0.1  # the least share of real blotches' standard deviation that lies in grain


def grain_shares(view: View, level: int, strength: float) -> tuple[float, float]:
    """Of the variances of noise and of rounding, those too fine for the grid above `level`."""
    rough = max(view.grain**2 - view.rounding, ROUGHNESS**2) / max(1 - view.rounding, 0.25)
    return strength**2 * (rough + second_difference_share(view.correlation, 2**level)), strength**2 * 0.5**level


def noise_kind(own: Observation) -> tuple[float, float, float]:
    """The correlation and rounding's share of the variance, at the nodes; and the pixels' grain."""
    of_noise, of_rounding = pooled_shares(own.view, own.stride)
    noise, rounding = of_noise * (1 - own.view.rounding), of_rounding * own.view.rounding
    return own.correlation, rounding / (noise + rounding), own.view.grain


def needs_guide(own: Observation) -> bool:
    """White noise would scatter the nodes in another view, and hide which surface they lie on."""
    return family_of(own.correlation, own.stride) == "white"


class Workspace:
    """The graph's nodes lie 2 ** `levels` pixels apart."""

    def __init__(self, layout: Layout, levels: int) -> None:
        self.levels, self._layouts = levels, [layout]
        for _ in range(levels):
            self._layouts.append(layout_of(tuple((side + 1) // 2 for side in self._layouts[-1][:2]), BORDER))
        self._estimates = [new_images(each, 1)[0] for each in self._layouts]
        self._pooled, self._residuals = ([new_images(each, 1)[0] for each in self._layouts[1:]] for _ in range(2))
        self._variance, self._inliers, self._guide = new_images(self._layouts[-1], 3)
        self._depths, self._errors = Recycler(layout[:2]), Recycler(self._layouts[-1][::2])
        self._sigmas = Recycler(layout[:2])
        self._graph = Graph(self._layouts[-1])

    def observe(self, view: View, strength: float, workers: Workers) -> Observation:
        """The view's readings at the nodes, and their variance."""
        readings = [view.inverse.image, *self._pooled]
        for level in range(self.levels):
            fine, coarse = ((readings[k], self._layouts[k]) for k in (level, level + 1))
            (height, width, _, _), shares = coarse[1], grain_shares(view, level, 1.0)
            workers.for_one_pass(height * width).split(partial(downsample, *fine, view.terms, shares, *coarse), height)
        own = observe(view, readings[-1], self._layouts[-1], 2**self.levels, self._variance)
        if self.levels:  # pooling has dealt with lone pixels. Only noise has tails; rounding has none
            return own
        workers.split(
            partial(
                pull_in_outliers,
                own.reading,
                own.variance,
                own.layout,
                strength * (1 - view.rounding) ** 0.5,
                self._inliers,
            ),
            own.layout[0],
        )
        return replace(own, reading=self._inliers)

    def guided(self, own: Observation, strength: float, workers: Workers) -> Observation:
        self._sweep(own, own, strength, metric_for("guide", *noise_kind(own)), False, self._guide, workers)
        return replace(own, guide=self._guide)

    def solve(self, own: Observation, fused: Observation, strength: float, workers: Workers) -> Estimate:
        family, errors = family_of(own.correlation, own.stride), self._errors.take()
        metric = metric_for(family, *noise_kind(own))
        memory = self._sweep(own, fused, strength, metric, self.levels > 0, self._estimates[-1], workers)
        factor = plainness(node_errors(memory, self._graph.sigma, own.layout, errors), family)
        depth = self._to_pixels(own.view, strength, workers)
        return Estimate(depth, partial(_sigma, errors, self.levels, factor, depth, self._sigmas))

    def _sweep(
        self,
        own: Observation,
        fused: Observation,
        strength: float,
        metric: Metric,
        holes: bool,
        out: Array,
        workers: Workers,
    ) -> Array:
        last, second_last, third_last, memory = self._graph.solve(fused, own.view.terms, strength, metric, workers)
        constants = strength, pooled_shares(own.view, own.stride)[1], float(holes)
        confine(
            last,
            second_last,
            third_last,
            metric.mix,
            own.reading,
            own.variance,
            own.layout,
            own.view.terms,
            constants,
            out,
        )
        return memory

    def _to_pixels(self, view: View, strength: float, workers: Workers) -> Depth:
        readings, depth = [view.inverse.image, *self._pooled], self._depths.take()
        for level in reversed(range(self.levels)):
            estimate, residual, layout = self._estimates[level + 1], self._residuals[level], self._layouts[level + 1]
            residuals(readings[level + 1], estimate, layout, residual, 0, layout[0])
            fine = readings[level], self._layouts[level], self._estimates[level], depth[:0] if level else depth
            shares = grain_shares(view, level, strength)
            workers.split(partial(upsample, estimate, residual, layout, view.terms, shares, *fine), layout[0])
        if not self.levels:
            workers.split(partial(to_depth, self._estimates[0], self._layouts[0], depth), len(depth))
        if view.inverse.density < 1:
            depth[np.isnan(view.depth)] = np.nan
        return depth


def _sigma(errors: Array, levels: int, factor: float, depth: Depth, arrays: Recycler) -> Depth:
    pixel_errors(errors, levels, factor, depth, out := arrays.take())
    return out

"""One camera's images at each scale, reused from frame to frame."""

from dataclasses import replace
from functools import partial

from ...common.arrays import Array, Depth
from ...common.recycling import Recycler
from ...simd.padded import Layout, new_images
from ..fusion.observation import Observation, observe, pooled_shares
from ..view import Estimate, View
from ..workers import Workers
from .bins import confine
from .flatness import Flatness, wave_factor
from .graph import Graph
from .metric import Metric, family_of, metric_for
from .obstacles import Obstacles
from .outliers import pull_in_outliers
from .pyramid import Pyramid
from .uncertainty import node_errors, pixel_errors, plainness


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
        self.levels, self._pyramid = levels, Pyramid(layout, levels)
        self._layout = nodes = self._pyramid.layouts[-1]
        self._variance, self._inliers, self._guide = new_images(nodes, 3)
        self._depths, self._sigmas, self._errors = Recycler(layout[:2]), Recycler(layout[:2]), Recycler(nodes[::2])
        self._graph, self._flatness, self._obstacles = Graph(nodes), Flatness(nodes), Obstacles(nodes)

    def observe(self, view: View, strength: float, workers: Workers) -> Observation:
        """The view's readings at the nodes, and their variance."""
        reading = self._pyramid.descend(view, workers)
        own = observe(view, reading, self._layout, 2**self.levels, self._variance, self._pyramid.gain)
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
        self._sweep(own, own, strength, metric_for("guide", *noise_kind(own)), self._guide, workers)
        return replace(own, guide=self._guide)

    def solve(self, own: Observation, fused: Observation, strength: float, workers: Workers) -> Estimate:
        family, errors, pyramid = family_of(own.correlation, own.stride), self._errors.take(), self._pyramid
        if self.levels:
            fused = replace(fused, variance=self._flatness.measure(own, fused, strength))
        memory = self._sweep(own, fused, strength, metric_for(family, *noise_kind(own)), pyramid.estimate, workers)
        factor = plainness(node_errors(memory, self._graph.sigma, own.layout, errors), family)
        if self.levels:
            if (reading := fused.reading) is not own.reading:
                self._confine(own, [reading] * 3, (0.0, 0.0), strength, reading := self._inliers)
            self._obstacles.restore(own, reading, strength, self._flatness, pyramid, errors)
        pyramid.ascend(own.view, strength, depth := self._depths.take(), workers)
        return Estimate(depth, partial(_sigma, errors, self.levels, factor, depth, self._sigmas))

    def _sweep(
        self, own: Observation, fused: Observation, strength: float, metric: Metric, out: Array, workers: Workers
    ) -> Array:
        *estimates, memory = self._graph.solve(fused, own.view.terms, strength, metric, workers)
        self._confine(own, estimates, metric.mix, strength, out)
        return memory

    def _confine(
        self, own: Observation, estimates: list[Array], mix: tuple[float, float], strength: float, out: Array
    ) -> None:
        (last, second_last, third_last), reach = estimates, strength * (wave_factor(own.view) if self.levels else 1)
        constants = reach, pooled_shares(own.view, own.stride)[1], float(self.levels > 0)
        confine(
            last, second_last, third_last, mix, own.reading, own.variance, own.layout, own.view.terms, constants, out
        )


def _sigma(errors: Array, levels: int, factor: float, depth: Depth, arrays: Recycler) -> Depth:
    pixel_errors(errors, levels, factor, depth, out := arrays.take())
    return out

"""The steps of the `grid` method."""

import math
from collections.abc import Sequence

import numpy as np

from ...common.recycling import Recycler
from ...simd.padded import new_images
from ..fusion.averaging import Averager, Mean
from ..fusion.history import History
from ..fusion.observation import Observation, Observer
from ..fusion.views import fuse
from ..view import Estimate, View
from ..workers import Scratch, Workers
from .architecture import NARROW, WIDE, blend_for
from .output import Limits, floor_sigma
from .pixels import relate_to_own, restore
from .pyramid import Pyramid

PHANTOM_CHANCE = 0.05  # from which a pixel is left out. The network has learned to put it lower on what must be kept
WITHIN_BIN = 3**0.5  # standard deviations. Depth that has no noise is off by its rounding alone
LEAST_FOCAL = 300.0  # pixels. The networks learned few coarser images, and would take their steep surfaces for veils


class GridSolver:
    def __init__(self, count: int, temporal: bool) -> None:
        self.histories = [History() for _ in range(count)] if temporal else []
        self._observers = [Observer() for _ in range(count)]
        self._outputs = [Recycler() for _ in range(count)]
        self._averagers = Scratch(Averager, count)
        self._means = Scratch(lambda layout: Mean(*new_images(layout, 3)), count)
        self._pyramids: Scratch[Pyramid] = Scratch(Pyramid, count)

    def solve(self, views: Sequence[View], strength: float, remove_flying: bool, workers: Workers) -> list[Estimate]:
        def begin(view: View) -> tuple[Observation, Observation]:
            own = self._observers[view.index].observe(view)
            if not self.histories:
                return own, own
            # Average in the earlier frames where they still agree.
            return self.histories[view.index].merge(own, self._averagers.get(own.layout))

        def finish(view: View) -> Estimate:
            own, mean = observations[view.index]
            if view.partners:
                # Average in the other cameras where they see the same surface.
                partners = [observations[index][1] for index in view.partners]
                mean = fuse(mean, partners, self._averagers.get(own.layout), self._means.get(own.layout))
            return self._estimate(own, mean, strength, remove_flying)

        observations = {view.index: both for view, both in zip(views, workers.map(begin, views), strict=True)}
        estimates = workers.map(finish, views)
        if self.histories:
            for view, estimate in zip(views, estimates, strict=True):
                self.histories[view.index].leave_out(estimate.depth)
        return estimates

    def _estimate(self, own: Observation, mean: Observation, strength: float, remove_flying: bool) -> Estimate:
        view = own.view
        pyramid = self._pyramids.get(WIDE if own.spacing == 2 else NARROW, own.layout)
        depth = self._outputs[view.index].take(view.depth.shape)
        sigma = self._outputs[view.index].take(view.depth.shape)
        # The network tells noise from shape so sharply that assuming less noise would act as a switch.
        share, factor = min(strength, 1.0), max(strength, 1.0)
        most_odds = _most_odds(share) if remove_flying and _may_have_phantoms(view) else math.inf
        most_change = WITHIN_BIN if view.noise.is_exact else math.inf
        output = depth, sigma, tuple(Limits(share, most_change, most_odds))
        blend = blend_for(view.correlation, view.rounding, view.noise.named, view.contrast)
        focal = max(view.camera.fx, LEAST_FOCAL)

        phantoms = pyramid.solve(mean.reading, mean.variance, own.gain, blend, factor, focal / own.spacing, output)
        if own.spacing == 2:
            nodes = pyramid.nodes.arguments
            if mean is not own:
                relate_to_own(*nodes, own.reading, own.variance, mean.variance, own.layout)
            pixels = own.pixels, own.gain if view.gain is None else view.gain, view.inverse.layout, view.terms
            layer = pyramid.network.steps["pixels"], pyramid.network.weights
            arguments = *pixels, *nodes, *pyramid.pixel_ring.arguments, *layer, factor, focal, *output
            phantoms = restore(*arguments)
        elif mean is not own:
            floor_sigma(own.variance, own.layout, depth, sigma)

        if view.inverse.glance.is_sparse:
            gaps = np.isnan(view.depth)
            depth[gaps] = sigma[gaps] = np.nan
        return Estimate(depth, lambda: sigma, phantoms)


def _may_have_phantoms(view: View) -> bool:
    """A simulator's exact depth has none. Nor can they be told in unknown noise, or in our own interpolation."""
    return not (view.noise.is_exact or view.noise.doubt or view.inverse.glance.is_sparse)


def _most_odds(share: float) -> float:
    """log2. A lower strength leaves out less, and in the end nothing."""
    return math.log2(PHANTOM_CHANCE / (share - PHANTOM_CHANCE)) if share > PHANTOM_CHANCE else math.inf

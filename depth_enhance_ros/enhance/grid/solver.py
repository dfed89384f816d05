"""The steps of the `grid` method."""

import threading
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...common.recycling import Recycler
from ...simd.padded import Layout, new_images, padded, pixels
from ..fusion.history import History
from ..fusion.observation import Observation, observe
from ..fusion.views import Fuser
from ..view import Estimate, View
from ..workers import Workers
from .architecture import blend_for
from .pyramid import Pyramid
from .rims import relax_rims

# White noise of this many pixels' widths scatters the pixels in another view, and hides which surface they lie on.
SWAMPING, WHITE_BELOW = 1.4, 1.0


def _is_swamped(view: View) -> bool:
    return view.correlation < WHITE_BELOW and view.noise_in_pixels > SWAMPING


class _Scratch(threading.local):
    """What cameras of one size share, as a thread solves only one of them at a time."""

    def __init__(self, layout: Layout) -> None:
        self.pyramid, self.fuser = Pyramid(layout), Fuser()


class _Camera:
    """Its images, reused from frame to frame."""

    def __init__(self, layout: Layout, others: Sequence["_Camera"]) -> None:
        self.layout: Layout = layout
        alike = [each.scratch for each in others if each.layout == layout]
        self.scratch: _Scratch = alike[0] if alike else _Scratch(layout)
        (self.variance,) = new_images(layout, 1)
        self._depths, self._sigmas = Recycler(layout[:2]), Recycler(layout[:2])

    def solve(self, seen: Observation, strength: float, workers: Workers) -> Estimate:
        view, depth, sigma = seen.view, self._depths.take(), self._sigmas.take()
        gain = seen.reading[:0] if view.gain is None else view.gain
        blend = blend_for(view.correlation, view.rounding, view.noise.named, view.contrast)
        self.scratch.pyramid.solve(seen.reading, seen.variance, gain, blend, max(strength, 1), depth, sigma, workers)
        if _is_swamped(view):
            # A mean of inverse depths lies too near, by the readings' variance over the depth.
            variance = view.sensor.noise.sigma(depth) ** 2
            removed = np.minimum((view.depth - depth) ** 2 / variance, 9)[view.depth > 0]
            depth += np.float32(removed.sum() / max(removed.size, 1)) * variance / depth
            relax_rims(depth, sigma, seen.layout)
        if strength < 1:  # the network tells noise from shape so sharply that assuming less noise would act as a switch
            reading, variance = (pixels(each, seen.layout) for each in (seen.reading, seen.variance))
            depth += np.float32(1 - strength) * (1 / np.where(reading > 0, reading, np.nan) - depth)
            sigma += np.float32(1 - strength) * np.maximum(np.sqrt(np.abs(variance)) * depth**2 - sigma, 0)
        return Estimate(depth, lambda: sigma)

    def guided(self, seen: Observation, strength: float, workers: Workers) -> Observation:
        return replace(seen, guide=padded(1 / self.solve(seen, strength, workers).depth, seen.layout))


class GridSolver:
    def __init__(self, histories: Sequence[History]) -> None:
        self._histories = histories
        self._cameras: dict[int, _Camera] = {}

    def solve(self, views: Sequence[View], strength: float, workers: Workers, hold: bool = False) -> list[Estimate]:
        """With `hold`, pixels that have just dropped out keep their value from the earlier frames."""

        def begin(view: View, helpers: Workers) -> Observation:
            k, layout = view.index, view.inverse.layout
            if k not in self._cameras or self._cameras[k].layout != layout:
                self._cameras[k] = _Camera(layout, list(self._cameras.values()))
            seen = observe(view, view.inverse.image, self._cameras[k].variance)
            # Average in the earlier frames where they still agree.
            seen = self._histories[k].merge(seen, helpers, hold) if self._histories else seen
            return self._cameras[k].guided(seen, strength, helpers) if view.partners and _is_swamped(view) else seen

        def finish(view: View, helpers: Workers) -> Estimate:
            camera = self._cameras[view.index]
            # Average in the other cameras where they see the same surface.
            fused = camera.scratch.fuser.fuse(own[view.index], [own[k] for k in view.partners], helpers)
            estimate = camera.solve(fused, strength, helpers)
            if view.inverse.density < 1:  # the gaps were interpolated
                for image in (estimate.depth, estimate.sigma()):
                    image[np.isnan(view.depth)] = np.nan
            return estimate

        own = {seen.view.index: seen for seen in workers.share(begin, views)}
        return workers.share(finish, views)

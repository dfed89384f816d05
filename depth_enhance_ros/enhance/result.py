"""One enhanced frame."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from ..common.arrays import Array, Depth
from ..geometry.cloud import joint_cloud
from ..geometry.rig import Rig
from .overlap import Agreement, agreements
from .view import Estimate, View


class Result:
    """Enhanced depth in metres, NaN where it is missing. Lists go by camera, with None for one that had no image.

    `rig` is the rig as it was given, and `poses` are its poses as refined. Left and right are the first two cameras.
    """

    def __init__(self, rig: Rig, poses: list[Array], views: Sequence[View], estimates: Sequence[Estimate]) -> None:
        self.rig, self.poses = rig, poses
        self._estimates = {view.index: estimate for view, estimate in zip(views, estimates, strict=True)}
        self._views = [replace(view, depth=self._estimates[view.index].depth) for view in views]
        self._sigmas: dict[int, Depth] = {}
        self.depths: list[Depth | Any] = [None] * len(rig.cameras)
        for view in self._views:
            self.depths[view.index] = view.depth
        self.left: Depth | Any = self.depths[0]
        self.right: Depth | Any = self.depths[1] if len(self.depths) > 1 else None

    def sigma(self, index: int) -> Depth | Any:
        """Expected error of each pixel of one camera, computed on first use."""
        if index in self._estimates and index not in self._sigmas:
            self._sigmas[index] = self._estimates[index].sigma()
        return self._sigmas.get(index)

    @property
    def phantom_shares(self) -> list[float | Any]:
        """The share of each camera's readings that was left out as phantoms."""
        shares = {
            view.index: self._estimates[view.index].phantoms / max(view.given.readings, 1) for view in self._views
        }
        return [shares.get(index) for index in range(len(self.depths))]

    @property
    def sigmas(self) -> list[Depth | Any]:
        return [self.sigma(index) for index in range(len(self.depths))]

    def points(self) -> Array:
        """(N, 3) float32 points of all views, camera after camera, in the rig's frame."""
        return joint_cloud(self.rig.cameras, self.depths, self.poses)

    @property
    def agreements(self) -> dict[tuple[int, int], Agreement]:
        """For each pair of cameras whose views overlap, the lower index first. Computed on first use."""
        return {pair: agreement for pair, (agreement, overlaps) in self._pairs.items() if overlaps}

    @property
    def agreement(self) -> Agreement | None:
        """That of left and right if both had an image, whether or not they overlap."""
        return self._pairs[0, 1][0] if (0, 1) in self._pairs else None

    @cached_property
    def left_sigma(self) -> Depth | Any:
        return self.sigma(0)

    @cached_property
    def right_sigma(self) -> Depth | Any:
        return self.sigma(1)

    @cached_property
    def _pairs(self) -> dict[tuple[int, int], tuple[Agreement, bool]]:
        return agreements(self._views)

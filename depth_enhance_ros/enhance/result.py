"""One enhanced frame."""

from functools import cached_property
from typing import Any

from ..common.arrays import Array, Depth
from ..geometry.rig import Rig, cloud_of
from .alignment import Agreement
from .view import Estimate


class Result:
    """Enhanced depth in metres, NaN where the input was missing. A side that had no image is None."""

    def __init__(self, rig: Rig, estimates: dict[int, Estimate], agreement: Agreement | None) -> None:
        self.rig = rig
        self.agreement = agreement
        self.left: Depth | Any = estimates[0].depth if 0 in estimates else None
        self.right: Depth | Any = estimates[1].depth if 1 in estimates else None
        self._estimates = estimates

    @cached_property
    def left_sigma(self) -> Depth | Any:
        """Expected error of each pixel, computed on first use."""
        return self._sigma(0)

    @cached_property
    def right_sigma(self) -> Depth | Any:
        return self._sigma(1)

    def points(self) -> Array:
        """(N, 3) float32 points of both views, the left one's first, in the left optical frame."""
        return cloud_of(self.rig, {side: estimate.depth for side, estimate in self._estimates.items()})

    def _sigma(self, side: int) -> Depth | Any:
        return self._estimates[side].sigma() if side in self._estimates else None

"""Keeping a pixel's depth for a moment when it drops out, so that it does not blink."""

from dataclasses import replace

import numpy as np

from ..common.arrays import Array, Depth
from ..common.jit import kernel, lean_kernel
from .holes import was_told
from .view import Estimate, View

FRAMES = 2  # for which a pixel is held
REACH = 16  # pixels within which its surroundings are looked at
SAME = 0.04  # of the depth


class Holder:
    """Of one camera."""

    def __init__(self) -> None:
        self._earlier: Depth | None = None
        self._ages: Array = np.empty((0, 0), np.uint8)

    def forget(self) -> None:
        self._earlier = None

    def hold(self, view: View, estimate: Estimate) -> Estimate:
        """The estimate, whose depth gets the held pixels."""
        depth = estimate.depth
        if self._earlier is None or self._earlier.shape != depth.shape:
            self._earlier, self._ages = depth.copy(), np.zeros(depth.shape, np.uint8)
            return estimate
        dropped = np.flatnonzero(np.isnan(depth) > np.isnan(self._earlier))
        ages = self._ages.take(dropped)
        dropped, ages = dropped[ages < FRAMES], ages[ages < FRAMES]
        depths, changes = _held(depth, self._earlier, *view.given.arguments, dropped)
        depth.put(dropped, depths)
        self._earlier[:] = depth
        self._ages[:] = 0
        self._ages.put(dropped, ages + 1)

        def sigma() -> Depth:
            sigmas = estimate.sigma()
            sigmas.put(dropped, np.hypot(view.sensor.spread(depths, view.unit), changes * depths) * np.sqrt(ages + 1))
            return sigmas

        return replace(estimate, sigma=sigma)


@kernel
def _held(depth: Depth, earlier: Depth, given: Depth, saturated: np.float32, places: Array) -> tuple[Array, Array]:
    """The depth that each place keeps, or NaN; and the largest share by which its surroundings have changed.

    It is kept if its own surface is still beside it. That of a thing that has moved on, or gone, is not.
    """
    depths = np.full(len(places), np.nan, np.float32)
    changes = np.zeros(len(places), np.float32)
    for k, place in enumerate(places):
        row, column = divmod(place, depth.shape[1])
        if was_told(given[row, column], saturated):
            continue
        before = earlier[row, column]
        is_beside = is_uncovered = False
        for down, right in ((0, 1), (0, -1), (1, 0), (-1, 0)):
            now, then = _next_reading(depth, earlier, row, column, down, right)
            # A reading where there was none, as when a shadow has moved, counts as a change.
            is_uncovered |= now > 0 and not then > 0 and abs(now / before - 1) > SAME
            if then > 0:
                changes[k] = max(changes[k], abs(now / then - 1))
                is_beside |= abs(now / before - 1) < SAME
        if is_beside and changes[k] < SAME and not is_uncovered:
            depths[k] = before
    return depths, changes


@lean_kernel
def _next_reading(depth: Depth, earlier: Depth, row: int, column: int, down: int, right: int) -> tuple[float, float]:
    """The first that this frame has in that direction, and the earlier frame's there; NaN for none."""
    for _ in range(REACH):
        row += down
        column += right
        if not (0 <= row < depth.shape[0] and 0 <= column < depth.shape[1]):
            break
        if depth[row, column] > 0:
            return depth[row, column], earlier[row, column]
    return np.nan, np.nan

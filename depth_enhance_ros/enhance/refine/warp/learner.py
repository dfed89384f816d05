"""Learns one camera's warp as its frames come, a small step with each."""

from collections.abc import Iterator

from ....common.arrays import Array, Depth
from ....common.blas import one_blas_thread
from ....geometry.camera import Camera
from ..correction import SCALE, Correction, warp_of
from .fit import ENOUGH_VIEWS, WarpFit, fit_in_steps
from .viewpoints import MOST_VIEWS, NO_TERMS, Viewpoints

# Frames are counted and no clock is read, so that a recording gives what the live camera gave.
LOOK_EVERY = 3  # turns; the others take a step of the fit
SLOWDOWN = 5  # frames to a turn, once the views are as many as are kept
# A fit is due once the views have grown by this share, or once a new one has waited for this many turns.
GROWTH, PATIENCE = 0.5, 45


class WarpLearner:
    """Of what the correction that it starts with leaves of the warp."""

    def __init__(self, start: Correction) -> None:
        self.viewpoints = Viewpoints()
        self._start = start
        self._terms = NO_TERMS  # all 0 while none is confirmed
        self._frames = self._waited = 0
        self._fitted = ENOUGH_VIEWS  # the number of views in the last fit
        self._news = 0  # the views that came since
        self._steps: Iterator[WarpFit | None] | None = None

    def observe(self, depth: Depth, camera: Camera, applied: Array) -> Array | None:
        """The whole warp's terms, if they change. `depth` has had the correction whose values are `applied`."""
        slowdown = SLOWDOWN if len(self.viewpoints.views) >= MOST_VIEWS else 1
        turn, is_idle = divmod(self._frames, slowdown)
        self._frames += 1
        if is_idle:
            return None
        self._begin_fit_if_due()
        if turn % LOOK_EVERY == 0:
            self._look(depth, camera, applied)
            return None
        return self._step(self._steps) if self._steps else None

    def _begin_fit_if_due(self) -> None:
        views = self.viewpoints.views
        if self._steps or not self._news or len(views) < ENOUGH_VIEWS:
            return
        self._waited += 1
        if self._waited < PATIENCE and len(views) < (1 + GROWTH) * self._fitted:
            return
        self._steps = fit_in_steps(views, self._terms)
        self._fitted, self._news, self._waited = len(views), 0, 0

    def _look(self, depth: Depth, camera: Camera, applied: Array) -> None:
        field, scale = self.viewpoints.field_of_view, (1 + applied[SCALE]) / self._start.scale
        self._news += self.viewpoints.offer(depth, camera, scale, warp_of(applied) - warp_of(self._start.array))
        if self.viewpoints.field_of_view != field:
            self._steps = None

    def _step(self, steps: Iterator[WarpFit | None]) -> Array | None:
        with one_blas_thread():
            try:
                fit = next(steps)
            except StopIteration:
                fit = self._steps = None
        if fit is None:
            return None
        has_changed = fit.is_confirmed or self._terms.any()
        self._terms = fit.terms
        return warp_of(self._start.array) + fit.terms if has_changed else None

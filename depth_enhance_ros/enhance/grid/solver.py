"""The steps of the `grid` method."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ...simd.strips import to_depth
from ..alignment import align
from ..fusion import fuse
from ..history import History
from ..spread import terms_of
from ..view import Estimate, Look, View
from ..workers import Workers
from .bins import confine
from .tuning import Tuning, tuning_for
from .uncertainty import expected_error, in_bytes
from .workspace import Workspace


class GridSolver:
    def __init__(self, histories: Sequence[History], tuning: Callable[[View], Tuning] = tuning_for) -> None:
        self._histories, self._tuning = histories, tuning
        self._workspaces: dict[int, Workspace] = {}

    def solve(self, views: Sequence[View], strength: float, workers: Workers) -> list[Estimate]:
        def begin(view: View) -> tuple[Look, Tuning]:
            # Choose the metric for this sensor's noise, and smooth the view once by itself.
            tuning = self._tuning(view)
            look = self._workspace(view).first_round(view, strength, tuning.rough)
            # Average in the earlier frames where they still agree.
            return self._histories[view.index].merge(look, tuning.gate) if self._histories else look, tuning

        def finish(index: int) -> Estimate:
            look, tuning = begun[index]
            view, workspace = look.view, self._workspace(look.view)
            # Average in the other camera where it sees the same surface.
            if view.partners:
                other, planes = begun[view.partners[0]][0], workspace.upright
                alignment = align(look, other, view.pose_in(other.view))
                look = fuse(look, other, alignment, tuning.gate, planes.reading, planes.variance)
            # Solve twice more, each time on the graph that the last estimate gives.
            earlier, estimate = workspace.later_rounds(look, tuning.fine)
            # Keep each pixel near its bin.
            confine(estimate, earlier, tuning.balance, workspace.reading, terms_of(view.sensor, view.unit), strength)
            enhanced = replace(view, depth=to_depth(estimate, view.depth.shape))
            variance = None if look.variance is None else in_bytes(look.variance)
            return Estimate(enhanced.depth, lambda: expected_error(enhanced, variance, tuning))

        begun = dict(zip((view.index for view in views), workers.map(begin, views), strict=True))
        return workers.map(finish, list(begun))

    def _workspace(self, view: View) -> Workspace:
        if view.index not in self._workspaces or self._workspaces[view.index].shape != view.depth.shape:
            self._workspaces[view.index] = Workspace(view.depth.shape)
        return self._workspaces[view.index]

"""The steps of the `grid` method."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ...geometry.rig import Rig, other_from
from ...simd.strips import to_depth
from ..alignment import Alignment, align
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
    def __init__(self, rig: Rig, histories: Sequence[History], tuning: Callable[[View], Tuning] = tuning_for) -> None:
        self._rig, self._histories, self._tuning = rig, histories, tuning
        self._workspaces: dict[int, Workspace] = {}

    def solve(
        self, views: Sequence[View], strength: float, workers: Workers
    ) -> list[tuple[Estimate, Alignment | None]]:
        def begin(view: View) -> tuple[Look, Tuning]:
            # Choose the metric for this sensor's noise, and smooth the view once by itself.
            tuning = self._tuning(view)
            look = self._workspace(view).first_round(view, strength, tuning.rough)
            # Average in the earlier frames where they still agree.
            return self._histories[view.side].merge(look, tuning.gate) if self._histories else look, tuning

        def finish(index: int) -> tuple[Estimate, Alignment | None]:
            look, tuning = begun[index]
            view, workspace, alignment = look.view, self._workspace(look.view), None
            # Average in the other camera where it sees the same surface.
            if len(begun) == 2:
                other, planes = begun[1 - index][0], workspace.upright
                alignment = align(look, other, other_from(self._rig, view.side))
                look = fuse(look, other, alignment, tuning.gate, planes.reading, planes.variance)
            # Solve twice more, each time on the graph that the last estimate gives.
            earlier, estimate = workspace.later_rounds(look, tuning.fine)
            # Keep each pixel near its bin.
            confine(estimate, earlier, tuning.balance, workspace.reading, terms_of(view.sensor, view.unit), strength)
            enhanced = replace(view, depth=to_depth(estimate, view.depth.shape))
            variance = None if look.variance is None else in_bytes(look.variance)
            return Estimate(enhanced.depth, lambda: expected_error(enhanced, variance, tuning)), alignment

        begun = workers.map(begin, views)
        return workers.map(finish, range(len(views)))

    def _workspace(self, view: View) -> Workspace:
        if view.side not in self._workspaces or self._workspaces[view.side].shape != view.depth.shape:
            self._workspaces[view.side] = Workspace(view.depth.shape)
        return self._workspaces[view.side]

"""The steps of the `grid` method."""

from collections.abc import Sequence

import numpy as np

from ..fusion.history import History
from ..fusion.observation import Observation
from ..fusion.views import Fuser
from ..view import Estimate, View
from ..workers import Workers
from .workspace import Workspace

# The correlations, in pixels, from which the nodes lie 2, 4 and 8 pixels apart.
COARSER_FROM = (2.0, 3.7, 8.0)
HYSTERESIS = 1.12  # a change of scale shows, and drops the earlier frames
SMALLEST = 16  # nodes along the image's shorter side


class GridSolver:
    def __init__(self, histories: Sequence[History]) -> None:
        self._histories = histories
        self._workspaces: dict[int, tuple[object, Workspace]] = {}
        self._fusers: dict[int, Fuser] = {}

    def solve(self, views: Sequence[View], strength: float, workers: Workers) -> list[Estimate]:
        def begin(view: View, helpers: Workers) -> tuple[Workspace, Observation, Observation]:
            # Put the nodes as far apart as the noise's correlation allows.
            workspace = self._workspace(view)
            own = workspace.observe(view, strength, helpers)
            if view.partners:
                own = workspace.guided(own, strength, helpers)
            # Average in the earlier frames where they still agree.
            return workspace, own, self._histories[view.index].merge(own, helpers) if self._histories else own

        def finish(view: View, helpers: Workers) -> Estimate:
            workspace, own, merged = begun[view.index]
            # Average in the other cameras where they see the same surface.
            partners = [begun[index][2] for index in view.partners]
            fused = self._fusers.setdefault(view.index, Fuser()).fuse(merged, partners, helpers)
            # Sweep the graph in four directions, keep each node near its bin, and return to the pixels.
            return workspace.solve(own, fused, strength, helpers)

        begun = dict(zip((view.index for view in views), workers.share(begin, views), strict=True))
        return workers.share(finish, views)

    def _workspace(self, view: View) -> Workspace:
        layout, workspace = self._workspaces.get(view.index, (None, None))
        slack = np.array([1, 1 / HYSTERESIS, HYSTERESIS]) if view.noise.estimated else np.ones(3)
        room = max(min(view.depth.shape) // SMALLEST, 1).bit_length() - 1
        levels, least, most = np.minimum(
            np.searchsorted(COARSER_FROM, view.correlation * view.noise.coarsening * slack, "right"), room
        )
        if workspace is None or layout != view.inverse.layout or not least <= workspace.levels <= most:
            workspace = Workspace(view.inverse.layout, int(levels))
            self._workspaces[view.index] = view.inverse.layout, workspace
        return workspace

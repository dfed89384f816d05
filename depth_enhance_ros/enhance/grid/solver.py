"""The steps of the `grid` method."""

from collections.abc import Sequence

from ..fusion.history import History
from ..fusion.observation import Observation
from ..fusion.views import Fuser
from ..view import Estimate, View
from ..workers import Workers
from .metric import BLOTCHY_FROM
from .workspace import Workspace, needs_guide

# The nodes lie 4 pixels apart, and 8 from this correlation on.
WIDE_FROM = 8.0
# White noise of this many pixels' widths hides edges, which only the sweeps can then find: every pixel is a node.
SWAMPING = 1.4
HYSTERESIS = 1.12  # a change of scale shows, and drops the earlier frames
SMALLEST = 16  # nodes along the image's shorter side


def levels_for(view: View, slack: float = 1.0) -> int:
    """How often the image is halved. `slack` above 1 leans towards more."""
    if view.correlation * slack < BLOTCHY_FROM and view.noise_in_pixels > SWAMPING * slack:
        return 0
    return min(2 + (view.correlation * slack >= WIDE_FROM), max(min(view.depth.shape) // SMALLEST, 1).bit_length() - 1)


class GridSolver:
    def __init__(self, histories: Sequence[History]) -> None:
        self._histories = histories
        self._workspaces: dict[int, tuple[object, Workspace]] = {}
        self._observed: dict[int, Observation] = {}
        self._fusers: dict[int, Fuser] = {}

    def observe(self, view: View, strength: float, workers: Workers) -> None:
        """The part of `solve` that needs no other view, and that leaves no trace if the frame is then refused."""
        # Put the nodes as far apart as the noise's correlation allows.
        self._observed[view.index] = self._workspace(view).observe(view, strength, workers)

    def solve(self, views: Sequence[View], strength: float, workers: Workers) -> list[Estimate]:
        own = {view.index: self._observed.pop(view.index) for view in views}
        merged, workspaces = dict(own), {index: self._workspaces[index][1] for index in own}

        def begin(view: View, helpers: Workers) -> None:
            k = view.index
            if view.partners and needs_guide(own[k]):
                own[k] = workspaces[k].guided(own[k], strength, helpers)
            # Average in the earlier frames where they still agree.
            merged[k] = self._histories[k].merge(own[k], helpers) if self._histories else own[k]

        def finish(view: View, helpers: Workers) -> Estimate:
            k = view.index
            # Average in the other cameras where they see the same surface.
            fused = self._fusers.setdefault(k, Fuser()).fuse(merged[k], [merged[n] for n in view.partners], helpers)
            # Sweep the graph in four directions, keep each node near its bin, and return to the pixels.
            return workspaces[k].solve(own[k], fused, strength, helpers)

        if self._histories or any(map(needs_guide, own.values())):  # each hand-over between threads takes time
            workers.share(begin, views)
        return workers.share(finish, views)

    def _workspace(self, view: View) -> Workspace:
        layout, workspace = self._workspaces.get(view.index, (None, None))
        levels, least, most = (levels_for(view, slack) for slack in (1, 1 / HYSTERESIS, HYSTERESIS))
        if workspace is None or layout != view.inverse.layout or not least <= workspace.levels <= most:
            workspace = Workspace(view.inverse.layout, levels)
            self._workspaces[view.index] = view.inverse.layout, workspace
        return workspace

"""The views of a camera that is carried around, what they still lack, and the warp that they show."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..common.arrays import Array, Depth
from ..common.blas import one_blas_thread
from ..enhance.refine.field_of_view import field_of_view, is_same
from ..enhance.refine.warp.cells import CELLS
from ..enhance.refine.warp.equations import LEAST_VIEWS
from ..enhance.refine.warp.fit import ENOUGH_VIEWS, fit_warp
from ..enhance.refine.warp.viewpoints import Viewpoints
from ..geometry.camera import Camera
from ..sensor.warp import MAX_WARP, Warp, cosine_sum
from .capture import check_metres, unit_warning

GOOD_VIEWS = 2 * ENOUGH_VIEWS
GOOD_SHARE = 0.6  # of the cells in each zone that ever had a reading
ZONES = (
    ("upper left", "top", "upper right"),
    ("left", "middle", "right"),
    ("lower left", "bottom", "lower right"),
)
CARRY = "carry the camera slowly around the room, turning it to walls and the floor"


@dataclass(frozen=True)
class WarpFinding:
    warp: Warp | None  # None unless views that it was not fitted to confirm it
    counts: Array  # of the views that show a plane in each cell
    # Each cell's mean distance from its planes in 1/m, or NaN. For `after`, each view has the warp that was fitted
    # without it and its neighbours.
    before: Array
    after: Array
    notes: list[str]
    warnings: list[str]


class Walk:
    def __init__(self) -> None:
        self._viewpoints = Viewpoints()
        self._unit_warning: str | None = None

    @property
    def can_fit(self) -> bool:
        return len(self._viewpoints.views) >= ENOUGH_VIEWS

    def offer(self, depth: Depth, camera: Camera) -> bool:
        """Keep the frame if it shows planes anew. It is NaN where it is missing."""
        viewpoints = self._viewpoints
        if viewpoints.views and not is_same(viewpoints.field_of_view, field_of_view(camera, depth.shape)):
            raise ValueError("its field of view differs from the earlier frames'; calibrate each mode by itself")
        if not viewpoints.views:
            check_metres("a frame", depth)
            self._unit_warning = unit_warning("the first view", depth)
        return viewpoints.offer(depth, camera)

    def advice(self) -> str:
        count = len(self._viewpoints.views)
        if count < ENOUGH_VIEWS:
            return f"{count} of the {ENOUGH_VIEWS} different views that a warp needs; {CARRY}"
        covered = f"{count} views cover {self._viewpoints.covered:.0%} of the image"
        if zones := self._bare_zones():
            return f"{covered}; show a wall or the floor in its {', '.join(zones)}"
        if count < GOOD_VIEWS:
            return f"{covered}; add {GOOD_VIEWS - count} more, of other walls"
        return f"{covered}; that is enough to fit the warp"

    @one_blas_thread()
    def fit(self) -> WarpFinding:
        viewpoints, views = self._viewpoints, self._viewpoints.views
        fit = fit_warp(views)
        before = _mean([view.residuals_with(np.zeros(CELLS)) for view in views])
        pairs = zip(views, fit.held_out, strict=True)
        after = _mean([view.residuals_with(cosine_sum(terms, CELLS)) for view, terms in pairs])
        found = Warp(tuple(fit.terms.ravel().tolist()), viewpoints.field_of_view, viewpoints.covered)
        warp, warnings = None, list(filter(None, [self._unit_warning]))
        if not fit.is_confirmed:
            note = f"no warp: {len(views)} views confirm none, so none is applied"
        elif found.largest > MAX_WARP:
            note = "no warp is applied"
            warnings.append(
                f"planes are bent by {found.largest:.0%} at 1 m, which is too much for a warp; "
                "check that the images hold depth along z, and check the intrinsics"
            )
        else:
            size = f"{1e3 * found.largest:.1f} mm at 1 m, and {4e3 * found.largest:.0f} mm at 2 m"
            flatness = f"{flatness_of(before):.2f} mm off flat without it, and {flatness_of(after):.2f} mm with it"
            note = f"a warp of up to {size}, from {len(views)} views; other frames' planes are on average {flatness}"
            warp = found
        if zones := self._bare_zones():
            warnings.append(
                f"the views cover {viewpoints.covered:.0%} of the image, and a warp in the rest stays; "
                f"show a wall or the floor in its {', '.join(zones)}"
            )
        return WarpFinding(warp, viewpoints.counts, before, after, [note], warnings)

    def _bare_zones(self) -> list[str]:
        """Where a camera never has readings, as in a stereo camera's left margin, nothing is lacking."""
        has_readings = np.any([np.isfinite(view.cells) for view in self._viewpoints.views], axis=0)
        covered = has_readings & (self._viewpoints.counts >= LEAST_VIEWS)
        found, wanted = (each.reshape(3, -1, CELLS[1]).sum(axis=1) for each in (covered, has_readings))
        thirds = np.array_split(np.arange(CELLS[1]), 3)
        return [
            ZONES[row][column]
            for row, column in product(range(3), repeat=2)
            if found[row, thirds[column]].sum() < GOOD_SHARE * wanted[row, thirds[column]].sum()
        ]


def _mean(residuals: list[Array]) -> Array:
    """Over the views, which leaves little of their noise. NaN where they are too few."""
    counts = np.isfinite(residuals).sum(axis=0)
    return np.nansum(residuals, axis=0) / np.where(counts >= LEAST_VIEWS, counts, np.nan)


def flatness_of(residuals: Array) -> float:
    """RMS, in millimetres at 1 m."""
    known = residuals[np.isfinite(residuals)]
    return 1e3 * float(np.sqrt(known @ known / max(len(known), 1)))

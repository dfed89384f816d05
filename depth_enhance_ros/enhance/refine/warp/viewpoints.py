"""The frames that a warp is fitted to. A bowed wall looks like a warp, unless they show it from different places."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ....common.arrays import Array, Depth
from ....common.blas import one_blas_thread
from ....geometry.camera import Camera
from ....sensor.warp import WARP_SHAPE, cosine_sum
from ..field_of_view import field_of_view, is_same
from .cells import CELLS, cell_rays, cells_of
from .equations import LEAST_VIEWS, Evidence, evidence_of, view_counts
from .planes import NONE, find_planes, tolerance_of

MOST_VIEWS = 48
THUMBNAIL = (15, 20)
# A view is new if, against each earlier one, this share of it changed by this share of its depth. A change that is
# common to all of it does not count, since walking straight at a bowed wall leaves the bow where it was.
CHANGED_SHARE, CHANGE = 0.25, 0.08
# A plane was seen before if an earlier view agrees with this share of the blocks that were not hidden in it, and with
# this share of all its blocks. Blocks of cells agree within this share of the tolerance.
AGREEING_SHARE, LEAST_AGREEING, AGREEMENT = 0.5, 0.25, 0.25
BLOCKS = (20, 20)
LEAST_PLANES = 0.1  # the share of a view that must lie on new planes
NO_OFFSETS, NO_TERMS = np.zeros(CELLS), np.zeros(WARP_SHAPE)


@dataclass(frozen=True)
class Viewpoint:
    cells: Array  # NaN on the planes that were seen before
    rays: Array
    tolerance: float
    labels: Array  # of the planes that show without any warp
    evidence: Evidence  # of those
    thumbnail: Array
    blocks: Array  # the means of the cells

    def evidence_with(self, offsets: Array, slack: float) -> Evidence:
        """A warp breaks a large plane into pieces, so the planes are looked for again once it is roughly known."""
        labels = find_planes(self.cells + offsets, self.rays, self.tolerance + slack)
        return evidence_of(self.cells, self.rays, labels, self.tolerance, offsets)

    def residuals_with(self, offsets: Array) -> Array:
        """The cells' distances from the planes of `labels`, and NaN off them."""
        evidence = evidence_of(self.cells + offsets, self.rays, self.labels, self.tolerance, NO_OFFSETS)
        return np.where(self.labels == NONE, np.nan, evidence.residuals)


class Viewpoints:
    """Of one camera, in the order in which they came. They begin anew if its field of view changes."""

    def __init__(self) -> None:
        self.views: list[Viewpoint] = []
        self.field_of_view: tuple[float, ...] = ()
        self.counts = np.zeros(CELLS, int)  # of the views that show a plane in each cell
        self.covered = 0.0  # the share of the image in which enough of them do
        self._barren: list[Array] = []  # the thumbnail of the last frame that was new, but showed too little

    def offer(self, depth: Depth, camera: Camera, scale: float = 1.0, terms: Array = NO_TERMS) -> bool:
        """Keep the frame if it shows planes anew. `scale` and a warp's `terms` are those that `depth` has had."""
        if any(side < count for side, count in zip(depth.shape, CELLS, strict=True)):
            return False
        field = field_of_view(camera, depth.shape)
        if not self.field_of_view or not is_same(field, self.field_of_view):
            self.views, self.field_of_view, self._barren = [], field, []
            self.counts, self.covered = np.zeros(CELLS, int), 0.0
        thumbnail = _thumbnail(depth)
        if not _differs(thumbnail, [each.thumbnail for each in self.views] + self._barren):
            return False
        with one_blas_thread():
            cells = cells_of(depth) * scale - cosine_sum(terms, CELLS)
            view = self._new_planes(cells, cell_rays(camera, depth.shape), thumbnail)
        if np.mean(view.evidence.weights > 0) < LEAST_PLANES:
            self._barren = [thumbnail]
            return False
        self.views = [*self._with_room(), view]
        self.counts = view_counts([each.evidence for each in self.views])
        self.covered = float(np.mean(self.counts >= LEAST_VIEWS))
        return True

    def _new_planes(self, cells: Array, rays: Array, thumbnail: Array) -> Viewpoint:
        """A plane that has not moved is left out: it is behind people who walk by, or is part of the robot."""
        tolerance = tolerance_of(cells)
        labels = find_planes(cells, rays, tolerance)
        blocks = _in_blocks(cells)
        earlier = np.reshape([each.blocks for each in self.views], (-1, blocks.size))
        is_old = _seen_before(blocks, labels, earlier, tolerance)
        cells = np.where(np.append(is_old, False)[labels], np.nan, cells)
        renumbered = np.where(is_old, NONE, np.cumsum(~is_old) - 1)
        labels = np.append(renumbered, NONE)[labels]
        evidence = evidence_of(cells, rays, labels, tolerance, NO_OFFSETS)
        return Viewpoint(cells, rays, tolerance, labels, evidence, thumbnail, blocks)

    def _with_room(self) -> list[Viewpoint]:
        """Once there are too many, the one goes whose cells the others cover best."""
        if len(self.views) < MOST_VIEWS:
            return self.views
        rarity = 1 / np.maximum(self.counts, 1) ** 2
        worth = [np.vdot(each.evidence.weights, rarity) for each in self.views]
        least = int(np.argmin(worth))
        return self.views[:least] + self.views[least + 1 :]


def _thumbnail(depth: Depth) -> Array:
    """The logarithms of a few readings."""
    return np.log(depth.take(_thumbnail_pixels(depth.shape)))


@lru_cache(32)
def _thumbnail_pixels(shape: tuple[int, ...]) -> Array:
    rows, columns = (side * (2 * np.arange(n) + 1) // (2 * n) for side, n in zip(shape, THUMBNAIL, strict=True))
    return (rows[:, None] * shape[1] + columns).ravel()


def _differs(thumbnail: Array, earlier: list[Array]) -> bool:
    """From all of them. Only the places count at which both have a reading."""
    changes = np.sort(thumbnail - np.reshape(earlier, (-1, thumbnail.size)))  # NaN goes last
    counts = np.count_nonzero(np.isfinite(changes), axis=1)
    medians = changes[np.arange(len(changes)), counts // 2]
    changed = np.count_nonzero(np.abs(changes - medians[:, None]) > CHANGE, axis=1)
    return bool(np.all(changed >= CHANGED_SHARE * counts))


def _in_blocks(cells: Array) -> Array:
    down, across = BLOCKS
    return cells.reshape(down, -1, CELLS[1]).mean(axis=1).reshape(down * across, -1).mean(axis=1)


def _seen_before(blocks: Array, labels: Array, earlier: Array, tolerance: float) -> Array:
    """For each plane."""
    down, across = (cells // count for cells, count in zip(CELLS, BLOCKS, strict=True))
    middles = labels[down // 2 :: down, across // 2 :: across].reshape(-1, 1)
    members = ((middles == np.arange(labels.max() + 1)) & np.isfinite(blocks)[:, None]).astype(float)
    gaps = np.abs(earlier - blocks)
    agreeing = (gaps < AGREEMENT * tolerance) @ members
    unhidden = (gaps < tolerance + CHANGE * blocks) @ members
    needed = np.maximum(AGREEING_SHARE * unhidden, LEAST_AGREEING * members.sum(axis=0))
    return (agreeing > needed).any(axis=0)

"""Points where nothing is, and real surface that was lost, beside a known scene."""

from functools import cached_property

import numpy as np
from scipy.ndimage import binary_erosion
from scipy.spatial import cKDTree

from ..common.arrays import Array, Depth
from ..enhance.grid.tolerance import tolerance
from ..geometry.camera import Camera
from ..geometry.cloud import back_project

NEAR = 0.5  # tolerances
CELL = 0.02  # metres. A map cares for cells, however many points they hold
FARTHEST = 4.0  # metres


class Surface:
    """The points of one depth image, to measure others of the same view against."""

    def __init__(self, camera: Camera, depth: Depth) -> None:
        self._camera = camera
        self._depth = depth.astype(np.float32)

    def distances(self, depth: Depth) -> Array:
        """From each pixel's point to this surface, in tolerances; NaN where it has none.

        A point that is within NEAR along its ray gets that distance, and one that is far beyond 1 may get infinity.
        """
        depth = depth.astype(np.float32)
        allowed = tolerance(depth)
        distances = np.abs(depth - self._depth) / allowed
        doubtful = np.isfinite(depth) & ~(distances < NEAR)
        if doubtful.any():
            points = back_project(self._camera, depth)[doubtful]
            farthest = float(np.quantile(allowed[doubtful], 0.99))
            nearest, _ = self._tree.query(points, eps=0.1, distance_upper_bound=farthest)
            distances[doubtful] = nearest / allowed[doubtful]
        return distances

    def cells(self, chosen: Array) -> set[int]:
        """Those that hold the points of the `chosen` pixels."""
        places = np.floor(back_project(self._camera, self._depth)[chosen] / CELL).astype(np.int64)
        return set(np.unique(places @ [1 << 40, 1 << 20, 1]).tolist())

    @cached_property
    def _tree(self) -> cKDTree:
        points = back_project(self._camera, self._depth)[np.isfinite(self._depth)]
        return cKDTree(points, balanced_tree=False, compact_nodes=False)


def phantom_figures(camera: Camera, raw: Depth, filtered: Depth, truth: Depth) -> dict[str, float]:
    """The cells that hold a phantom; and the percentage of the truth's that had a reading near, and have no point now.

    Only pixels that have a truth all around are judged, since a model may cover a part of the view.
    """
    scene, result = Surface(camera, truth), Surface(camera, filtered)
    judged = binary_erosion(np.isfinite(truth), np.ones((3, 3))) & (filtered < FARTHEST)
    phantoms = result.cells(scene.distances(np.where(judged, filtered, np.nan)) >= 1)
    was_seen = (Surface(camera, raw).distances(truth) < NEAR) & (truth < FARTHEST)
    seen = scene.cells(was_seen)
    kept = scene.cells(was_seen & (result.distances(truth) < 1))
    return {"phantom_cells": len(phantoms), "lost_%": 100 * len(seen - kept) / max(len(seen), 1)}

"""The noise that a frame may have, where the estimate cannot be relied on. It becomes the least sigma."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..common.arrays import Array, Depth

NEIGHBOURS = 8
SAMPLES, MOST_READINGS = 300, 10_000
MEDIAN_SIZE = 0.675  # of a standard Gaussian


class Doubt(NamedTuple):
    """A standard deviation of `level * depth ** power` metres."""

    level: float
    power: float = 2.0

    def sigma(self, depth: Array | float) -> Array:
        return np.float32(self.level) * np.asarray(depth) ** np.float32(self.power)


def scatter_of(depth: Depth) -> Doubt | None:
    """Of the readings about the planes through their nearest neighbours, however far apart they lie."""
    known = np.flatnonzero(depth > 0)
    if len(known) <= NEIGHBOURS:
        return None
    start = max(len(known) - MOST_READINGS, 0) // 2
    known = known[start : start + MOST_READINGS]
    places = np.column_stack(np.unravel_index(known, depth.shape)).astype(float)
    inverse = 1 / depth.take(known).astype(float)

    chosen = np.arange(0, len(known), len(known) // SAMPLES | 1)
    _, nearest = cKDTree(places, balanced_tree=False).query(places[chosen], NEIGHBOURS + 1)
    others = nearest[:, 1:]
    terms = np.dstack([np.ones(others.shape), places[others] - places[chosen, None]])
    # Neighbours on one line leave the slope across it open.
    normal = terms.transpose(0, 2, 1) @ terms + np.diag([0, 1e-3, 1e-3])
    shares = np.linalg.solve(normal, terms.transpose(0, 2, 1))[:, 0]
    misses = np.abs((shares * inverse[others]).sum(axis=1) - inverse[chosen])
    depths = 1 / inverse[chosen]
    sigmas = misses * depths**2 / np.sqrt(1 + (shares**2).sum(axis=1)) / MEDIAN_SIZE + 1e-9

    near, far = np.array_split(np.argsort(depths), 2)
    rise, run = (np.log(np.median(each[far]) / np.median(each[near])) for each in (sigmas, depths))
    power = float(np.clip(rise / run, 0, 2)) if run > 0.1 else 1.0
    return Doubt(float(np.median(sigmas / depths**power)), power)

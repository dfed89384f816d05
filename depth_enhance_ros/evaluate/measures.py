"""Distances from an estimate to the truth."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..common.arrays import Array, Depth

MAX_QUERIES = 40_000  # means are taken over an even sample; the clouds that are searched are whole
NEIGHBOURS = 6


def rmse(depths: Sequence[Depth], truths: Sequence[Depth]) -> float:
    errors = np.concatenate([(depth - truth).ravel() for depth, truth in zip(depths, truths, strict=False)])
    return float(np.sqrt(np.nanmean(errors.astype(float) ** 2)))


class CloudError:
    """Point-to-point and squared point-to-plane distance, in the truth's unit sphere, as means of both directions."""

    def __init__(self, truth: Array) -> None:
        if len(truth) <= NEIGHBOURS:
            raise ValueError(f"the scene has only {len(truth)} known points")
        self._centre = truth.mean(axis=0, dtype=float)
        self._radius = np.linalg.norm(truth - self._centre, axis=1).max()
        self._truth = self._tree(truth)

    def __call__(self, points: Array) -> tuple[float, float]:
        """(C2C, C2P)"""
        truth, ours = self._truth, self._tree(points)
        some_ours, some_true = (tree.data[:: tree.n // MAX_QUERIES + 1] for tree in (ours, truth))
        there = self._distances(some_ours, truth.data[truth.query(some_ours, workers=-1)[1]])
        back = self._distances(ours.data[ours.query(some_true, workers=-1)[1]], some_true)
        return (there[0] + back[0]) / 2, (there[1] + back[1]) / 2

    def _tree(self, points: Array) -> cKDTree:
        return cKDTree((points - self._centre) / self._radius, balanced_tree=False)

    def _distances(self, points: Array, true: Array) -> tuple[float, float]:
        patches = self._truth.data[self._truth.query(true, NEIGHBOURS + 1, workers=-1)[1]]
        normals = np.linalg.svd(patches - patches.mean(axis=1, keepdims=True), full_matrices=False)[2][:, -1]
        gaps = points - true
        return float(np.linalg.norm(gaps, axis=1).mean()), float(np.mean(np.einsum("ij,ij->i", gaps, normals) ** 2))

"""The warp that makes planes flattest: linear least squares, with each plane's three unknowns eliminated."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ....common.arrays import Array
from ....common.jit import kernel
from ....sensor.warp import WARP_SHAPE, WARP_SIZE, cosine_sum, cosines
from .cells import CELLS
from .planes import NONE

# A cell has a weight of 1 if its plane's RMS misfit is this share of the tolerance, and at most MOST_WEIGHT.
USUAL_MISFIT, MOST_WEIGHT = 1 / 3, 9.0
LEAST_VIEWS = 3  # that show a plane in a cell, for it to be covered
# The weights with which a cell's warp is drawn to 0. They also settle its offset and tilt, which planes cannot show.
RIDGE, UNCOVERED_RIDGE = 0.03, 0.3
STIFFNESS = 0.6  # times the fourth power of a term's half waves across the image
ASPECT = 1.5  # of a usual image, by which half waves down it are the shorter


@dataclass(frozen=True)
class Evidence:
    """What one view's planes say of the warp."""

    weights: Array  # of the cells; 0 off the planes
    residuals: Array  # the cells' distances from their planes, in 1/m
    absorbed: Array  # (3 * planes, WARP_SIZE): what moving the planes takes up of each term, on orthonormal axes
    gradient: Array  # (WARP_SIZE,)

    @property
    def misfit(self) -> float:
        return float(np.vdot(self.weights * self.residuals, self.residuals))

    def gain(self, terms: Array) -> float:
        """By how much a warp lowers the misfit."""
        offsets, absorbed = cosine_sum(terms, CELLS), self.absorbed @ terms.ravel()
        return float(2 * self.gradient @ terms.ravel() - np.vdot(self.weights * offsets, offsets) + absorbed @ absorbed)


def evidence_of(cells: Array, rays: Array, labels: Array, tolerance: float, offsets: Array) -> Evidence:
    """A plane weighs less the farther it is from flat with the warp's `offsets` so far, as it may be a cushion."""
    down, across = _cosines()
    count = labels.max() + 1
    grams, moments = np.zeros((count, 3, 3)), np.zeros((count, 3, 2))
    by_row = np.zeros((count, 3, CELLS[0], WARP_SHAPE[1]))
    both = np.array([cells, cells + offsets])
    _sum_planes(both, rays, labels, across, grams, moments, by_row)
    residuals, squares = np.zeros(CELLS), np.zeros(count)
    _subtract_planes(both, rays, labels, np.linalg.solve(grams, moments), residuals, squares)

    relative_misfits = squares / grams[:, 0, 0] / (USUAL_MISFIT * tolerance) ** 2
    plane_weights = 1 / np.maximum(relative_misfits, 1 / MOST_WEIGHT)
    weights = np.append(plane_weights, 0.0)[labels]
    to_orthonormal = np.linalg.inv(np.linalg.cholesky(grams)) * np.sqrt(plane_weights)[:, None, None]
    absorbed = to_orthonormal @ (down.T @ by_row).reshape(count, 3, WARP_SIZE)
    gradient = -down.T @ (weights * residuals) @ across
    return Evidence(weights, residuals, absorbed.reshape(-1, WARP_SIZE), gradient.ravel())


def view_counts(evidence: Sequence[Evidence]) -> Array:
    """How many of the views show a plane in each cell. None can at the border, which counts as its neighbours."""
    counts = np.zeros(CELLS, int)
    for each in evidence:
        counts += each.weights > 0
    counts[0], counts[-1] = counts[1], counts[-2]
    counts[:, 0], counts[:, -1] = counts[:, 1], counts[:, -2]
    return counts


def solve(evidence: Sequence[Evidence]) -> Array:
    """The terms, as a table."""
    weights = RIDGE + UNCOVERED_RIDGE * (view_counts(evidence) < LEAST_VIEWS)
    for each in evidence:
        weights += each.weights
    absorbed = np.concatenate([each.absorbed for each in evidence])
    information = _information(weights) - absorbed.T @ absorbed + _stiffness()
    return np.linalg.solve(information, sum(each.gradient for each in evidence)).reshape(WARP_SHAPE)


def _information(weights: Array) -> Array:
    """The weighted sum over the cells of each pair of terms' product. Rows and columns are summed in turn."""
    rows, columns = WARP_SHAPE
    down, across = _cosine_products()
    table = (down.T @ weights @ across).reshape(rows, rows, columns, columns)
    return table.transpose(0, 2, 1, 3).reshape(WARP_SIZE, WARP_SIZE)


def _cosines() -> list[Array]:
    return [cosines(side, count) for side, count in zip(CELLS, WARP_SHAPE, strict=True)]


@cache
def _cosine_products() -> list[Array]:
    return [(each[:, :, None] * each[:, None, :]).reshape(len(each), -1) for each in _cosines()]


@cache
def _stiffness() -> Array:
    down, across = np.indices(WARP_SHAPE)
    return np.diag(STIFFNESS * np.hypot(ASPECT * down, across).ravel() ** 4)


@kernel
def _sum_planes(
    images: Array, rays: Array, labels: Array, across: Array, grams: Array, moments: Array, by_row: Array
) -> None:
    """For each plane, the sums of its rays times: its rays, each image, and row by row the cosines across."""
    for row in range(labels.shape[0]):
        for column in range(labels.shape[1]):
            plane = labels[row, column]
            if plane == NONE:
                continue
            for i in range(3):
                ray = rays[i, row, column]
                for j in range(3):
                    grams[plane, i, j] += ray * rays[j, row, column]
                for j in range(2):
                    moments[plane, i, j] += ray * images[j, row, column]
                for j in range(WARP_SHAPE[1]):
                    by_row[plane, i, row, j] += ray * across[column, j]


@kernel
def _subtract_planes(
    images: Array, rays: Array, labels: Array, planes: Array, residuals: Array, squares: Array
) -> None:
    """Gives the residuals of the first image, and each plane's sum of their squares in the second."""
    for row in range(labels.shape[0]):
        for column in range(labels.shape[1]):
            plane = labels[row, column]
            if plane == NONE:
                continue
            first, second = images[0, row, column], images[1, row, column]
            for i in range(3):
                first -= planes[plane, i, 0] * rays[i, row, column]
                second -= planes[plane, i, 1] * rays[i, row, column]
            residuals[row, column] = first
            squares[plane] += second * second

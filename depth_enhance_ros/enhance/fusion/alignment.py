"""The small correction of pose and depth bias that lines two observations up, by point-to-plane ICP."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.jit import kernel, lean_kernel
from ...geometry.poses import matrix_of
from ...simd.memory import load, store
from ...simd.vector import WIDTH, absolute, any_lane, lane_sum, maximum, minimum, sqrt, where
from ..grid.graph import NEAR, REACH
from .observation import Observation
from .reprojection import SPAN, Alignment, compare, normal_of, pair_arguments, pair_of, place_in_other

UNKNOWNS = 8  # three angles, three shifts, a depth scale and a disparity offset
NO_CORRECTION = np.zeros(UNKNOWNS)
SAMPLES = 6000  # nodes, in whole rows
# Widths of the robust loss, in standard deviations of a residual: wide at first, to find surfaces that lie far apart.
SEARCH, WIDTH_OF_NOISE = (24.0, 8.0), 3.0
MOST_STEPS = 4  # at the width of the noise
SIGNIFICANT = 25.0  # the chi-square of a correction that is applied. Noise alone gives about 5
CONVERGED = 4.0  # and that of a step that is the last
EXPLAINED = 0.6  # the share of inliers among the samples, below which the surfaces are looked for farther away

# The sums of the kernel: the lower triangle of the normal equations, with the residual as a last unknown; then these.
TRIANGLE = (UNKNOWNS + 1) * (UNKNOWNS + 2) // 2
INLIERS, COMPARED, NEARNESS, SUMS = range(TRIANGLE, TRIANGLE + 4)


class _Fit(NamedTuple):
    """Of one correction."""

    better: Array  # after a step of Gauss and Newton
    of_step: float  # the chi-square of that step, by what the residuals tell of the unknowns
    of_better: float  # and that of the whole better correction
    inliers: float  # the sum of the robust weights
    compared: float


def corrected(pose: Array, correction: Array) -> Alignment:
    about_x, about_y, about_z, x, y, z, scale, offset = correction.tolist()
    motion = matrix_of((x, y, z, about_x / 2, about_y / 2, about_z / 2, 1.0))
    return Alignment(pose @ motion, 1 + scale, offset)


def align(
    own: Observation,
    other: Observation,
    pose: Array,
    plausible: Array,
    guesses: Sequence[Array] = (),
    wavering: float = 0.0,
) -> Array | None:
    """The correction to `pose`, or None unless the observations clearly call for one.

    `plausible` is how far each of the unknowns may be off. It holds still what the scene leaves free.
    `wavering` is the chi-square that each independent sample may add without calling for a correction.
    """

    def fit(correction: Array, width: float = WIDTH_OF_NOISE) -> _Fit:
        return _fit(own, other, corrected(pose, correction), correction, plausible, width)

    found = max((fit(each) for each in (NO_CORRECTION, *guesses)), key=lambda each: each.inliers)
    least_inliers = found.inliers
    if found.inliers < EXPLAINED * found.compared:
        for width in SEARCH:
            found = fit(found.better, width)
        found = fit(found.better)
    for _ in range(MOST_STEPS):
        if found.of_step < CONVERGED or found.of_better < SIGNIFICANT:
            break
        found = fit(found.better)
    significant = SIGNIFICANT + wavering * found.inliers / _redundancy(own)
    is_better = found.inliers > 0.98 * least_inliers and found.of_better > significant
    return found.better if is_better else None


def _row_step(own: Observation) -> int:
    height, width, *_ = own.layout
    return max(height * width // SAMPLES, 1)


def _redundancy(own: Observation) -> float:
    """Samples within one blotch count as one."""
    blotch = own.blotch_area**0.5
    return blotch * max(blotch / _row_step(own), 1)


def _fit(
    own: Observation, other: Observation, alignment: Alignment, correction: Array, plausible: Array, width: float
) -> _Fit:
    lanes = np.zeros((SUMS, WIDTH), np.float32)
    _accumulate(*pair_arguments(own, other, alignment), width, _row_step(own), lanes)
    better = np.empty(UNKNOWNS)
    return _Fit(better, *gauss_newton_step(lanes, _redundancy(own), own.camera.fx, plausible, correction, better))


@kernel
def gauss_newton_step(
    lanes: Array, redundancy: float, focal: float, plausible: Array, correction: Array, better: Array
) -> tuple[float, float, float, float]:
    """Fills `better`, and gives the rest of a `_Fit`."""
    sums = np.zeros(SUMS)
    for k in range(SUMS):
        sums[k] = lane_sum(load(lanes, k * WIDTH))
    inliers = sums[INLIERS]
    # Samples count for less where the residuals are larger than the noise.
    worth = 1 / (redundancy * max(sums[TRIANGLE - 1] / max(inliers, 1.0), 0.1))
    information = np.empty((UNKNOWNS + 1, UNKNOWNS + 1))
    for p in range(UNKNOWNS + 1):
        for q in range(p + 1):
            information[p, q] = information[q, p] = sums[p * (p + 1) // 2 + q] * worth

    # Noise tilts the normals, and so seems to tell of a slide along a plane. Damping by as much keeps such steps short.
    of_turn = inliers * (focal / SPAN) ** 2 * worth / 2
    of_shift = of_turn * (sums[NEARNESS] / max(inliers, 1.0)) ** 2
    system = information[:UNKNOWNS].copy()
    for k, damping in enumerate((of_turn, of_turn, 0.0, of_shift, of_shift, of_shift, 0.0, 0.0)):
        prior = 1 / plausible[k] ** 2
        system[k, k] += prior + damping
        system[k, UNKNOWNS] -= prior * correction[k]
    _eliminate(system)

    step = system[:, UNKNOWNS]
    of_step = of_better = 0.0
    for p in range(UNKNOWNS):
        better[p] = correction[p] + step[p]
    for p in range(UNKNOWNS):
        for q in range(UNKNOWNS):
            of_step += step[p] * information[p, q] * step[q]
            of_better += better[p] * information[p, q] * better[q]
    return of_step, of_better, inliers, sums[COMPARED]


@lean_kernel
def _eliminate(system: Array) -> None:
    """Gauss and Jordan, for a positive definite matrix. The last column becomes the solution.

    NumPy would take longer for its checks, in each of a frame's steps, than the sums do.
    """
    rows, columns = system.shape
    for pivot in range(rows):
        for column in range(columns - 1, pivot - 1, -1):
            system[pivot, column] /= system[pivot, pivot]
        for row in range(rows):
            factor = system[row, pivot] * (row != pivot)
            for column in range(pivot, columns):
                system[row, column] -= factor * system[pivot, column]


@lean_kernel
def _accumulate(
    own: Array,
    own_variance: Array,
    ray_x: Array,
    ray_y: Array,
    other: Array,
    variance: Array,
    gains: Array,
    cameras: tuple,
    relation: tuple,
    loss_width: float,
    row_step: int,
    sums: Array,
) -> None:
    """Lane by lane, over the nodes that lie on planes."""
    pair = pair_of(own, own_variance, ray_x, ray_y, other, variance, gains, cameras, relation)
    pitch = pair.own.pitch
    for row in range(row_step // 2, pair.own.height, row_step):
        for column in range(0, pair.own.width, WIDTH):
            at = pair.own.origin + row * pitch + column
            w = load(own, at)
            mine = load(own_variance, at)
            west, east = load(own, at - SPAN), load(own, at + SPAN)
            north, south = load(own, at - SPAN * pitch), load(own, at + SPAN * pitch)
            bend = maximum(absolute(west + east - w - w), absolute(north + south - w - w))
            is_plane = minimum(sqrt(mine) * REACH, w * NEAR) - bend
            if not any_lane(is_plane):
                continue
            place = place_in_other(pair, row, column, w)
            normal = normal_of(pair, place, w, (east - west) * 0.5, (south - north) * 0.5)
            found = compare(pair, place, w, normal, w * (NEAR / 2))
            counted = minimum(is_plane, found.share - 0.99)

            precision = 1.0 / (mine + found.variance)
            closeness = 1.0 / (found.residual * found.residual * precision * (1 / loss_width**2) + 1.0)
            robust = where(counted, closeness * closeness, 0.0)  # Geman and McClure's
            jacobian = (
                place.ray_y * normal.z - normal.y,
                normal.x - place.ray_x * normal.z,
                place.ray_x * normal.y - place.ray_y * normal.x,
                w * normal.x,
                w * normal.y,
                w * normal.z,
                w * place.nearer * found.leverage * -1.0,
                found.leverage * -1.0,
                found.residual * -1.0,
            )
            k = 0
            for p in range(UNKNOWNS + 1):
                scaled = jacobian[p] * robust * precision
                for q in range(p + 1):
                    store(sums, k, load(sums, k) + where(counted, scaled * jacobian[q], 0.0))
                    k += WIDTH
            for total, part in (
                (INLIERS, robust),
                (COMPARED, minimum(is_plane, found.variance) > 0.0),
                (NEARNESS, robust * w),
            ):
                store(sums, total * WIDTH, load(sums, total * WIDTH) + part)

"""The small correction of pose and depth bias that lines two observations up, by point-to-plane ICP."""

from collections.abc import Sequence

import numpy as np

from ...common.arrays import Array
from ...common.jit import kernel
from .observation import Observation
from .reprojection import UNKNOWNS, Alignment, Reprojection

SAMPLES = 16_000  # pixels, in whole rows
# Widths of the robust loss, in standard deviations of a residual: wide at first, to find surfaces that lie far apart.
JUDGING, LOSS_WIDTHS = 3.0, (12.0, 6.0, 3.0, 3.0, 3.0, 3.0, 3.0)
CONVERGED = 2.0  # the chi-square of a step that is not worth another
CLEARLY = 1.05  # times the inliers. Where only large residuals called for a search, it must find that many


def align(
    own: Observation,
    other: Observation,
    starts: Sequence[Alignment],
    plausible: Array,
    significant: float,
    least: float = 0.0,
) -> Alignment:
    """The first of `starts`, unless a step from it gains a chi-square of `significant`, or another fits better.

    The step must also move the surfaces by `least` standard deviations. `plausible` is how far each of the unknowns
    may be off. It holds still what the scene leaves free.
    """
    reprojection, row_step = Reprojection(own, other), max(own.layout[0] * own.layout[1] // SAMPLES, 1)
    blotch = own.blotch_area**0.5
    redundancy = blotch * max(blotch / row_step, 1)

    def solve(alignment: Alignment, width: float, moved: Array) -> tuple[Array, float, float, float]:
        """The step, its chi-square, the sum of the robust weights and the mean squared residual."""
        system, inliers = reprojection.normal_equations(alignment, width, row_step)
        scatter, step = system.item(-1) / max(inliers, 1.0) + 0.01, np.empty(UNKNOWNS)
        return step, gauss_newton_step(system, redundancy, plausible, moved, step) / scatter, inliers, scatter

    moved = np.zeros(UNKNOWNS)
    trials = [solve(starts[0], JUDGING, moved)]
    slight = trials[0][1] < max(significant, least**2 * trials[0][2] / redundancy)
    if slight and trials[0][3] < 1.1 and (trials[0][2] > 0 or not starts[1:]):
        return starts[0]
    trials += [solve(start, JUDGING, moved) for start in starts[1:]]
    best = max(range(len(starts)), key=lambda k: trials[k][2])
    alignment, (_, _, inliers, scatter) = starts[best], trials[best]
    for k, width in enumerate(LOSS_WIDTHS[2 * (scatter < 0.8) :]):
        step, gain, reached, _ = solve(alignment, width, moved) if k or width != JUDGING else trials[best]
        alignment, moved = _stepped(alignment, step), moved + step
        if gain < CONVERGED and width == JUDGING:
            break
    if slight and reached < CLEARLY * trials[0][2]:
        return starts[0]
    return alignment if reached >= 0.98 * inliers else starts[best]


@kernel
def gauss_newton_step(system: Array, redundancy: float, plausible: Array, moved: Array, step: Array) -> float:
    """Solves `system` in place, with the prior, and gives the step's chi-square. Calling LAPACK takes far longer."""
    size, chi_square = len(step), 0.0
    for i in range(size):
        system[i, i] += redundancy / plausible[i] ** 2
        system[i, size] -= redundancy / plausible[i] ** 2 * moved[i]
    for i in range(size):
        chi_square += system[i, size] ** 2 / system[i, i]
        for row in range(i + 1, size):
            for column in range(row, size + 1):
                system[row, column] -= system[i, row] / system[i, i] * system[i, column]
    for i in range(size - 1, -1, -1):
        step[i] = system[i, size] / system[i, i]
        for row in range(i):
            system[row, size] -= system[row, i] * step[i]
    return chi_square / redundancy


def _stepped(alignment: Alignment, step: Array) -> Alignment:
    a, b, c = step[:3] / 2
    skew, motion = np.array([[0, -c, b], [c, 0, -a], [-b, a, 0]]), np.eye(4)
    motion[:3, :3] += 2 * (skew + skew @ skew) / (1 + a * a + b * b + c * c)  # Cayley's rotation
    motion[:3, 3] = step[3:6]
    return Alignment(alignment.pose @ motion, alignment.scale + step[6], alignment.offset + step[7])

"""The normal equations of all pairs of cameras, averaged over time, and their joint solution."""

from collections.abc import Mapping
from itertools import product

import numpy as np

from ...common.arrays import Array
from .matching import Overlap
from .residuals import LONG_WAVES, RIGID_SIZE, UNKNOWNS, Residuals

# Standard deviations of a calibration's errors: radians and metres on each axis, a share of the depth, and 1/m.
ANGLE, SHIFT, SCALE, WARP = 0.007, 0.01, 0.004, 0.002
# Noisy normals seem to observe every direction. One counts as observed if its information is above this many times
# theirs, plus this share of the prior's.
NOISE_FACTOR, PRIOR_SHARE = 2.0, 0.1
# Widths of the loss, as shares of the depth, for a pair's first measurements: wide, to find surfaces that lie apart.
FIRST_WIDTHS = np.geomspace(0.03, 0.002, 12)
MEMORY = 16  # measurements
SIZE = len(UNKNOWNS)
WARP_WIDTHS = (0.25, 0.5, 1.0, 2.0)  # of the prior, in WARP


class PairEquations:
    """What one camera's samples in another's view have said lately."""

    def __init__(self) -> None:
        self.age = 0
        self.information, self.noise = np.zeros((2 * SIZE, 2 * SIZE)), np.zeros((2 * RIGID_SIZE, 2 * RIGID_SIZE))
        self.target = np.zeros(2 * SIZE)  # `information` times the corrections that fit best
        self.agreed = self.through = 0.0

    @property
    def settling(self) -> bool:
        return self.age < len(FIRST_WIDTHS)

    @property
    def averaged(self) -> bool:
        return self.age >= len(FIRST_WIDTHS) + MEMORY

    @property
    def least_width(self) -> float:
        return float(FIRST_WIDTHS[self.age]) if self.settling else 0.0

    def add(self, overlap: Overlap, residuals: Residuals | None, values: Array) -> None:
        """`values` are the unknowns of the two corrections that the residuals were measured with."""
        # The first matches were made far from the solution, so they are soon forgotten.
        rate = max(1 / max(self.age - len(FIRST_WIDTHS) + 3, 1.25), 1 / MEMORY) if self.age else 1.0
        self.age += 1
        self.agreed += rate * (overlap.agreed - self.agreed)
        self.through += rate * (overlap.through - self.through)
        if residuals is not None:
            jacobian, noise = residuals.jacobian, residuals.jacobian_noise
            information = jacobian.T @ jacobian
            self.information += rate * (information - self.information)
            self.noise += rate * (noise.T @ noise - self.noise)
            self.target += rate * (information @ values - jacobian.T @ residuals.values - self.target)


def solve(pairs: Mapping[tuple[int, int], PairEquations], start: Array, held: Array) -> Array:
    """The most probable corrections, by camera, under a prior around `start`.

    Poses and scales differ from `held` only in the directions that the images observe. That leaves out a slide along
    a wall, and the place and size of the rig as a whole.
    """
    from scipy.linalg import eigh  # slow to import, and only refine needs it

    cameras = sorted({index for pair in pairs for index in pair})
    information, target, noise = _assemble(pairs, cameras)
    rigid = np.tile(np.arange(SIZE) < RIGID_SIZE, len(cameras))
    # From here on in the prior's standard deviations, which makes the prior the identity.
    unknowns = np.ix_(np.array(cameras), UNKNOWNS)
    unit, origin = np.tile(_prior(), len(cameras)), np.where(rigid, held[unknowns].ravel(), start[unknowns].ravel())
    gradient = unit * (target - information @ origin) - (origin - start[unknowns].ravel()) / unit
    information, noise = information * np.outer(unit, unit), noise * np.outer(unit[rigid], unit[rigid])
    own, prior = information[rigid][:, rigid], np.eye(rigid.sum())
    strengths, directions = eigh(own, NOISE_FACTOR * noise + PRIOR_SHARE * prior, check_finite=False)
    observed = directions[:, strengths > 1]
    covariance = observed @ np.linalg.solve(observed.T @ (own + prior) @ observed, observed.T)
    # The warp gets only what poses and scales cannot explain.
    coupling = information[~rigid][:, rigid]
    step = np.zeros(len(unit))
    step[~rigid] = _solve_warp(
        information[~rigid][:, ~rigid] - coupling @ covariance @ coupling.T,
        gradient[~rigid] - coupling @ (covariance @ gradient[rigid]),
    )
    step[rigid] = covariance @ (gradient[rigid] - coupling.T @ step[~rigid])
    solved = held.copy()
    solved[unknowns] = (origin + unit * step).reshape(-1, SIZE)
    return solved


def _assemble(pairs: Mapping[tuple[int, int], PairEquations], cameras: list[int]) -> tuple[Array, Array, Array]:
    count = len(cameras)
    information, target = np.zeros((count, SIZE, count, SIZE)), np.zeros((count, SIZE))
    noise = np.zeros((count, RIGID_SIZE, count, RIGID_SIZE))
    for pair, equations in pairs.items():
        places = [cameras.index(index) for index in pair]
        target[places] += equations.target.reshape(2, SIZE)
        for (i, row), (j, column) in product(enumerate(places), repeat=2):
            information[row, :, column] += equations.information.reshape(2, SIZE, 2, SIZE)[i, :, j]
            noise[row, :, column] += equations.noise.reshape(2, RIGID_SIZE, 2, RIGID_SIZE)[i, :, j]
    return information.reshape(count * SIZE, -1), target.ravel(), noise.reshape(count * RIGID_SIZE, -1)


def _solve_warp(information: Array, gradient: Array) -> Array:
    """With the width of prior that has the most evidence, so that cameras without a warp are given none."""
    from scipy.linalg import cho_factor, cho_solve

    best, most = np.zeros(len(gradient)), 0.0
    for width in WARP_WIDTHS:
        factor = cho_factor(np.eye(len(gradient)) + width**2 * information, check_finite=False)
        warp = width**2 * cho_solve(factor, gradient, check_finite=False)
        evidence = gradient @ warp / 2 - np.log(np.diag(factor[0])).sum()
        if evidence > most:
            best, most = warp, evidence
    return best


def _prior() -> Array:
    """The shorter a wave of the warp, the smaller it is expected to be."""
    warp = WARP / np.maximum(np.hypot(*np.indices(LONG_WAVES)), 1)
    return np.concatenate([[ANGLE] * 3, [SHIFT] * 3, [SCALE], warp.ravel()])

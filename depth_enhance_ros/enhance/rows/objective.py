"""The negative log posterior of one row, and its minimisation by accelerated gradient descent."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.jit import kernel
from .graph import SPANS
from .likelihood import bin_gradient
from .mapping import TAPS

NO_READING = 1e15  # the sigma of a pixel that has none
MAX_STEPS = 80
TOLERANCE = 2e-3  # descent ends when the root mean square of a step is this share of the noise


class Terms(NamedTuple):
    """One view's part: -ln P(bins | x) + sum(weights * (x[i] - x[j])^2) / 2."""

    centre: Array
    width: Array
    sigma: Array
    weights: Array


class Mapping(NamedTuple):
    """The other view's row, linearised: H x + offset, with H as `interpolate` gives it."""

    first: Array
    taps: Array
    offset: Array


@kernel
def _view_gradient(terms: Terms, x: Array, out: Array) -> None:
    centre, width, sigma, weights = terms
    for i in range(x.size):
        out[i] = bin_gradient(x[i], centre[i], width[i], sigma[i])
    for s in range(SPANS):
        near, far, weight = x[: x.size - s - 1], x[s + 1 :], weights[s]
        for i in range(far.size):
            out[i] += weight[i] * (near[i] - far[i])
        beyond = out[s + 1 :]
        for i in range(far.size):
            beyond[i] -= weight[i] * (near[i] - far[i])


@kernel
def gradient(own: Terms, other: Terms, mapping: Mapping, x: Array, scratch: Array, out: Array) -> None:
    """`scratch` holds two rows of the other view. With no other view, that view's arrays are empty."""
    _view_gradient(own, x, out)
    first, taps, offset = mapping
    if offset.size:
        mapped, pull = scratch[0], scratch[1]
        for j in range(offset.size):
            mapped[j] = offset[j]
        for k in range(TAPS):
            for i in range(x.size):
                mapped[np.uint32(first[i] + k)] += taps[i, k] * x[i]
        _view_gradient(other, mapped, pull)
        for i in range(x.size):
            for k in range(TAPS):
                out[i] += taps[i, k] * pull[np.uint32(first[i] + k)]


@kernel
def _view_discs(terms: Terms, reach: Array) -> Array:
    """|Hessian| times `reach`, with the likelihood's curvature at its greatest."""
    discs = np.empty(reach.size)
    for i in range(reach.size):
        discs[i] = reach[i] / terms.sigma[i] ** 2
    for s in range(SPANS):
        for i in range(reach.size - s - 1):
            both = terms.weights[s, i] * (reach[i] + reach[i + s + 1])
            discs[i] += both
            discs[i + s + 1] += both
    return discs


@kernel
def gershgorin(own: Terms, other: Terms, mapping: Mapping) -> Array:
    """A bound on the far edge of each pixel's Gershgorin disc. diag(result) - Hessian is positive semidefinite."""
    discs = _view_discs(own, np.ones(own.centre.size))
    first, taps, offset = mapping
    if offset.size:
        reach = np.zeros(offset.size)
        for i in range(discs.size):
            for k in range(TAPS):
                reach[first[i] + k] += abs(taps[i, k])
        theirs = _view_discs(other, reach)
        for i in range(discs.size):
            for k in range(TAPS):
                discs[i] += abs(taps[i, k]) * theirs[first[i] + k]
    return discs


@kernel
def descend(own: Terms, other: Terms, mapping: Mapping, start: Array, tolerance: float, max_steps: int) -> Array:
    """Nesterov's method. Each pixel steps by its own disc, as near and far noise differ a hundredfold in one row."""
    size = gershgorin(own, other, mapping)
    x, settled, slope = start.copy(), start.copy(), np.empty(start.size)
    scratch, eta, count = np.empty((2, mapping.offset.size)), 1.0, 0
    for i in range(x.size):
        count += own.sigma[i] < NO_READING / 2
        size[i] = 1 / size[i]
    for _ in range(max_steps):
        gradient(own, other, mapping, x, scratch, slope)
        next_eta = (1 + np.sqrt(1 + 4 * eta * eta)) / 2
        momentum, eta, moved = (eta - 1) / next_eta, next_eta, 0.0
        for i in range(x.size):
            step = size[i] * slope[i]
            moved += (step / own.sigma[i]) ** 2
            stepped = x[i] - step
            x[i], settled[i] = stepped + momentum * (stepped - settled[i]), stepped
        if moved <= count * tolerance**2:
            break
    return settled

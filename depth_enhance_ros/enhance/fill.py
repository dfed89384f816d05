"""Filling holes from the surface around them.

Four lines run through each missing pixel: along its row, its column and both diagonals. A line whose two ends lie on
one surface gives a value, linear in inverse depth, so that planes are filled exactly. The pixel is filled if most of
what surrounds it belongs to that surface.
"""

from dataclasses import replace

import numpy as np

from ..common.arrays import Array, Depth
from ..common.jit import kernel, lean_kernel
from .view import Estimate, View

HOLE, BLOCKED = 0.0, -1.0  # in place of an inverse depth
SPAN = 3  # pixels over which the slope at a hole's rim is taken, twice
PAD = 2 * SPAN + 1
# The ends of a line are one surface if they differ by no more than NOISE standard deviations of a reading, plus a
# TILT (a tangent) that their slopes do not explain, and at most by the share MAX_STEP.
NOISE, TILT, MAX_STEP = 2.0, 2.0, 0.05
MAX_DISSENT = 0.3  # the share of a pixel's surroundings, weighted by nearness, that may be other surfaces
SWEEPS = 4
RELIEF = 0.15  # the expected error that each unit of distance from the rim adds
WRONG_SIDE = 0.1  # the chance that a pixel belongs to another surface, over that surface's share of its surroundings


def with_held(view: View, estimate: Estimate, blocked: Array) -> Estimate:
    """Of the pixels that only earlier frames gave, the `blocked` go. The others are less sure than a reading."""
    held = np.flatnonzero(np.isnan(view.depth) & (estimate.depth > 0))
    estimate.depth.put(held[blocked.take(held)], np.nan)

    def sigma() -> Depth:
        sigmas = estimate.sigma()
        sigmas.put(held, np.hypot(sigmas.take(held), view.sensor.spread(estimate.depth.take(held), view.unit)))
        return sigmas

    return replace(estimate, sigma=sigma)


def fill_holes(view: View, estimate: Estimate, blocked: Array, width: int) -> Estimate:
    """The estimate with its holes of up to `width` pixels filled. The `blocked` pixels are missing, but no holes."""
    shape = view.depth.shape
    padded = np.full((shape[0] + 2 * PAD, shape[1] + 2 * PAD), BLOCKED, np.float32)
    inverse = padded[PAD:-PAD, PAD:-PAD]
    np.fmax(1 / estimate.depth, HOLE, out=inverse)
    inverse[blocked] = BLOCKED
    holes, stride, width = np.flatnonzero(padded == HOLE), padded.shape[1], min(width, max(shape))
    offsets = np.array([1, stride - 1, stride, stride + 1])
    steps, narrow = _measure(padded.ravel(), holes, offsets, width)
    holes, steps = holes[narrow], steps.compress(narrow, axis=0)
    # The noise is taken at the depth of the first rim that each pixel finds.
    rim = np.fmax(padded.take(holes + steps[:, 0]), padded.take(holes - steps[:, 4]))
    rim = np.where(rim > 0, rim, 1)
    noise = (view.sensor.spread(1 / rim, view.unit) * rim).astype(np.float32)
    values, errors = _interpolate(padded.ravel(), holes, offsets, steps, noise, 1 / view.camera.fx, width)
    holes, values, errors = (each[values > 0] for each in (holes, values, errors))
    padded.put(holes, values)
    _relax(padded.ravel(), holes, stride)
    at, depths, filled = holes - PAD * stride - PAD, 1 / padded.take(holes), estimate.depth.copy()
    at -= at // stride * (2 * PAD)
    filled.put(at, depths)

    def sigma() -> Depth:
        # No filled pixel is surer than a raw reading, as nothing was read there.
        sigmas = estimate.sigma()
        sigmas.put(at, np.hypot(view.sensor.spread(depths, view.unit), errors * depths))
        return sigmas

    return replace(estimate, depth=filled, sigma=sigma)


@kernel
def _measure(inverse: Array, holes: Array, offsets: Array, width: int) -> tuple[Array, Array]:
    """For each hole pixel: the steps to the rim along each offset and then against it, and whether its hole is narrow.

    A hole is wide where all four lines are longer than `width`, and from there out to its rim.
    """
    count = len(holes)
    place, steps = np.empty(len(inverse), np.int32), np.empty((count, 8), np.int16)
    from_wide = np.empty(count, np.int32)
    for k in range(count):
        place[holes[k]] = k
        for line in range(4):
            before = holes[k] - offsets[line]
            steps[k, 4 + line] = steps[place[before], 4 + line] + 1 if inverse[before] == HOLE else 1
    for k in range(count - 1, -1, -1):
        distance, shortest = width, np.inf
        for line in range(4):
            after = holes[k] + offsets[line]
            steps[k, line] = 1
            if inverse[after] == HOLE:
                steps[k, line] += steps[place[after], line]
                distance = min(distance, from_wide[place[after]] + 1)
            shortest = min(shortest, (steps[k, line] + steps[k, 4 + line] - 1) * _pace(line))
        from_wide[k] = 0 if shortest > width else distance
    for k in range(count):
        for line in range(4):
            if steps[k, 4 + line] > 1:
                from_wide[k] = min(from_wide[k], from_wide[place[holes[k] - offsets[line]]] + 1)
    return steps, from_wide >= min(width, width // 2 + 3)


@kernel
def _interpolate(
    inverse: Array, holes: Array, offsets: Array, steps: Array, noise: Array, pixel: float, width: int
) -> tuple[Array, Array]:
    """Each pixel's inverse depth, or 0, and the share of it that it may be off by. `pixel` is one's angle."""
    values, errors = np.zeros(len(holes), np.float32), np.zeros(len(holes), np.float32)
    lines, weights = np.empty(4), np.empty(4)
    for k in range(len(holes)):
        at, best = holes[k], 0
        for line in range(4):
            ahead, behind, offset = steps[k, line], steps[k, 4 + line], offsets[line]
            length, weights[line] = (ahead + behind) * _pace(line), 0
            tolerance = min(NOISE * noise[k] + TILT * pixel * length, MAX_STEP)
            start, end = at - behind * offset, at + ahead * offset
            if length - _pace(line) <= width and _one_surface(inverse, start, offset, ahead + behind, tolerance):
                lines[line] = (inverse[start] * ahead + inverse[end] * behind) / (ahead + behind)
                weights[line] = (ahead + behind) / (ahead * behind * _pace(line))  # a random walk's, tied at both ends
                best = line if weights[line] > weights[best] else best
        if weights[best] == 0:
            continue
        total = mean = squares = support = dissent = jumps = 0.0
        for line in range(4):
            share = lines[line] / lines[best] - 1
            agrees = weights[line] > 0 and abs(share) < MAX_STEP / 2
            if agrees:
                total += weights[line]
                mean += weights[line] * share
                squares += weights[line] * share**2
            for side in range(2):
                count = steps[k, line + 4 * side]
                end, distance = inverse[at + (1 - 2 * side) * count * offsets[line]], count * _pace(line)
                jump = end / lines[best] - 1
                if agrees or abs(jump) < min(NOISE * noise[k] + TILT * pixel * distance, MAX_STEP):
                    support += 1 / distance
                elif end > 0:
                    dissent += 1 / distance
                    jumps += jump**2 / distance
        if dissent <= MAX_DISSENT * (support + dissent):
            values[k] = lines[best] * (1 + mean / total)
            relief = RELIEF * pixel * 4 / total
            errors[k] = np.sqrt(relief**2 + squares / total + WRONG_SIDE * jumps / (support + dissent))
    return values, errors


@kernel
def _relax(inverse: Array, filled: Array, stride: int) -> None:
    """Even out the streaks that the lines leave. Only opposite neighbours are averaged, which keeps planes."""
    for _ in range(SWEEPS):
        for k in range(len(filled)):
            at = filled[k]
            w, pull = inverse[at], np.float32(0)
            for offset in (1, stride):
                before, after = inverse[at - offset] - w, inverse[at + offset] - w
                pull += before + after if max(abs(before), abs(after)) < np.float32(MAX_STEP) * w else np.float32(0)
            inverse[at] = w + pull * np.float32(0.25)


@lean_kernel
def _one_surface(inverse: Array, start: int, offset: int, count: int, tolerance: float) -> bool:
    """Whether two rims are level, or each one's slope leads to the other."""
    end = start + count * offset
    if not (inverse[start] > 0 and inverse[end] > 0):
        return False
    rise, allowed = inverse[end] - inverse[start], tolerance * min(inverse[start], inverse[end])
    if abs(rise) < allowed:
        return True
    before, after = -count * _slope(inverse, start, -offset), count * _slope(inverse, end, offset)
    return max(abs(rise - before), abs(rise - after)) < allowed


@lean_kernel
def _slope(inverse: Array, at: int, offset: int) -> float:
    """Away from a rim. The gentler of two, so that an edge close by is not taken for a slope."""
    middle, far = inverse[at + SPAN * offset], inverse[at + 2 * SPAN * offset]
    first, second = middle - inverse[at], far - middle
    if middle <= 0:
        return inverse[at + offset] - inverse[at] if inverse[at + offset] > 0 else 0.0
    return (second if far > 0 and abs(second) < abs(first) else first) / SPAN


@kernel
def _pace(line: int) -> float:
    return 2**0.5 if line % 2 else 1.0

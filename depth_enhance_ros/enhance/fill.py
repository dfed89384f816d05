"""Filling holes from the surface around them.

Four lines run through each missing pixel: along its row, its column and both diagonals. A line whose two ends lie on
one surface gives a value, linear in inverse depth, so that planes are filled exactly. The pixel is filled if most of
what surrounds it belongs to that surface.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, Depth
from ..common.jit import kernel, lean_kernel
from ..sensor.terms import Terms, variance_at
from ..simd.memory import load, load_flags, store
from ..simd.padded import Image, Layout, layout_of, new_images
from ..simd.vector import WIDTH, Vector, absolute, any_lane, maximum, minimum, splat, sqrt, where
from .holes import BLOCKED, mark_holes, unmark_wide_holes
from .view import Estimate, View

SPAN = 3  # pixels over which the slope at a hole's rim is taken, twice
PACES = 1.0, 2**0.5, 1.0, 2**0.5  # the length of a step along each line
# The ends of a line are one surface if they differ by no more than NOISE standard deviations of a reading, plus a
# TILT (a tangent) that their slopes do not explain, and at most by the share MAX_STEP.
NOISE, TILT, MAX_STEP = 2.0, 2.0, 0.05
MAX_DISSENT = 0.3  # the share of a pixel's surroundings, weighted by nearness, that may be other surfaces
SWEEPS = 4
RELIEF = 0.15  # the expected error that each unit of distance from the rim adds
WRONG_SIDE = 0.1  # the chance that a pixel belongs to another surface, over that surface's share of its surroundings


class Rim(NamedTuple):
    """Where a walk from some pixels of a hole leaves it."""

    steps: Vector
    value: Vector  # not above 0 if it met no reading
    slope: Vector  # for each step away from the hole


class Line(NamedTuple):
    ahead: Rim
    behind: Rim
    value: Vector
    weight: Vector  # 0 if its ends are not of one surface


class Filler:
    """For images of one shape."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._layout = layout_of(shape, 2 * SPAN + WIDTH + 1)
        self._inverse, self._errors = new_images(self._layout, 2)
        self._inverse[:] = BLOCKED
        self._is_hole = np.zeros(self._inverse.size, bool)

    def fill(self, view: View, estimate: Estimate, width: int) -> Estimate:
        """The estimate, whose depth gets its holes of up to `width` pixels filled."""
        layout, depth = self._layout, estimate.depth
        width = min(width, max(depth.shape))
        mark_holes(depth, *view.given.arguments, layout, self._inverse, self._is_hole)
        unmark_wide_holes(self._is_hole, layout, width)
        starts = _interpolate(self._inverse, self._is_hole, layout, view.terms, 1 / view.camera.fx, width, self._errors)
        places, depths, errors = _filled(self._inverse, self._errors, starts, layout)
        depth.put(places, depths)

        def sigma() -> Depth:
            # No filled pixel is surer than a raw reading, as nothing was read there.
            sigmas = estimate.sigma()
            sigmas.put(places, np.hypot(view.sensor.spread(depths, view.unit), errors * depths))
            return sigmas

        return replace(estimate, sigma=sigma)


@lean_kernel
def _walk(inverse: Array, at: int, offset: int, wanted: Vector, most: int) -> Rim:
    steps = value = middle = far = splat(0.0)
    for step in range(most):
        at += offset
        steps += wanted
        met = load(inverse, at)
        value = where(wanted, met, value)
        middle = where(wanted, load(inverse, at + SPAN * offset), middle)
        far = where(wanted, load(inverse, at + 2 * SPAN * offset), far)
        wanted = where(absolute(met), 0.0, wanted)
        if step % 4 == 3 and not any_lane(wanted):  # seldom, as this branch cannot be foreseen
            break
    # The gentler of two slopes, so that an edge close by is not taken for one.
    first = middle - value
    second = far - middle
    gentler = where(minimum(far, absolute(first) - absolute(second)), second, first)
    return Rim(steps, value, where(middle, gentler * (1 / SPAN), 0.0))


@lean_kernel
def _tolerance(noise: Vector, pixel: float, length: Vector) -> Vector:
    return minimum(noise * NOISE + length * (TILT * pixel), MAX_STEP)


@lean_kernel
def _line(ahead: Rim, behind: Rim, pace: float, noise: Vector, pixel: float, width: int) -> Line:
    """Its ends are one surface if they are level, or if each one's slope leads to the other."""
    steps = ahead.steps + behind.steps
    lower = minimum(ahead.value, behind.value)
    rise = ahead.value - behind.value
    off_slopes = maximum(absolute(rise + behind.slope * steps), absolute(rise - ahead.slope * steps))
    fits = _tolerance(noise, pixel, steps * pace) * lower - minimum(absolute(rise), off_slopes)
    fits = minimum(fits, (width + 0.01) - (steps - 1.0) * pace)
    value = behind.value + rise * behind.steps / steps
    weight = steps / (ahead.steps * behind.steps * pace)  # a random walk's, tied at both ends
    return Line(ahead, behind, value, where(fits, weight, 0.0))


@lean_kernel
def _decide(lines: tuple[Line, Line, Line, Line], noise: Vector, pixel: float) -> tuple[Vector, Vector]:
    """Each pixel's inverse depth, or 0; and the share of it that it may be off by."""
    best = most = splat(0.0)
    for line in lines:
        best = where(line.weight - most, line.value, best)
        most = maximum(line.weight, most)
    of_best = 1.0 / best
    total = mean = squares = support = dissent = jumps = splat(0.0)
    for k, line in enumerate(lines):
        share = line.value * of_best - 1.0
        weight = where(MAX_STEP / 2 - absolute(share), line.weight, 0.0)
        total += weight
        mean += where(weight, weight * share, 0.0)
        squares += where(weight, weight * share * share, 0.0)
        for rim in (line.ahead, line.behind):
            distance = rim.steps * PACES[k]
            nearness = 1.0 / distance
            jump = rim.value * of_best - 1.0
            agrees = maximum(_tolerance(noise, pixel, distance) - absolute(jump), weight)
            support += where(agrees, nearness, 0.0)
            against = where(agrees, 0.0, where(rim.value, nearness, 0.0))
            dissent += against
            jumps += against * jump * jump
    relief = (RELIEF * pixel * 4) / total
    error = sqrt(relief * relief + squares / total + jumps * WRONG_SIDE / (support + dissent))
    is_filled = where(most, (support + dissent) * MAX_DISSENT - dissent, 0.0)
    return where(is_filled, best * (1.0 + mean / total), 0.0), error


@kernel
def _interpolate(
    inverse: Array, wanted: Array, layout: Layout, terms: Terms, pixel: float, width: int, errors: Array
) -> Array:
    """Fills `inverse`, and gives where the vectors start in which `errors` is above 0 for the filled pixels."""
    image = Image(inverse, *layout)
    east, south = 1, image.pitch
    starts = np.empty(image.height * (image.width // WIDTH + 1), np.int64)
    values = np.empty((len(starts), WIDTH), np.float32)
    count = 0
    for row in range(image.height):
        first = image.origin + row * south
        for at in range(first, first + image.width, WIDTH):
            lanes = load_flags(wanted, at)
            if not any_lane(lanes):
                continue
            ahead = (
                _walk(inverse, at, east, lanes, width),
                _walk(inverse, at, south - east, lanes, width),
                _walk(inverse, at, south, lanes, width),
                _walk(inverse, at, south + east, lanes, width),
            )
            behind = (
                _walk(inverse, at, -east, lanes, width),
                _walk(inverse, at, east - south, lanes, width),
                _walk(inverse, at, -south, lanes, width),
                _walk(inverse, at, -south - east, lanes, width),
            )
            nearest = splat(1e-3)
            for k in range(4):
                nearest = maximum(nearest, maximum(ahead[k].value, behind[k].value))
            noise = sqrt(variance_at(terms, nearest, splat(1.0))) / nearest
            lines = (
                _line(ahead[0], behind[0], PACES[0], noise, pixel, width),
                _line(ahead[1], behind[1], PACES[1], noise, pixel, width),
                _line(ahead[2], behind[2], PACES[2], noise, pixel, width),
                _line(ahead[3], behind[3], PACES[3], noise, pixel, width),
            )
            value, error = _decide(lines, noise, pixel)
            if any_lane(value):
                store(values, count * WIDTH, value)
                store(errors, at, where(value, error, 0.0))
                starts[count] = at
                count += 1
    for k in range(count):  # only now, as the walks must not end at them
        store(inverse, starts[k], load(inverse, starts[k]) + load(values, k * WIDTH))
    _relax(inverse, errors, starts[:count], south)
    return starts[:count]


@lean_kernel
def _relax(inverse: Array, is_filled: Array, starts: Array, pitch: int) -> None:
    """Even out the streaks that the lines leave. Only opposite neighbours are averaged, which keeps planes."""
    for _ in range(SWEEPS):
        for k in range(len(starts)):
            at = starts[k]
            w = load(inverse, at)
            pull = splat(0.0)
            for offset in (1, pitch):
                before = load(inverse, at - offset) - w
                after = load(inverse, at + offset) - w
                pull += where(w * MAX_STEP - maximum(absolute(before), absolute(after)), before + after, 0.0)
            store(inverse, at, where(load(is_filled, at), w + pull * 0.25, w))


@kernel
def _filled(inverse: Array, errors: Array, starts: Array, layout: Layout) -> tuple[Array, Array, Array]:
    """The flat places of the filled pixels, their depths, and their errors."""
    image = Image(inverse, *layout)
    places = np.empty(len(starts) * WIDTH, np.int64)
    values = np.empty(len(places), np.float32)
    kept = np.empty(len(places), np.float32)
    count = 0
    for start in starts:
        row, column = divmod(start - image.origin, image.pitch)
        for lane in range(min(WIDTH, image.width - column)):  # without a branch, which could not be foreseen
            places[count] = row * image.width + column + lane
            values[count] = inverse[start + lane]
            kept[count] = errors[start + lane]
            count += errors[start + lane] > 0
    return places[:count], np.float32(1) / values[:count], kept[:count]

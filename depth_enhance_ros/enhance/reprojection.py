"""Another look at the scene, resampled into this camera's pixels."""

import numpy as np

from ..common.arrays import Array
from ..common.jit import kernel
from ..geometry.camera import matrix
from ..simd.lanes import WIDTH, Lanes, clip, floor, gather, least, load, prefetch, ramp, some, splat, store, where
from .alignment import Alignment
from .spread import Terms, terms_of, variance_at
from .view import Look, View

SAME_SURFACE = 5.0  # neighbours farther than this many standard deviations are not interpolated
WHOLE = 1e-3  # this near to a pixel's centre is on it


def reproject(own: Look, other: Look, alignment: Alignment, gate: float, reading: Array, weight: Array) -> None:
    """Fill `reading` with what the other look says of each own pixel, and `weight` with its worth in own readings.

    The weight fades where the guides are more than `gate` standard deviations apart. That is also the visibility
    test: where something nearer hides a point from the other camera, that camera's guide holds the nearer depth.
    """
    # Takes an own pixel (u, v, 1, inverse depth) to the other camera's, up to scale.
    mapping = matrix(other.view.camera) @ alignment.pose[:3]
    mapping[:, :3] = mapping[:, :3] @ np.linalg.inv(matrix(own.view.camera))
    _reproject(
        own.guide,
        terms_of(own.view.sensor, own.view.unit),
        other.reading,
        other.reading[:0] if other.variance is None else other.variance,
        other.guide,
        terms_of(other.view.sensor, other.view.unit),
        mapping.astype(np.float32),
        (alignment.scale, alignment.offset, 1 / gate, min(blotch_angle(own.view) / blotch_angle(other.view), 1.0)),
        reading,
        weight,
    )


def blotch_area(view: View) -> float:
    """How many pixels make one independent reading."""
    return 1 + 4 * np.pi * view.sensor.noise.correlation**2


def blotch_angle(view: View) -> float:
    return blotch_area(view) / (view.camera.fx * view.camera.fy)


@kernel
def _reproject(
    guide: Array,
    terms: Terms,
    other_reading: Array,
    other_variance: Array,
    other_guide: Array,
    other_terms: Terms,
    mapping: Array,
    constants: tuple[float, float, float, float],
    reading: Array,
    weight: Array,
) -> None:
    scale, offset, tightness, density = constants
    last_row, last_column = other_guide.shape[1] - 1, other_guide.shape[0] * WIDTH - 1
    for strip in range(guide.shape[0]):
        column = ramp() + strip * WIDTH
        for row in range(guide.shape[1]):
            w = load(guide, strip, row)
            prefetch(other_guide, strip + 1, row)
            prefetch(other_reading, strip + 1, row)
            farther = _apply(mapping, 2, column, row, w)  # the point's depth there, over its depth here
            nearer = 1 / farther
            u, v = _apply(mapping, 0, column, row, w) * nearer, _apply(mapping, 1, column, row, w) * nearer
            visible = (w > 0) * (farther > 0) * (u > -0.5) * (u < last_column + 0.5) * (v > -0.5) * (v < last_row + 0.5)
            u, v = clip(u, 0, last_column), clip(v, 0, last_row)
            expected = w * nearer * scale + offset
            mine, theirs = variance_at(terms, w) * nearer * nearer, variance_at(other_terms, expected)
            apart = 1 / (mine + theirs)

            left, top = floor(u + WHOLE), floor(v + WHOLE)
            right, across, down = least(left + 1, last_column), u - left, v - top
            reach = (SAME_SURFACE**2 / 2) * (mine + theirs)
            share, value, level = splat(0), splat(0), splat(0)
            # Rectified and still cameras land on whole rows, which halves the work.
            for below in range(2 if some(down > WHOLE) else 1):
                line, part = least(top + below, last_row), down if below else 1 - down
                for beside in range(2 if some(across > WHOLE) else 1):
                    there = right if beside else left
                    corner = gather(other_guide, line, there)
                    fraction = part * (across if beside else 1 - across)
                    fraction = where(corner, where(reach - (corner - expected) * (corner - expected), fraction, 0), 0)
                    share += fraction
                    level += fraction * corner
                    value += fraction * gather(other_reading, line, there)

            visible *= share > 0.01
            whole = 1 / share
            miss = (level * whole - expected) * tightness
            miss *= miss * apart
            variance = gather(other_variance, floor(v + 0.5), floor(u + 0.5)) if other_variance.size else splat(1)
            variance = theirs * (variance + miss * miss)
            store(reading, strip, row, where(visible, w + (value * whole - expected) * farther, 0))
            store(weight, strip, row, where(visible, density * share * mine / variance, 0))


@kernel
def _apply(mapping: Array, axis: int, column: Lanes, row: int, w: Lanes) -> Lanes:
    return mapping[axis, 0] * column + (mapping[axis, 1] * np.float32(row) + mapping[axis, 2]) + mapping[axis, 3] * w

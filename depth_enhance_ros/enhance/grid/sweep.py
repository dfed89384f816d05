"""The exact MAP estimate along every column of a plane at once.

Each pixel has a value x and a slope g, and a column minimises

    sum (x[i] - reading[i])^2 / variance[i]  +  (x[i+1] - x[i] - g[i])^2 / step[i]  +  (g[i+1] - g[i])^2 / bend[i]

so 1 / step and 1 / bend are the graph's edge weights, and a plane costs nothing however steep. The system is solved
as a Kalman smoother, which unlike a banded factorisation stays accurate in float32 with weights from 1e-6 to 1e7.
"""

from typing import Any, NamedTuple

from ...common.arrays import Array
from ...common.jit import kernel
from ...simd.lanes import (
    WIDTH,
    Lanes,
    least,
    load,
    magnitude,
    median,
    most,
    prefetch,
    some,
    splat,
    store,
    transpose_tile,
    where,
)

CUT = 1e6  # the `step` of an edge that links nothing
MAX_SLOPE_VARIANCE = 1e3
FAR = 4  # pixels to each side over which gentle curvature shows
MARGIN = FAR + 2
# Rows of the scratch array
SCRATCH_ROWS = 10
RISE, SLOPE, STEP, BEND, LINK, VARIANCE, PRECISION, VALUE_GAIN, SLOPE_GAIN, SURPRISE = range(SCRATCH_ROWS)


class Metric(NamedTuple):
    """How features become edge weights. Features are in standard deviations of a reading."""

    # Feature distance for a step: the jump in the guide and in the estimate, each less the slope, and the slope.
    guide_jump: float
    estimate_jump: float
    step_slope: float
    # Feature distance for a bend: the change of slope over a short and a long span, and the slope.
    near_curve: float
    far_curve: float
    bend_slope: float
    one_bin: float  # this much of a jump may be the quantizer's doing, and does not count
    steepest: float  # squared slopes count up to this
    guide_floor: float  # added to the guide's variance, which scales its jump
    # `step` and `bend` as polynomials in those distances.
    least_step: float
    linear_step: float
    cubic_step: float
    least_bend: float
    square_bend: float
    most_bend: float
    bend_per_step: float  # a step frees the slope too,
    freeing_step: float  # the more so up to this size
    hole_jump: float  # across a hole, the feature distance is the guide's miss of where the chain was heading
    hole_bend: float  # `bend` for each pixel of a hole
    least_variance: float  # the part of a reading's variance that no averaging removes
    outlier: float  # how much a reading far from the estimate is doubted


@kernel
def link(metric: Metric, guide_jump: Lanes, jump: Lanes, slope: Lanes, near: Lanes, far: Lanes) -> tuple[Lanes, Lanes]:
    """(step, bend) of an edge, from the squares of its features."""
    slope = least(slope, metric.steepest)
    d = least(metric.guide_jump * guide_jump + metric.estimate_jump * jump + metric.step_slope * slope, CUT)
    step = least(d * (metric.linear_step + d * (1 + metric.cubic_step * d)), CUT)
    d = least(metric.near_curve * near + metric.far_curve * far + metric.bend_slope * slope, CUT)
    bend = d * (1 + metric.square_bend * d) + metric.bend_per_step * least(step, metric.freeing_step)
    return metric.least_step + step, least(metric.least_bend + bend, metric.most_bend)


class Inputs(NamedTuple):
    """Planes. An empty `variance` or `guide_variance` stands for ones."""

    reading: Array
    variance: Array
    guide: Array  # smoothed only across the columns, so that its jumps are still sharp
    guide_variance: Array
    estimate: Array
    scale: Array


def sweep(planes: Inputs, metric: Metric, scratch: Array, value: Array, value_variance: Array, turned: bool) -> None:
    """Smooth the readings down the columns, with edge weights from the guide and the estimate.

    An empty `value_variance` is not computed. If `turned`, the outputs are transposed, ready for a sweep along the
    rows; if not, they may be among the inputs.
    """
    _sweep(*planes, tuple(metric), scratch, value, value_variance, turned)


@kernel
def _sweep(
    reading: Array,
    variance: Array,
    guide: Array,
    guide_variance: Array,
    estimate: Array,
    scale: Array,
    numbers: tuple[Any, ...],
    scratch: Array,
    value: Array,
    value_variance: Array,
    turned: bool,
) -> None:
    planes, metric = Inputs(reading, variance, guide, guide_variance, estimate, scale), Metric(*numbers)
    strips, rows, _ = planes.reading.shape
    for row in range(MARGIN + rows - 1, 2 * MARGIN + rows):
        store(scratch, RISE, row, splat(0))
        store(scratch, SLOPE, row, splat(0))
    for strip in range(strips):
        _slopes(planes, strip, scratch)
        _edges(planes, metric, strip, scratch)
        _filter(planes, metric, strip, scratch)
        _smooth(planes, strip, scratch, value, value_variance, turned)


@kernel
def _slopes(planes: Inputs, strip: int, scratch: Array) -> None:
    """Differences between neighbours, and their median, which sees a slope but not a step or a thin part."""
    estimate, scale, edges = planes.estimate, planes.scale, planes.scale.shape[1] - 1
    for i in range(edges):
        rise = load(estimate, strip, i + 1) - load(estimate, strip, i)
        store(scratch, RISE, MARGIN + i, rise * least(load(scale, strip, i), load(scale, strip, i + 1)))
    for i in range(MARGIN, MARGIN + edges):
        store(scratch, SLOPE, i, median(load(scratch, RISE, i - 2), load(scratch, RISE, i), load(scratch, RISE, i + 2)))


@kernel
def _edges(planes: Inputs, metric: Metric, strip: int, scratch: Array) -> None:
    """`step` and `bend` from each pixel to the next. A `step` of 0 marks an edge with a missing end."""
    _, _, guide, guide_variance, _, scale = planes
    for i in range(guide.shape[1] - 1):
        prefetch(planes.reading, strip + 1, i)
        at = MARGIN + i
        unit = least(load(scale, strip, i), load(scale, strip, i + 1))
        before, after = load(scratch, SLOPE, at - 1), load(scratch, SLOPE, at + 1)
        slope = median(before, load(scratch, SLOPE, at), after)
        guide_jump = (load(guide, strip, i + 1) - load(guide, strip, i)) * unit - slope
        guide_jump = most(magnitude(guide_jump) - metric.one_bin, 0)
        doubt = load(guide_variance, strip, i) + load(guide_variance, strip, i + 1) if guide_variance.size else splat(2)
        jump = most(magnitude(load(scratch, RISE, at) - slope) - metric.one_bin, 0)
        near, far = after - before, load(scratch, SLOPE, at + FAR) - load(scratch, SLOPE, at - FAR)
        guide_jump *= guide_jump / (doubt + metric.guide_floor)
        step, bend = link(metric, guide_jump, jump * jump, slope * slope, near * near, far * far)
        store(scratch, STEP, i, where(unit, step, 0))
        store(scratch, BEND, i, where(unit, bend, metric.hole_bend))


@kernel
def _filter(planes: Inputs, metric: Metric, strip: int, scratch: Array) -> None:
    """Downwards: the best (x, g) given the pixels above, with covariance [[a, b], [b, c]]."""
    x, g, a, b, c, step, bend = splat(0), splat(0), splat(0), splat(0), splat(0), splat(CUT), splat(0)
    reading, variance, guide, guide_variance, estimate, scale = planes
    for i in range(reading.shape[1]):
        # The recursions wait on their own results, so they have time to fetch what the next strip needs.
        prefetch(guide, strip + 1, i)
        prefetch(estimate, strip + 1, i)
        if guide_variance.size:
            prefetch(guide_variance, strip + 1, i)
        y = load(reading, strip, i)
        off = (y - load(estimate, strip, i)) * load(scale, strip, i)
        r = load(variance, strip, i) if variance.size else splat(1)
        r = (r + metric.least_variance) * (1 + metric.outlier * least(off * off, 1e4))

        # A chain coasts through a hole. It goes on beyond only if it meets the surface there.
        x += g
        emerging = where(step, 0, y)
        if some(emerging):
            miss = (load(guide, strip, i) - x) * load(scale, strip, i)
            miss = least(metric.hole_jump * miss * miss, CUT)
            step = where(emerging, where(a < CUT, least(miss * (1 + miss * miss), CUT), CUT), step)
        linked = step < CUT
        x, g = where(linked, x, y), where(linked, g, 0)
        a, b = where(linked, (a + b) + (b + (c + step)), CUT), where(linked, b + c, 0)
        c = where(linked, least(c + bend, MAX_SLOPE_VARIANCE), metric.most_bend)
        store(scratch, LINK, i, step)
        step, bend = load(scratch, STEP, i), load(scratch, BEND, i)

        precision = where(y, 1 / (a + r), 0)
        value_gain, slope_gain, innovation = a * precision, b * precision, y - x
        x += value_gain * innovation
        g += slope_gain * innovation
        a, b, c = where(y, value_gain * r, a), where(y, slope_gain * r, b), most(c - (b * b) * precision, 0)
        store(scratch, VARIANCE, i, r)
        store(scratch, PRECISION, i, precision)
        store(scratch, VALUE_GAIN, i, value_gain)
        store(scratch, SLOPE_GAIN, i, slope_gain)
        store(scratch, SURPRISE, i, innovation * precision)


@kernel
def _smooth(planes: Inputs, strip: int, scratch: Array, value: Array, value_variance: Array, turned: bool) -> None:
    """Upwards: what the pixels below add, as the pull (p, q) on (x, g) and its covariance [[a, b], [b, c]]."""
    p, q, a, b, c, step = splat(0), splat(0), splat(0), splat(0), splat(0), splat(CUT)
    reading = planes.reading
    for i in range(reading.shape[1] - 1, -1, -1):
        tile, line = (i // WIDTH, strip * WIDTH + i % WIDTH) if turned else (strip, i)
        prefetch(planes.scale, strip + 1, i)
        if planes.variance.size:
            prefetch(planes.variance, strip + 1, i)
        y, r = load(reading, strip, i), load(scratch, VARIANCE, i)
        value_gain, slope_gain = load(scratch, VALUE_GAIN, i), load(scratch, SLOPE_GAIN, i)
        linked, step = step < CUT, load(scratch, LINK, i)
        p, q = where(linked, p, 0), where(linked, p + q, 0)
        pull = load(scratch, SURPRISE, i) - value_gain * p - slope_gain * q
        p += pull
        store(value, tile, line, where(y, most(y - r * pull, 0.5 * y), 0))
        if value_variance.size:
            a, b, c = where(linked, a, 0), where(linked, a + b, 0), where(linked, a + b + b + c, 0)
            on_value, on_slope = a * value_gain + b * slope_gain, b * value_gain + c * slope_gain
            pull_variance = load(scratch, PRECISION, i) + value_gain * on_value + slope_gain * on_slope
            a, b = a + pull_variance - on_value - on_value, b - on_slope
            store(value_variance, tile, line, most(r - r * r * pull_variance, 1e-4))
        if turned:
            prefetch(value, tile, line + WIDTH)
            prefetch(value_variance, tile, line + WIDTH)
            if i % WIDTH == 0:
                transpose_tile(value, tile, line, value, tile, line)
                if value_variance.size:
                    transpose_tile(value_variance, tile, line, value_variance, tile, line)

"""The finest scale, whose nodes are the pixels: the first step down, and the last step up."""

import numpy as np

from ...common.arrays import Array, Depth
from ...common.jit import lean_kernel
from ...simd.memory import clear_channels, load, load_splat, prefetch, prefetch_channels, store
from ...simd.padded import LINE, Layout
from ...simd.vector import WIDTH, Vector, absolute, any_lane, clip, exp2, log2, minimum, splat, where, zip_low
from .graph import LARGEST, bends, pulled, scales_of, size_of, started
from .network import GROUP
from .nodes import CHANGE, ESTIMATE, VARIANCE, Shape, even_columns, four, interpolate, targets
from .up import slots_of

POOLED = 5.0  # standard deviations up to which a line is pooled. Its weight fades out from half of that
ACROSS = 3.5  # standard deviations from a reading, at which the interpolated estimate counts as across an edge
STEEPNESS = 3.0  # with which a line's weight falls as it bends
SUREST = -3.5  # log2 of the least error, in standard deviations. A camera's slow errors show in no smoothing
LOG_ERROR = 3  # the last of the layer's outputs, and so the place of its bias among the weights
# A working row's channels. The estimate without the lines, the weight that holds it, the reach, 1 / sigma, the lines'
# log2 weight, and the expected error.
START, HELD, REACHES, PRECISION, LINES, ERROR, CHANNELS = range(7)


@lean_kernel
def pool_pixels(
    reading: Array,
    variance: Array,
    gain: Array,
    layout: Layout,
    strength: float,
    coarse: Array,
    shape: Shape,
    first: int,
    last: int,
) -> None:
    """A binomial filter over the lines that hardly bend, so exact on planes. The rows are the coarse ones."""
    (_, width, row_pitch, origin, pitch, _), down = shape, layout[2]
    for row in range(first, last):
        for column in range(0, width, WIDTH):
            at, there = layout[3] + 2 * (row * down + column), origin + row * row_pitch + column
            prefetch_channels(coarse, there + row_pitch, pitch, CHANGE + 5)
            for ahead in (at + 2 * down, at + 2 * down + WIDTH):
                prefetch(variance, ahead)
                prefetch_channels(reading, ahead, down, 2)
            node, spread = even_columns(reading, at), even_columns(variance, at)
            precision, reach = scales_of(node, spread, strength)
            fading, pooled = 2.0 / minimum(reach, POOLED / precision), node
            for k, step in enumerate((1, down, down + 1, down - 1)):
                bend = (even_columns(reading, at - step) + even_columns(reading, at + step)) * 0.5 - node
                pooled += clip(2.0 - absolute(bend) * fading, 0.0, 1.0) * bend * (0.25 if k < 2 else 0.125)
                store(coarse, there + (CHANGE + k) * pitch, size_of(bend * precision))
            store(coarse, there, where(node, pooled, 0.0))
            store(coarse, there + VARIANCE * pitch, spread)
            store(coarse, there + (CHANGE + 4) * pitch, log2(even_columns(gain, at) if gain.size else splat(1.0)))


@lean_kernel
def _softly(offset: Vector) -> Vector:
    return log2(offset * offset * 0.5 + 1.0)


@lean_kernel
def finish_pixels(
    reading: Array,
    variance: Array,
    shape: Shape,
    strength: float,
    weights: Array,
    coarse: Array,
    coarse_shape: Shape,
    depth: Depth,
    sigma: Depth,
    rows: Array,
    first: int,
    last: int,
) -> None:
    """As `ascend`, with the one layer that `weights` begins with."""
    height, width, row_pitch, origin, pitch, _ = shape
    spare = LINE + 3 * CHANNELS * pitch
    for ahead in range(first - 1, last + 1):
        above, here, below = slots_of(ahead - 1, 3, CHANNELS * pitch)
        if 0 <= ahead < height:
            interpolate(coarse, coarse_shape, ahead, 4, rows, spare, pitch)
            start = origin + ahead * row_pitch
            for column in range(0, width, WIDTH):  # apart from the next loop, as a long one waits on its divisions
                node = load(reading, start + column)
                precision, reach = scales_of(node, load(variance, start + column), strength)
                shift, surface = targets(rows, spare + column, pitch, node)
                failed = absolute(surface) * precision - ACROSS
                if any_lane(failed):
                    surface = where(failed, _nearest(coarse, coarse_shape, ahead, column, node, surface), surface)
                for k, value in enumerate((shift, surface, reach, precision)):
                    store(rows, below + k * pitch + column, value)
            _start(reading, start, weights, rows, spare, below, (width, pitch))
        else:
            clear_channels(rows, below, pitch)
        later = coarse_shape[3] + (ahead // 2 + 2) * coarse_shape[2] + ahead % 2 * 4 * coarse_shape[4]
        for column in range(0, width if ahead > first else 0, WIDTH):
            at, out = here + column, (ahead - 1) * width + column
            for image in (reading, variance):
                prefetch(image, origin + (ahead + 2) * row_pitch + column)
            for image in (depth, sigma):
                prefetch(image, out + 2 * width)
            prefetch_channels(coarse, later + column // 2, coarse_shape[4], 4)
            z = _relaxed(rows, above + column, at, below + column, pitch)
            if column + WIDTH <= width:
                store(depth, out, z)
                store(sigma, out, z * z * load(rows, at + ERROR * pitch))
            else:  # what follows the row is another thread's
                store(rows, spare, z)
                store(rows, spare + WIDTH, z * z * load(rows, at + ERROR * pitch))
                for k in range(width - column):
                    depth[ahead - 1, column + k] = rows[spare + k]
                    sigma[ahead - 1, column + k] = rows[spare + WIDTH + k]


@lean_kernel
def _relaxed(rows: Array, above: int, here: int, below: int, pitch: int) -> Vector:
    """Depth, after one Jacobi step with all edges."""
    held, reach, precision, log = four(rows, here + HELD * pitch, pitch)
    if not any_lane(reach):
        return splat(np.nan)
    a, b, c, d = lines = bends(rows, above, here, below)
    first, second = log - _softly(a * precision) * STEEPNESS, log - _softly(b * precision) * STEEPNESS
    logs = first, second, log - _softly(c * precision) * STEEPNESS, log - _softly(d * precision) * STEEPNESS
    return where(reach, 1.0 / (load(rows, here) + pulled(lines, logs, reach, held)), np.nan)


@lean_kernel
def _nearest(coarse: Array, shape: Shape, row: int, column: int, node: Vector, nearest: Vector) -> Vector:
    """Interpolation fails at edges and holes. There the nearest in depth of the four coarser nodes takes its place."""
    for line in (row // 2, (row + 1) // 2):
        place = shape[3] + line * shape[2] + ESTIMATE * shape[4] + column // 2
        for side in range(2):
            offset = zip_low(load(coarse, place), load(coarse, place + side)) - node
            nearest = where(absolute(nearest) - absolute(offset), offset, nearest)
    return nearest


@lean_kernel
def _adjusted(log: Vector, weights: Array, k: int, detail: Vector, surface: Vector) -> Vector:
    log += load_splat(weights, k)
    return log + detail * load_splat(weights, GROUP + k) + surface * load_splat(weights, 2 * GROUP + k)


@lean_kernel
def _start(
    reading: Array, start: int, weights: Array, rows: Array, coarser: int, slot: int, size: tuple[int, int]
) -> None:
    width, pitch = size
    for column in range(0, width, WIDTH):
        shift, surface, reach, precision = four(rows, slot + column, pitch)
        if not any_lane(reach):
            store(rows, slot + START * pitch + column, reach)
            continue
        a, b, c, d = four(rows, coarser + 3 * pitch + column, pitch)
        x, y = _softly((surface - shift) * precision), _softly(surface * precision)
        logs = _adjusted(a, weights, 0, x, y), _adjusted(b, weights, 1, x, y)
        change, held = started((shift, surface), logs, reach)
        store(rows, slot + START * pitch + column, load(reading, start + column) + change)
        store(rows, slot + HELD * pitch + column, held)
        store(rows, slot + LINES * pitch + column, _adjusted(c, weights, 2, x, y))
        error = exp2(clip(_adjusted(d, weights, LOG_ERROR, x, y), SUREST, LARGEST)) / precision
        store(rows, slot + ERROR * pitch + column, error)

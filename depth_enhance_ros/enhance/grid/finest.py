"""The finest scale, which has no hidden layer: the first step down, and the last step up."""

from typing import NamedTuple

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...simd.memory import load, prefetch
from ...simd.padded import Layout
from ...simd.vector import WIDTH, lane_sum, log2, splat, sqrt, where
from .architecture import ERROR, FINEST_FEATURES, LINES, OF_CHANGE, OF_DETAIL, OF_ESTIMATE, OF_LINES, OF_SIDES, PHANTOM
from .features import NOISE_SHIFT, WIDTH_SHIFT, missing_share, over_tolerance, size_of, soft_size_of, tilt_of
from .graph import around, bends, one_sided, pulled, reach_of, smoothed, started
from .network import Step, adjusted
from .nodes import (
    CHANGE,
    CHANNELS,
    ESTIMATE,
    READING,
    SIGMA,
    Nodes,
    Shape,
    around_even,
    clear_row,
    even_columns,
    extend,
    interpolated,
    prefetch_row,
    read,
    read_around,
    shift_from,
    surface_from,
    write,
)
from .output import Limits, Output, put

ACROSS = 3.5  # standard deviations from a reading, at which the interpolated estimate counts as across an edge
STEEPNESS = 3.0  # with which a line's weight falls as it bends
# A working row's channels: the standard deviation and its inverse; the offsets that the coarser scale's change and
# its estimate pull by; where those put the node, and their weight with the reading's; and the layer's outputs.
SPREAD, PRECISION, SHIFT, SURFACE, START, HELD, OUTPUT = range(7)
WORKING_CHANNELS = OUTPUT + OF_DETAIL + 1
# What the pixels of a halved image take from its nodes, beside READING and CHANGE.
LOG_ERROR, LOG_ODDS, LOG_DETAIL = range(CHANGE + 1, CHANGE + 4)


class Images(NamedTuple):
    """The finest scale's input, padded."""

    reading: Array
    variance: Array
    height: int
    width: int
    pitch: int
    origin: int


@lean_kernel
def descend_finest(
    reading: Array,
    variance: Array,
    gain: Array,
    layout: Layout,
    coarse_values: Array,
    coarse_shape: Shape,
    strength: float,
    focal: float,
) -> None:
    """`gain` is empty without an amplitude image. `strength` multiplies the noise."""
    images = Images(reading, variance, *layout)
    coarse = Nodes(coarse_values, *coarse_shape)
    for row in range(coarse.height):
        for column in range(0, coarse.width, WIDTH):
            at = images.origin + 2 * (row * images.pitch + column)
            prefetch_row(coarse, row + 1, column, CHANNELS + FINEST_FEATURES)
            for ahead in (at + 2 * images.pitch, at + 2 * images.pitch + WIDTH):
                prefetch(variance, ahead)
                prefetch(reading, ahead)
                prefetch(reading, ahead + images.pitch)
            near = around_even(reading, at, images.pitch)
            lines = bends(near)
            sigma = sqrt(even_columns(variance, at)) * strength
            write(coarse, row, READING, column, smoothed(near.node, lines, sigma))
            write(coarse, row, SIGMA, column, sigma)

            precision = where(near.node, 1.0 / sigma, 0.0)
            for line, bend in enumerate(lines):
                write(coarse, row, CHANNELS + line, column, size_of(bend * precision))
            others = (
                tilt_of(near, focal),
                missing_share(near),
                log2(even_columns(gain, at) if gain.size else splat(1.0)),
                over_tolerance(sigma, near.node, NOISE_SHIFT),
                over_tolerance(near.node * (1 / focal), near.node, WIDTH_SHIFT),
            )
            for k, feature in enumerate(others):
                write(coarse, row, CHANNELS + LINES + k, column, feature)


@lean_kernel
def ascend_finest(
    reading: Array,
    variance: Array,
    layout: Layout,
    coarse_values: Array,
    coarse_shape: Shape,
    ring_values: Array,
    ring_shape: Shape,
    layer: Shape,
    weights: Array,
    strength: float,
    focal: float,
    node_values: Array,
    node_shape: Shape,
    depth: Array,
    sigma: Array,
    limits: tuple[float, ...],
) -> int:
    """The result goes to the nodes of a halved image, or if there are none to the output. Counts the phantoms."""
    images = Images(reading, variance, *layout)
    coarse = Nodes(coarse_values, *coarse_shape)
    ring = Nodes(ring_values, *ring_shape)
    nodes = Nodes(node_values, *node_shape)
    output = Output(depth, sigma, images.width, Limits(*limits))

    extend(coarse, ESTIMATE, 1, 1.0)
    extend(coarse, CHANNELS, OF_DETAIL + 1, 0.0)
    phantoms = 0
    clear_row(ring, -1)
    for row in range(images.height + 1):
        if row < images.height:
            _find_targets(images, coarse, row, strength, ring)
            _start(images, coarse, row, weights, Step(*layer), focal, ring)
        else:
            clear_row(ring, row)
        if row > 0:
            phantoms += _finish(images, row - 1, ring, nodes, output)
    return phantoms


@lean_kernel
def _find_targets(images: Images, coarse: Nodes, row: int, strength: float, ring: Nodes) -> None:
    """Apart from `_start`, as one long loop would wait on its divisions."""
    for column in range(0, images.width, WIDTH):
        at = images.origin + row * images.pitch + column
        prefetch(images.reading, at + 2 * images.pitch)
        prefetch(images.variance, at + images.pitch)
        reading = load(images.reading, at)
        sigma = sqrt(load(images.variance, at)) * strength
        precision = where(reading, 1.0 / sigma, 0.0)
        write(ring, row, SPREAD, column, sigma)
        write(ring, row, PRECISION, column, precision)
        write(ring, row, SHIFT, column, shift_from(coarse, row, column))
        write(ring, row, SURFACE, column, surface_from(coarse, row, column, reading, sigma * ACROSS))


@lean_kernel
def _start(images: Images, coarse: Nodes, row: int, weights: Array, layer: Step, focal: float, ring: Nodes) -> None:
    for column in range(0, images.width, WIDTH):
        if column % (2 * WIDTH) == row % 2 * WIDTH:
            prefetch_row(coarse, (row >> 1) + 2, column >> 1, CHANNELS + OF_DETAIL + 1)
        at = images.origin + row * images.pitch + column
        near = around(images.reading, at - images.pitch, at, at + images.pitch)
        shift = read(ring, row, SHIFT, column)
        surface = read(ring, row, SURFACE, column)
        precision = read(ring, row, PRECISION, column)
        features = soft_size_of((surface - shift) * precision), soft_size_of(surface * precision), tilt_of(near, focal)
        for k in (OF_LINES, ERROR, PHANTOM, OF_DETAIL):
            value = adjusted(interpolated(coarse, row, CHANNELS + k, column), weights, layer, k, features)
            write(ring, row, OUTPUT + k, column, value)
        logs = (
            adjusted(interpolated(coarse, row, CHANNELS + OF_CHANGE, column), weights, layer, OF_CHANGE, features),
            adjusted(interpolated(coarse, row, CHANNELS + OF_ESTIMATE, column), weights, layer, OF_ESTIMATE, features),
        )
        change, held = started((shift, surface), logs, reach_of(near.node, read(ring, row, SPREAD, column)))
        write(ring, row, START, column, near.node + change)
        write(ring, row, HELD, column, held)


@lean_kernel
def _finish(images: Images, row: int, ring: Nodes, nodes: Nodes, output: Output) -> int:
    """One Jacobi step with all edges."""
    phantoms = splat(0.0)
    for column in range(0, images.width, WIDTH):
        reading = load(images.reading, images.origin + row * images.pitch + column)
        sigma = read(ring, row, SPREAD, column)
        precision = read(ring, row, PRECISION, column)
        starts = read_around(ring, row, START, column)
        lines = bends(starts)
        log = read(ring, row, OUTPUT + OF_LINES, column)
        logs = (
            log - soft_size_of(lines[0] * precision) * STEEPNESS,
            log - soft_size_of(lines[1] * precision) * STEEPNESS,
            log - soft_size_of(lines[2] * precision) * STEEPNESS,
            log - soft_size_of(lines[3] * precision) * STEEPNESS,
        )
        held = read(ring, row, HELD, column)
        pull = splat(0.0)
        if not nodes.height:
            pull, weight = one_sided(starts, read(ring, row, OUTPUT + OF_SIDES, column), sigma * ACROSS)
            held += weight
        change = starts.node - reading + pulled(lines, logs, reach_of(reading, sigma), held, pull)
        log_error = read(ring, row, OUTPUT + ERROR, column)
        log_odds = read(ring, row, OUTPUT + PHANTOM, column)
        if nodes.height:
            write(nodes, row, READING, column, reading)
            write(nodes, row, CHANGE, column, change)
            write(nodes, row, LOG_ERROR, column, log_error)
            write(nodes, row, LOG_ODDS, column, log_odds)
            write(nodes, row, LOG_DETAIL, column, read(ring, row, OUTPUT + OF_DETAIL, column))
        else:
            phantoms += put(output, row, column, reading, sigma, change, log_error, log_odds)
    return int(lane_sum(phantoms))

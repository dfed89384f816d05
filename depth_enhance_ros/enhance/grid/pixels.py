"""Where the noise is wide, the solver works on every second pixel: the step there, and the step back."""

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...sensor.terms import Terms, variance_at
from ...simd.memory import load, prefetch, store
from ...simd.padded import Image, Layout
from ...simd.vector import WIDTH, lane_sum, log2, splat, sqrt, where
from .architecture import PIXEL_OUTPUTS
from .features import size_of, soft_size_of, tilt_of
from .finest import LOG_DETAIL, LOG_ERROR, LOG_ODDS
from .graph import around, bends, reach_of, smoothed, weight_of
from .network import Step, adjusted
from .nodes import (
    CHANGE,
    READING,
    Nodes,
    Shape,
    around_even,
    even_columns,
    extend,
    interpolated,
    prefetch_row,
    read,
    shift_from,
    write,
)
from .output import Limits, Output, put

# The working row's channels, around those of the three logarithms: the standard deviation; the tilt; how far the nodes
# moved; and how far the pixel lies from them, in inverse depth and in standard deviations.
SPREAD, TILT = range(LOG_ERROR)
SHIFT, DETAIL, IN_SIGMAS, PIXEL_CHANNELS = range(LOG_DETAIL + 1, LOG_DETAIL + 5)


@lean_kernel
def halve(
    reading: Array,
    gain: Array,
    layout: Layout,
    terms: Terms,
    half_reading: Array,
    half_variance: Array,
    half_gain: Array,
    half_layout: Layout,
) -> None:
    """The gains are empty without an amplitude image."""
    image = Image(reading, *layout)
    half = Image(half_reading, *half_layout)
    for row in range(half.height):
        for column in range(0, half.width, WIDTH):
            at = image.origin + 2 * (row * image.pitch + column)
            there = half.origin + row * half.pitch + column
            for ahead in (at + 2 * image.pitch, at + 3 * image.pitch):
                prefetch(reading, ahead)
                prefetch(reading, ahead + WIDTH)
            near = around_even(reading, at, image.pitch)
            factor = splat(1.0)
            if gain.size:
                factor = even_columns(gain, at)
                store(half_gain, there, factor)
            variance = where(near.node, variance_at(terms, near.node, factor), 0.0)
            store(half_reading, there, smoothed(near.node, bends(near), sqrt(variance)))
            store(half_variance, there, variance)


@lean_kernel
def relate_to_own(
    node_values: Array, node_shape: Shape, own: Array, own_variance: Array, variance: Array, layout: Layout
) -> None:
    """The nodes were solved from a mean, with `variance`. Make their change and error those of the own readings."""
    nodes = Nodes(node_values, *node_shape)
    image = Image(own, *layout)
    for row in range(nodes.height):
        for column in range(0, nodes.width, WIDTH):
            at = image.origin + row * image.pitch + column
            reading = load(own, at)
            estimate = read(nodes, row, READING, column) + read(nodes, row, CHANGE, column)
            gained = (log2(load(variance, at)) - log2(load(own_variance, at))) * 0.5
            write(nodes, row, READING, column, reading)
            write(nodes, row, CHANGE, column, where(reading, estimate - reading, 0.0))
            write(nodes, row, LOG_ERROR, column, read(nodes, row, LOG_ERROR, column) + where(reading, gained, 0.0))


@lean_kernel
def restore(
    reading: Array,
    gain: Array,
    layout: Layout,
    terms: Terms,
    node_values: Array,
    node_shape: Shape,
    ring_values: Array,
    ring_shape: Shape,
    layer: Shape,
    weights: Array,
    strength: float,
    focal: float,
    depth: Array,
    sigma: Array,
    limits: tuple[float, ...],
) -> int:
    """Each pixel moves as its nodes did, and keeps the detail that they lack where that is shape. Counts phantoms.

    Each row takes several short loops, as one long one would wait on its divisions.
    """
    image = Image(reading, *layout)
    nodes = Nodes(node_values, *node_shape)
    ring = Nodes(ring_values, *ring_shape)
    output = Output(depth, sigma, image.width, Limits(*limits))
    extend(nodes, LOG_ERROR, LOG_DETAIL + 1 - LOG_ERROR, 0.0)
    phantoms = 0
    for row in range(image.height):
        _measure(image, gain, terms, row, strength, focal, ring)
        _find_offsets(image, nodes, row, ring)
        _judge(nodes, row, weights, Step(*layer), ring)
        phantoms += _finish(image, row, ring, output)
    return phantoms


@lean_kernel
def _measure(image: Image, gain: Array, terms: Terms, row: int, strength: float, focal: float, ring: Nodes) -> None:
    for column in range(0, image.width, WIDTH):
        at = image.origin + row * image.pitch + column
        prefetch(image.values, at + 2 * image.pitch)
        near = around(image.values, at - image.pitch, at, at + image.pitch)
        variance = variance_at(terms, near.node, load(gain, at) if gain.size else splat(1.0))
        write(ring, 0, SPREAD, column, sqrt(variance) * strength)
        write(ring, 0, TILT, column, tilt_of(near, focal))


@lean_kernel
def _find_offsets(image: Image, nodes: Nodes, row: int, ring: Nodes) -> None:
    for column in range(0, image.width, WIDTH):
        if column % (2 * WIDTH) == row % 2 * WIDTH:
            prefetch_row(nodes, (row >> 1) + 2, column >> 1, LOG_DETAIL + 1)
        reading = load(image.values, image.origin + row * image.pitch + column)
        detail = interpolated(nodes, row, READING, column) - reading
        write(ring, 0, SHIFT, column, shift_from(nodes, row, column))
        write(ring, 0, DETAIL, column, detail)
        write(ring, 0, IN_SIGMAS, column, detail / read(ring, 0, SPREAD, column))


@lean_kernel
def _judge(nodes: Nodes, row: int, weights: Array, layer: Step, ring: Nodes) -> None:
    for column in range(0, ring.width, WIDTH):
        in_sigmas = read(ring, 0, IN_SIGMAS, column)
        features = size_of(in_sigmas), soft_size_of(in_sigmas), read(ring, 0, TILT, column)
        for k in range(PIXEL_OUTPUTS):
            value = adjusted(interpolated(nodes, row, LOG_ERROR + k, column), weights, layer, k, features)
            write(ring, 0, LOG_ERROR + k, column, value)


@lean_kernel
def _finish(image: Image, row: int, ring: Nodes, output: Output) -> int:
    phantoms = splat(0.0)
    for column in range(0, image.width, WIDTH):
        reading = load(image.values, image.origin + row * image.pitch + column)
        spread = read(ring, 0, SPREAD, column)
        detail = read(ring, 0, DETAIL, column)
        weight = weight_of(read(ring, 0, LOG_DETAIL, column), detail, reach_of(reading, spread))
        change = read(ring, 0, SHIFT, column) + detail * weight / (weight + 1.0)
        log_error = read(ring, 0, LOG_ERROR, column)
        phantoms += put(output, row, column, reading, spread, change, log_error, read(ring, 0, LOG_ODDS, column))
    return int(lane_sum(phantoms))

"""The estimate of a scale with hidden layers, from its readings and the next coarser scale's estimate."""

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...simd.vector import WIDTH, splat, where
from .architecture import LINES, OUTPUTS, TARGETS, UP_FEATURES
from .features import signed, size_of
from .graph import bends, one_sided, pulled, reach_of, started
from .network import GROUP, Step, hidden_layer, linear_layer
from .nodes import (
    CHANGE,
    CHANNELS,
    ESTIMATE,
    READING,
    SIGMA,
    Nodes,
    Shape,
    clear_row,
    copy_row,
    extend,
    interpolated,
    prefetch_row,
    read,
    read_around,
    read_four,
    shift_from,
    surface_from,
    write,
)

# A working row's channels: the offsets that the coarser scale's change and its estimate pull by; where those two edges
# put the node, and their weight with the reading's; the last layer's outputs; and the first layer's.
SHIFT, SURFACE, START, HELD, LOGS = range(5)
FOR_FINEST = LOGS + TARGETS + LINES
HIDDEN = FOR_FINEST + OUTPUTS + GROUP


@lean_kernel
def ascend(
    values: Array,
    shape: Shape,
    coarse_values: Array,
    coarse_shape: Shape,
    ring_values: Array,
    ring_shape: Shape,
    input_values: Array,
    input_shape: Shape,
    steps: tuple[Shape, Shape, Shape],
    weights: Array,
    own: int,
    passed: int,
    across: float,
    has_sides: bool,
) -> None:
    """The nodes hold `own` channels from the way down. They are replaced by `passed` channels for the finer scale.

    A node needs its neighbours' starts, and those may need theirs' hidden channels. So the steps run rows apart.
    """
    nodes = Nodes(values, *shape)
    coarse = Nodes(coarse_values, *coarse_shape)
    ring = Nodes(ring_values, *ring_shape)
    inputs = Nodes(input_values, *input_shape)
    inner, around, edges = Step(*steps[0]), Step(*steps[1]), Step(*steps[2])

    extend(coarse, ESTIMATE, 1, 1.0)
    lag = 1 if around.outputs else 0
    clear_row(ring, -1)
    for ahead in range(nodes.height + lag + 1):
        if ahead < nodes.height:
            copy_row(nodes, inputs, ahead, CHANNELS, 0, own)
            _describe(nodes, coarse, ahead, across, ring, inputs, own)
            _take_context(coarse, ahead, inputs, own + UP_FEATURES, inner.inputs - own - UP_FEATURES)
            hidden_layer(weights, inner, ahead, inputs, 0, ring, HIDDEN, nodes)
        elif ahead == nodes.height:
            clear_row(ring, ahead)
        row = ahead - lag
        if 0 <= row < nodes.height:
            hidden, channel = (inputs, 0) if lag else (ring, HIDDEN)
            if lag:
                hidden_layer(weights, around, row, ring, HIDDEN, hidden, channel, nodes)
            linear_layer(weights, edges, row, hidden, channel, ring, LOGS)
            if edges.outputs >= TARGETS + LINES + OUTPUTS:
                copy_row(ring, nodes, row, FOR_FINEST, CHANNELS, passed)
            else:
                copy_row(hidden, nodes, row, channel, CHANNELS, passed)
            _start(nodes, row, ring)
        if row > 0:
            _relax(nodes, row - 1, ring, LOGS + edges.outputs - 1 if has_sides else 0, across)


@lean_kernel
def _describe(nodes: Nodes, coarse: Nodes, row: int, across: float, ring: Nodes, inputs: Nodes, channel: int) -> None:
    count = nodes.row_pitch // nodes.pitch
    for column in range(0, nodes.width, WIDTH):
        prefetch_row(nodes, row + 1, column, count)
        reading = read(nodes, row, READING, column)
        shift = shift_from(coarse, row, column)
        sigma = read(nodes, row, SIGMA, column)
        surface = surface_from(coarse, row, column, reading, sigma * across)
        write(ring, row, SHIFT, column, shift)
        write(ring, row, SURFACE, column, surface)
        precision = where(reading, 1.0 / sigma, 0.0)
        write(inputs, row, channel, column, size_of((surface - shift) * precision))
        write(inputs, row, channel + 1, column, size_of(surface * precision))
        write(inputs, row, channel + 2, column, signed(shift * precision))
        write(inputs, row, channel + 3, column, signed(surface * precision))


@lean_kernel
def _take_context(coarse: Nodes, row: int, inputs: Nodes, channel: int, count: int) -> None:
    for k in range(count):
        for column in range(0, inputs.width, WIDTH):
            write(inputs, row, channel + k, column, interpolated(coarse, row, CHANNELS + k, column))


@lean_kernel
def _start(nodes: Nodes, row: int, ring: Nodes) -> None:
    for column in range(0, nodes.width, WIDTH):
        reading = read(nodes, row, READING, column)
        offsets = read(ring, row, SHIFT, column), read(ring, row, SURFACE, column)
        logs = read(ring, row, LOGS, column), read(ring, row, LOGS + 1, column)
        change, held = started(offsets, logs, reach_of(reading, read(nodes, row, SIGMA, column)))
        write(ring, row, START, column, reading + change)
        write(ring, row, HELD, column, held)


@lean_kernel
def _relax(nodes: Nodes, row: int, ring: Nodes, of_sides: int, same: float) -> None:
    """One Jacobi step with all edges. `of_sides` is the channel of the one-sided edges' weight, or 0."""
    for column in range(0, nodes.width, WIDTH):
        reading = read(nodes, row, READING, column)
        sigma = read(nodes, row, SIGMA, column)
        starts = read_around(ring, row, START, column)
        logs = read_four(ring, row, LOGS + TARGETS, column)
        held = read(ring, row, HELD, column)
        pull = splat(0.0)
        if of_sides:
            pull, weight = one_sided(starts, read(ring, row, of_sides, column), sigma * same)
            held += weight
        estimate = starts.node + pulled(bends(starts), logs, reach_of(reading, sigma), held, pull)
        write(nodes, row, CHANGE, column, estimate - reading)
        write(nodes, row, ESTIMATE, column, estimate)

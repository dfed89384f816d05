"""From a scale with hidden layers to the next coarser one, whose nodes lie on its even rows and columns."""

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...simd.vector import WIDTH, splat, where
from .architecture import DOWN_FEATURES, LINES
from .features import signed, size_of, tilt_of
from .graph import bends, pulled, reach_of
from .network import Step, hidden_layer, linear_layer
from .nodes import (
    CHANNELS,
    READING,
    SIGMA,
    Nodes,
    Shape,
    clear_row,
    copy_row,
    even_columns,
    odd_columns,
    place,
    prefetch_row,
    read,
    read_around,
    read_four,
    write,
)


@lean_kernel
def descend(
    focal: float,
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
) -> None:
    """The scale's own channels, and from them the coarser scale's readings and channels."""
    nodes = Nodes(values, *shape)
    coarse = Nodes(coarse_values, *coarse_shape)
    ring = Nodes(ring_values, *ring_shape)
    inputs = Nodes(input_values, *input_shape)
    inner, around, pool = Step(*steps[0]), Step(*steps[1]), Step(*steps[2])

    # The layer that looks at a node's neighbours runs a row behind.
    lag = 1 if around.outputs else 0
    clear_row(ring, -1)
    for ahead in range(nodes.height + lag):
        if ahead < nodes.height:
            _describe(nodes, ahead, focal, inputs)
            copy_row(nodes, inputs, ahead, CHANNELS, DOWN_FEATURES, inner.inputs - DOWN_FEATURES)
            hidden_layer(weights, inner, ahead, inputs, 0, ring if lag else nodes, 0 if lag else CHANNELS, nodes)
        else:
            clear_row(ring, ahead)
        row = ahead - lag
        if row < 0:
            continue
        if lag:
            hidden_layer(weights, around, row, ring, 0, nodes, CHANNELS, nodes)
        if pool.outputs:
            if row % 2 == 0:
                linear_layer(weights, pool, row, nodes, CHANNELS, inputs, 0)
                _pool_readings(nodes, row, inputs, coarse)
            pool_channels(nodes, row, CHANNELS, inner.outputs, coarse, CHANNELS)


@lean_kernel
def _describe(nodes: Nodes, row: int, focal: float, inputs: Nodes) -> None:
    count = nodes.row_pitch // nodes.pitch
    for column in range(0, nodes.width, WIDTH):
        prefetch_row(nodes, row + 2, column, count)
        near = read_around(nodes, row, READING, column)
        precision = where(near.node, 1.0 / read(nodes, row, SIGMA, column), 0.0)
        for line, bend in enumerate(bends(near)):
            write(inputs, row, line, column, size_of(bend * precision))
            write(inputs, row, LINES + line, column, signed(bend * precision))
        write(inputs, row, 2 * LINES, column, tilt_of(near, focal))


@lean_kernel
def _pool_readings(nodes: Nodes, row: int, logs: Nodes, coarse: Nodes) -> None:
    """`logs` holds the weights of the lines, and is overwritten."""
    for column in range(0, nodes.width + WIDTH, WIDTH):
        near = read_around(nodes, row, READING, column)
        reach = reach_of(near.node, read(nodes, row, SIGMA, column))
        change = pulled(bends(near), read_four(logs, row, 0, column), reach, splat(1.0), splat(0.0))
        write(logs, row, 0, column, near.node + change)
    for column in range(0, coarse.width, WIDTH):
        write(coarse, row >> 1, READING, column, even_columns(logs.values, place(logs, row, 0) + 2 * column))
        write(coarse, row >> 1, SIGMA, column, even_columns(nodes.values, place(nodes, row, SIGMA) + 2 * column))


@lean_kernel
def pool_channels(nodes: Nodes, row: int, channel: int, count: int, coarse: Nodes, to_channel: int) -> None:
    """This row's half of the means over blocks of four nodes."""
    for k in range(count):
        for column in range(0, coarse.width, WIDTH):
            at = place(nodes, row, channel + k) + 2 * column
            half = (even_columns(nodes.values, at) + odd_columns(nodes.values, at)) * 0.25
            earlier = read(coarse, row >> 1, to_channel + k, column) if row % 2 else splat(0.0)
            write(coarse, row >> 1, to_channel + k, column, earlier + half)

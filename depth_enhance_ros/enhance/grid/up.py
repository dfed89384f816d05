"""One scale's estimate, from its readings and the next coarser scale's estimate."""

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...simd.memory import clear_channels, copy_channels, load, prefetch_channels, store
from ...simd.padded import LINE
from ...simd.vector import WIDTH
from .graph import bends, pulled, scales_of, signed, size_of, started
from .network import Step, convolve
from .nodes import CHANGE, CONTEXT, ESTIMATE, RING, VARIANCE, Shape, four, interpolate, targets

# A working row's channels: the reach; the offsets that the coarser scale's change and its estimate pull by; where
# those two edges put the node, and their weight with the reading's; the network's outputs; and its hidden channels.
REACHES, SHIFT, SURFACE, START, HELD, LOGS = range(6)
HIDDEN = LOGS + 12


@lean_kernel
def ascend(
    nodes: Array,
    shape: Shape,
    strength: float,
    weights: Array,
    steps: tuple[Step, Step, Step],
    coarse: Array,
    coarse_shape: Shape,
    passed: int,
    rows: Array,
    first: int,
    last: int,
) -> None:
    """`passed` channels go to the next finer scale.

    A row needs its neighbours' starts, and those may need theirs' hidden channels. So the three steps run rows apart.
    """
    (height, width, row_pitch, origin, pitch, own), (inner, around, edges) = shape, steps
    channels, lag, size, seen = inner[1], min(around[1], 1), (width, pitch), row_pitch - own * pitch
    stride = (HIDDEN + channels) * pitch
    inputs = LINE + (RING - 1 + lag) * stride
    for ahead in range(first - 1 - lag, last + 1 + lag):
        above, here, below = slots_of(ahead - 1, RING - 1 + lag, stride)
        if 0 <= ahead < height:
            at = origin + ahead * row_pitch
            copy_channels(nodes, at + own * pitch, rows, inputs, seen)
            interpolate(coarse, coarse_shape, ahead, inner[0] - seen // pitch - 4, rows, inputs + seen + pitch, pitch)
            _describe(nodes, at, strength, rows, below, inputs + seen, size)
            convolve(weights, inner, rows, (0, inputs, 0), below + HIDDEN * pitch, below + REACHES * pitch, size)
        else:
            clear_channels(rows, below, stride)
        row, slot = ahead - lag, here if lag else below
        if max(first - 1, 0) <= row < height:
            at, context = origin + row * row_pitch, slot + HIDDEN * pitch
            if lag:
                sources, context = (above + HIDDEN * pitch, context, below + HIDDEN * pitch), inputs
                convolve(weights, around, rows, sources, context, slot + REACHES * pitch, size)
            convolve(weights, edges, rows, (0, context, 0), slot + LOGS * pitch, -1, size)
            if first <= row < last:
                context = slot + (LOGS + 6) * pitch if edges[1] > 6 else context
                copy_channels(rows, context, nodes, at + CONTEXT * pitch, passed * pitch)
            _start(nodes, at, rows, slot, size)
        if row > first:
            _relax(nodes, shape, row - 1, rows, slots_of(row - 1, RING - 1 + lag, stride), 3 + lag)


@lean_kernel
def slots_of(row: int, count: int, stride: int) -> tuple[int, int, int]:
    """Where a row and its two neighbours are among the working rows."""
    return LINE + (row - 1) % count * stride, LINE + row % count * stride, LINE + (row + 1) % count * stride


@lean_kernel
def _describe(
    nodes: Array, start: int, strength: float, rows: Array, slot: int, out: int, size: tuple[int, int]
) -> None:
    """Four inputs of the network. They replace what `interpolate` has put before the coarser scale's channels."""
    width, pitch = size
    for column in range(0, width, WIDTH):
        node = load(nodes, start + column)
        precision, reach = scales_of(node, load(nodes, start + VARIANCE * pitch + column), strength)
        shift, surface = targets(rows, out + pitch + column, pitch, node)
        for k, value in enumerate((reach, shift, surface)):
            store(rows, slot + k * pitch + column, value)
        shift, surface = shift * precision, surface * precision
        for k, value in enumerate((size_of(surface - shift), size_of(surface), signed(shift), signed(surface))):
            store(rows, out + k * pitch + column, value)


@lean_kernel
def _start(nodes: Array, start: int, rows: Array, slot: int, size: tuple[int, int]) -> None:
    width, pitch = size
    for at in range(slot, slot + width, WIDTH):
        offsets = load(rows, at + SHIFT * pitch), load(rows, at + SURFACE * pitch)
        logs = load(rows, at + LOGS * pitch), load(rows, at + (LOGS + 1) * pitch)
        change, held = started(offsets, logs, load(rows, at + REACHES * pitch))
        store(rows, at + START * pitch, load(nodes, start + at - slot) + change)
        store(rows, at + HELD * pitch, held)


@lean_kernel
def _relax(nodes: Array, shape: Shape, row: int, rows: Array, slots: tuple[int, int, int], ahead: int) -> None:
    """One Jacobi step with all edges. Meanwhile the row that lies `ahead` is fetched."""
    (_, width, row_pitch, origin, pitch, _), (above, here, below) = shape, slots
    channels = row_pitch // pitch
    for column in range(0, width, WIDTH):
        at, there, starts = origin + row * row_pitch + column, here + column, START * pitch + column
        prefetch_channels(nodes, at + ahead * row_pitch, pitch, channels)
        lines = bends(rows, above + starts, here + starts, below + starts)
        logs = four(rows, there + (LOGS + 2) * pitch, pitch)
        reach, held = load(rows, there + REACHES * pitch), load(rows, there + HELD * pitch)
        estimate = load(rows, here + starts) + pulled(lines, logs, reach, held)
        store(nodes, at + CHANGE * pitch, estimate - load(nodes, at))
        store(nodes, at + ESTIMATE * pitch, estimate)

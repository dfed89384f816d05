"""From a scale to the next coarser one, whose nodes lie on its even rows and columns."""

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...simd.memory import clear_channels, copy_channels, load, prefetch_channels, store
from ...simd.padded import LINE
from ...simd.vector import WIDTH, evens, odds, splat
from .graph import bends, pulled, scales_of, signed, size_of
from .network import Step, convolve
from .nodes import CHANGE, RING, VARIANCE, Shape, even_columns, four


@lean_kernel
def descend(
    nodes: Array,
    shape: Shape,
    strength: float,
    weights: Array,
    steps: tuple[Step, Step, Step],
    coarse: Array,
    coarse_shape: Shape,
    rows: Array,
    first: int,
    last: int,
) -> None:
    """The scale's own channels, and from them the coarse readings and channels. The rows are the coarse ones."""
    (height, width, row_pitch, origin, pitch, own), (inner, around, pool) = shape, steps
    channels, lag, size, end = inner[1], min(around[1], 1), (width, pitch), min(2 * last, height)
    inputs = LINE + (RING + 1) * (channels + 1) * pitch
    for ahead in range(2 * first - lag, end + lag):
        start, slot = origin + ahead * row_pitch, _slot(ahead, channels, pitch)
        # Half of the next coarse row's channels with each row.
        half = (CHANGE + channels + 1) // 2
        later = coarse_shape[3] + (ahead // 2 + 1) * coarse_shape[2] + ahead % 2 * half * coarse_shape[4]
        if 0 <= ahead < height:
            for column in range(0, width, WIDTH):
                at = start + column
                prefetch_channels(nodes, at + row_pitch + pitch, pitch, own + channels - 1)
                prefetch_channels(nodes, at + 2 * row_pitch, pitch, 1)
                prefetch_channels(coarse, later + column // 2, coarse_shape[4], half)
                precision, _ = scales_of(load(nodes, at), load(nodes, at + VARIANCE * pitch), strength)
                for k, bend in enumerate(bends(nodes, at - row_pitch, at, at + row_pitch)):
                    store(rows, inputs + k * pitch + column, size_of(bend * precision))
                    store(rows, inputs + (4 + k) * pitch + column, signed(bend * precision))
            copy_channels(nodes, start + CHANGE * pitch, rows, inputs + 8 * pitch, (inner[0] - 8) * pitch)
            copy_channels(nodes, start, rows, slot - pitch, pitch)
            convolve(weights, inner, rows, (0, inputs, 0), slot, slot - pitch, size)
        else:
            clear_channels(rows, slot, channels * pitch)
        row = ahead - lag
        if row < 2 * first:
            continue
        start, seen = origin + row * row_pitch, _slot(row, channels, pitch)
        if lag:
            sources, seen = (_slot(row - 1, channels, pitch), seen, slot), LINE + (RING * (channels + 1) + 1) * pitch
            convolve(weights, around, rows, sources, seen, sources[1] - pitch, size)
        copy_channels(rows, seen, nodes, start + own * pitch, channels * pitch)
        if pool[1]:
            there, coarse_pitch = coarse_shape[3] + row // 2 * coarse_shape[2], coarse_shape[4]
            if row % 2 == 0:
                convolve(weights, pool, rows, (0, seen, 0), inputs, -1, size)
                _pool(nodes, start, shape, strength, rows, inputs, coarse, there, coarse_pitch)
            for k in range(channels):
                for column in range(0, coarse_shape[1], WIDTH):
                    at, place = seen + k * pitch + 2 * column, there + (CHANGE + k) * coarse_pitch + column
                    low, high = load(rows, at), load(rows, at + WIDTH)
                    earlier = load(coarse, place) if row % 2 else splat(0.0)
                    store(coarse, place, earlier + (evens(low, high) + odds(low, high)) * 0.25)


@lean_kernel
def _slot(row: int, channels: int, pitch: int) -> int:
    """Where a row's channels are among the working rows. Its readings come just before them."""
    return LINE + (row % RING * (channels + 1) + 1) * pitch


@lean_kernel
def _pool(
    nodes: Array,
    start: int,
    shape: Shape,
    strength: float,
    rows: Array,
    logs: int,
    coarse: Array,
    there: int,
    coarse_pitch: int,
) -> None:
    _, width, row_pitch, _, pitch, _ = shape
    for column in range(0, width + WIDTH, WIDTH):
        at = start + column
        node, lines = load(nodes, at), bends(nodes, at - row_pitch, at, at + row_pitch)
        _, reach = scales_of(node, load(nodes, at + VARIANCE * pitch), strength)
        store(rows, logs + column, node + pulled(lines, four(rows, logs + column, pitch), reach, splat(1.0)))
    for column in range(0, (width + 1) // 2, WIDTH):
        store(coarse, there + column, even_columns(rows, logs + 2 * column))
        variance = even_columns(nodes, start + VARIANCE * pitch + 2 * column)
        store(coarse, there + VARIANCE * coarse_pitch + column, variance)

"""The gradient of enhance/grid/sweep.py, and the sweeps as one PyTorch function.

PyTorch's own gradient of the same steps is fifteen times slower.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from depth_enhance_ros.common.arrays import Array
from depth_enhance_ros.common.jit import kernel
from depth_enhance_ros.enhance.grid import sweep as s
from depth_enhance_ros.enhance.grid.graph import SLANTS
from depth_enhance_ros.enhance.grid.metric import ROWS
from depth_enhance_ros.enhance.grid.sweep import HIDDEN, INPUTS, OUTPUTS, REACH
from depth_enhance_ros.simd.memory import load, store
from depth_enhance_ros.simd.padded import BORDER
from depth_enhance_ros.simd.vector import WIDTH, absolute, arange, clip, exp2, log2, maximum, minimum, splat, where

PITCH = 80  # of an example, whose last row and column are 0
ORIGIN, ROWS_HELD = BORDER * PITCH, PITCH + 2 * BORDER
LAYOUT = PITCH - 1, PITCH - 1, PITCH, ORIGIN
DAMPING = 1.0  # of the logarithms' gradient near 0, whose spikes would drown the rest
LN2 = float(np.log(2))
Stencil = list[tuple[int, int, float]]  # (image, offset along the chain, coefficient)
READING, LAST, EARLIER, MEMORY, SIGMA = range(5)


def _bend(image: int, at: int) -> Stencil:
    return [(image, at - 1, 1), (image, at, -2), (image, at + 1, 1)]


# Each feature is the log of the size of one stencil, or of the smaller (-1) or larger (1) of two.
FEATURES: list[tuple[int, list[Stencil]]] = [
    (0, [[(LAST, 1, 1), (LAST, 0, -1)]]),
    (-1, [_bend(LAST, 0), _bend(LAST, 1)]),
    (1, [_bend(LAST, 0), _bend(LAST, 1)]),
    (-1, [_bend(EARLIER, 0), _bend(EARLIER, 1)]),
    (-1, [_bend(READING, 0), _bend(READING, 1)]),
    (0, [[(LAST, 3, 1), (LAST, 1, -1), (LAST, 0, -1), (LAST, -2, 1)]]),
    (0, [[(LAST, 6, 1), (LAST, 3, -1), (LAST, -2, -1), (LAST, -5, 1)]]),
    (0, [[(LAST, 2, -1 / 3), (LAST, 1, 1), (LAST, 0, -1), (LAST, -1, 1 / 3)]]),
    (0, [[(READING, 0, 1), (LAST, 0, -1)]]),
    (0, [[(LAST, 0, 1), (EARLIER, 0, -1)]]),
    (0, [[(image, at, sign) for at in (-6, -3, 0, 3, 6) for image, sign in ((READING, 1), (LAST, -1))]]),
]
COUNT, SECOND = len(FEATURES), (1 + INPUTS) * HIDDEN
# Where a node's vectors lie in the scratch array: the images, their gradients, and what the way back needs.
_SIZES = (5, 5, INPUTS, 2 * COUNT, HIDDEN, OUTPUTS, 1, 1, 1, 1, 1, 1, 1, 1)
_, GRADIENTS, FEATURE, SLOPES, UNITS, OUT, R, STEP, BEND, VALUE_GAIN, SLOPE_GAIN, PULL, ADJOINT, DATA, NODE = (
    int(WIDTH * place) for place in np.cumsum((0, *_SIZES))
)
_STENCILS = [stencil for _, stencils in FEATURES for stencil in (*stencils, [])[:2]]
_MODES = np.array([mode for mode, _ in FEATURES], np.float32)
_STARTS = np.cumsum([0, *map(len, _STENCILS)])
_OFFSETS = np.array([at * NODE + image * WIDTH for stencil in _STENCILS for image, at, _ in stencil])
_TAPS = np.array([tap for stencil in _STENCILS for _, _, tap in stencil], np.float32)


@kernel
def _metric(weights: Array, t: Array, k: int) -> None:
    """One node's features, hidden units and outputs, and the features' slopes."""
    scale = 1.0 / maximum(absolute(load(t, k + SIGMA * WIDTH)), 1e-9)
    for f in range(COUNT):
        one, two = splat(0.0), splat(0.0)
        for tap in range(_STARTS[2 * f], _STARTS[2 * f + 1]):
            one += load(t, k + _OFFSETS[tap]) * _TAPS[tap]
        for tap in range(_STARTS[2 * f + 1], _STARTS[2 * f + 2]):
            two += load(t, k + _OFFSETS[tap]) * _TAPS[tap]
        second = (absolute(two) - absolute(one)) * _MODES[f]
        chosen = where(second, two, one) * scale
        size = absolute(chosen) + s.FLOOR
        slope = chosen * scale / ((size * size + DAMPING) * LN2)
        store(t, k + FEATURE + f * WIDTH, log2(size))
        store(t, k + SLOPES + 2 * f * WIDTH, where(second, 0.0, slope))
        store(t, k + SLOPES + (2 * f + 1) * WIDTH, where(second, slope, 0.0))
    holes = where(load(t, k + SIGMA * WIDTH), 0.0, 1.0) + where(load(t, k + NODE + SIGMA * WIDTH), 0.0, 1.0)
    store(t, k + FEATURE + COUNT * WIDTH, load(t, k + MEMORY * WIDTH))
    store(t, k + FEATURE + (COUNT + 1) * WIDTH, load(t, k + NODE + MEMORY * WIDTH))
    store(t, k + FEATURE + (COUNT + 2) * WIDTH, holes)
    for h in range(HIDDEN):
        total = splat(weights[h])
        for f in range(INPUTS):
            total += load(t, k + FEATURE + f * WIDTH) * weights[(f + 1) * HIDDEN + h]
        store(t, k + UNITS + h * WIDTH, maximum(total, 0.0))
    for o in range(OUTPUTS):
        total = splat(weights[SECOND + o])
        for h in range(HIDDEN):
            total += load(t, k + UNITS + h * WIDTH) * weights[SECOND + (h + 1) * OUTPUTS + o]
        store(t, k + OUT + o * WIDTH, total)


@kernel
def _add(array: Array, at: int, value: Any) -> None:
    store(array, at, load(array, at) + value)


@kernel
def _metric_back(weights: Array, t: Array, k: int, sums: Array) -> None:
    """From the gradients in the outputs' places to those of the weights, lane by lane, and of the images."""
    for o in range(OUTPUTS):
        _add(sums, (SECOND + o) * WIDTH, load(t, k + OUT + o * WIDTH))
    for h in range(HIDDEN):
        unit, total = load(t, k + UNITS + h * WIDTH), splat(0.0)
        for o in range(OUTPUTS):
            place, gradient = SECOND + (h + 1) * OUTPUTS + o, load(t, k + OUT + o * WIDTH)
            _add(sums, place * WIDTH, unit * gradient)
            total += gradient * weights[place]
        store(t, k + UNITS + h * WIDTH, where(unit, total, 0.0))
        _add(sums, h * WIDTH, where(unit, total, 0.0))
    for f in range(INPUTS):
        feature, total = load(t, k + FEATURE + f * WIDTH), splat(0.0)
        for h in range(HIDDEN):
            place, gradient = (f + 1) * HIDDEN + h, load(t, k + UNITS + h * WIDTH)
            _add(sums, place * WIDTH, feature * gradient)
            total += gradient * weights[place]
        if f < COUNT:
            for stencil in range(2 * f, 2 * f + 2):
                gradient = total * load(t, k + SLOPES + stencil * WIDTH)
                for tap in range(_STARTS[stencil], _STARTS[stencil + 1]):
                    _add(t, k + GRADIENTS + _OFFSETS[tap], gradient * _TAPS[tap])
        elif f < COUNT + 2:
            _add(t, k + (f - COUNT) * NODE + GRADIENTS + MEMORY * WIDTH, total)


@kernel
def _within(value: Any, low: float, high: float, gradient: Any) -> Any:
    return where(minimum(value - low, high - value), gradient, 0.0)


@kernel
def _sweep_back(
    images: Array, weights: Array, geometry: tuple[int, int, int], given: Array, t: Array, found: Array, sums: Array
) -> None:
    """`given` holds the gradients of the estimate and the new memory; `found` gets those of the first four images.

    The system is symmetric, so its gradient takes one more solve with the same gains.
    """
    stride, length, count = geometry
    size = images.shape[1]
    for strip in range(-(-count // WIDTH)):
        start = ORIGIN + min(strip * WIDTH, count - WIDTH)
        fresh = arange() > ORIGIN + strip * WIDTH - start - 0.5  # the last strip overlaps the one before
        for i in range(-REACH, length + REACH):
            for image in range(5):
                inside = 0 <= i < length
                value = load(images, image * size + start + i * stride) if inside else splat(0.0)
                store(t, (REACH + i) * NODE + image * WIDTH, value)
                store(t, (REACH + i) * NODE + GRADIENTS + image * WIDTH, splat(0.0))
        x, g, x2, g2 = load(images, start), splat(0.0), splat(0.0), splat(0.0)
        a, b, c = splat(s.OUTSIDE * 2**s.CUT), splat(0.0), splat(s.OUTSIDE * 2**s.MOST)
        for i in range(length):
            k = (REACH + i) * NODE
            _metric(weights, t, k)
            y, signed = load(t, k), load(t, k + SIGMA * WIDTH)
            unit, linked = where(y, signed * signed, s.OUTSIDE), minimum(y, load(t, k + NODE))
            r = unit * exp2(where(linked, clip(load(t, k + OUT), s.LEAST, s.MOST), 0.0) + where(signed, 0.0, s.HOLE))
            step = unit * exp2(where(linked, clip(load(t, k + OUT + WIDTH), s.LEAST, s.MOST_STEP), s.CUT))
            bend = unit * exp2(where(linked, clip(load(t, k + OUT + 2 * WIDTH), s.LEAST, s.MOST), s.MOST))
            data = y + (load(t, k + LAST * WIDTH) - y) * clip(load(t, k + OUT + 4 * WIDTH), s.LEAST_BLEND, s.MOST_BLEND)
            pull = where(y, load(given, start + i * stride) * fresh, 0.0)
            precision, innovation, innovation2 = 1.0 / (a + r), data - x, pull * r - x2
            value_gain, slope_gain = a * precision, b * precision
            g, g2 = g + slope_gain * innovation, g2 + slope_gain * innovation2
            x, x2 = x + value_gain * innovation + g, x2 + value_gain * innovation2 + g2
            c, b = clip(c - slope_gain * b, 0.0, unit * 2 ** (s.MOST + 4)), slope_gain * r
            a, b, c = (value_gain * r + step) + (b + b + c), b + c, c + bend
            for place, value in (
                (R, r),
                (STEP, step),
                (BEND, bend),
                (VALUE_GAIN, value_gain),
                (SLOPE_GAIN, slope_gain),
            ):
                store(t, k + place, value)
            for place, value in ((PULL, innovation * precision), (ADJOINT, innovation2 * precision), (DATA, pull)):
                store(t, k + place, value)
        p, q, p2, q2 = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
        for i in range(length - 1, -1, -1):
            k = (REACH + i) * NODE
            y, value_gain, slope_gain = load(t, k), load(t, k + VALUE_GAIN), load(t, k + SLOPE_GAIN)
            on_step, on_bend = load(t, k + STEP) * p * p2, load(t, k + BEND) * q * q2
            q, q2 = q + p, q2 + p2
            pull = load(t, k + PULL) - value_gain * p - slope_gain * q
            pull2 = load(t, k + ADJOINT) - value_gain * p2 - slope_gain * q2
            p, p2 = p + pull, p2 + pull2
            on_data = where(load(t, k + SIGMA * WIDTH), load(t, k + DATA) - pull2, 0.0)
            gain, blend = where(minimum(y, load(t, k + NODE)), LN2, 0.0), load(t, k + OUT + 4 * WIDTH)
            _add(t, k + GRADIENTS + LAST * WIDTH, on_data * clip(blend, s.LEAST_BLEND, s.MOST_BLEND))
            outputs = (
                _within(load(t, k + OUT), s.LEAST, s.MOST, on_data * pull * load(t, k + R) * gain * -1.0),
                _within(load(t, k + OUT + WIDTH), s.LEAST, s.MOST_STEP, on_step * gain),
                _within(load(t, k + OUT + 2 * WIDTH), s.LEAST, s.MOST, on_bend * gain),
                where(y, load(given, size + start + i * stride) * fresh, 0.0),
                _within(blend, s.LEAST_BLEND, s.MOST_BLEND, on_data * (load(t, k + LAST * WIDTH) - y)),
            )
            for o in range(OUTPUTS):
                store(t, k + OUT + o * WIDTH, outputs[o])
            _metric_back(weights, t, k, sums)
        for i in range(length):
            for image in range(1, 4):
                _add(found, image * size + start + i * stride, load(t, (REACH + i) * NODE + GRADIENTS + image * WIDTH))


def _square(images: Array) -> Array:
    return images.reshape(*images.shape[:2], -1, PITCH)[:, :, BORDER:-BORDER]


def _oriented(images: Array, direction: int) -> Array:
    """A flat, padded copy in which the chains run down the columns. Doing this twice gives the images back."""
    out = np.zeros((*images.shape[:2], ROWS_HELD, PITCH), np.float32)
    square = _square(images) if images.ndim == 3 else images
    out[:, :, BORDER:-BORDER] = square.swapaxes(2, 3) if direction == ROWS else square
    return out.reshape(*images.shape[:2], -1)


class Sweeps(torch.autograd.Function):
    """From (batch, reading and sigma, rows, columns) to the last three estimates, the last first, and its memory."""

    scratch, tape = s.new_scratch(ROWS_HELD), s.aligned((ROWS_HELD + 2 * REACH) * NODE)

    @staticmethod
    def forward(ctx: Any, weights: Tensor, images: Tensor, directions: tuple[int, ...]) -> Tensor:
        ctx.weights, ctx.directions, ctx.inputs = weights.detach().numpy(), directions, []
        state = _oriented(images.numpy()[:, [0, 0, 0, 0, 1]], 0)
        state[:, MEMORY] = 0
        for k, direction in enumerate(directions):
            inputs, geometry = _oriented(state, direction), s.chains(LAYOUT, SLANTS.get(direction, 0))
            outputs, strips = np.zeros_like(inputs[:, :2]), -(-geometry[2] // WIDTH)
            for (reading, last, earlier, memory, sigma), row, out in zip(
                inputs, s.PERCEPTRON.packed(ctx.weights[:, k]), outputs, strict=True
            ):
                s.sweep(
                    reading,
                    sigma,
                    last,
                    earlier,
                    memory,
                    row,
                    ORIGIN,
                    geometry,
                    Sweeps.scratch,
                    out[0],
                    out[1],
                    0,
                    strips,
                )
            ctx.inputs.append(inputs)
            oldest, state[:, EARLIER] = state[:, EARLIER].copy(), state[:, LAST]
            state[:, [LAST, MEMORY]] = _oriented(outputs, direction)
        out = np.stack([state[:, LAST], state[:, EARLIER], oldest, state[:, MEMORY]], 1)
        return torch.from_numpy(_square(out))

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        last, earlier, oldest, memory = _oriented(gradient.numpy(), 0).swapaxes(0, 1)
        sums = s.aligned(*ctx.weights.shape, WIDTH)
        for k, direction in reversed(list(enumerate(ctx.directions))):
            given, geometry = (
                _oriented(np.stack([last, memory], 1), direction),
                s.chains(LAYOUT, SLANTS.get(direction, 0)),
            )
            found = np.zeros_like(ctx.inputs[k][:, :4])
            for n, images in enumerate(ctx.inputs[k]):
                _sweep_back(images, ctx.weights[n, k], geometry, given[n], Sweeps.tape, found[n], sums[n, k])
            found = _oriented(found, direction)
            last, earlier, oldest, memory = earlier + found[:, LAST], oldest + found[:, EARLIER], 0, found[:, MEMORY]
        return torch.from_numpy(sums.sum(axis=-1)), None, None

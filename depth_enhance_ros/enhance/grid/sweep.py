"""The exact MAP estimate along every chain of one direction of the graph.

Each node has a value x and a slope g, and a chain minimises

    sum (x[i] - data[i])^2 / variance[i]  +  (x[i+1] - x[i] - g[i])^2 / step[i]  +  (g[i+1] - g[i])^2 / bend[i]

so 1 / step and 1 / bend are the graph's edge weights, and a plane costs nothing however steep. The system is solved
as a Kalman smoother, which unlike a banded factorisation stays accurate in float32 over such a range of weights.

The learned metric maps features of the readings and of the last two estimates to those weights. It also says how far
the data move from the readings to the last estimate, and leaves one number for each node to the next sweep.
"""

from ...common.arrays import Array
from ...common.jit import kernel
from ...simd.memory import load, prefetch, store
from ...simd.padded import Layout, aligned
from ...simd.perceptron import Perceptron
from ...simd.vector import WIDTH, absolute, clip, exp2, maximum, minimum, splat, where

INPUTS, HIDDEN, OUTPUTS = 14, 12, 5
SIZES = 11  # the inputs that count by their logarithms
REACH = 6  # nodes to each side that features span; the images need a border of two more
FLOOR = 2.0**-4  # is added to a feature, in standard deviations, before its logarithm is taken
# log2 of variances, in that of a reading
LEAST, MOST, MOST_STEP, CUT, HOLE = -24.0, 10.0, 24.0, 30.0, 30.0
LEAST_BLEND, MOST_BLEND = -0.5, 1.5
OUTSIDE = 1e-6  # the variance of the border's zeros
# A node's vectors in the scratch array
RESIDUAL, DATA, VARIANCE, VALUE_GAIN, SLOPE_GAIN, PULL, NODE = range(0, 7 * WIDTH, WIDTH)
AHEAD = 16  # nodes by which loads are prefetched

PERCEPTRON = Perceptron(SIZES, INPUTS - SIZES, HIDDEN, OUTPUTS)
_metric = PERCEPTRON.evaluate


def chains(layout: Layout, slant: int) -> tuple[int, int, int]:
    """(stride, length, count) of the chains that go down a row and `slant` columns across with each step.

    A slanted chain that leaves the image is cut in the border, and goes on at the other side.
    """
    height, width, pitch, _ = layout
    stride = pitch + slant
    return (stride, -(-height * pitch // stride), stride) if slant else (stride, height, max(width, WIDTH))


def new_scratch(length: int) -> Array:
    return aligned((length + 2 * REACH) * NODE)


@kernel
def sweep(
    reading: Array,
    sigma: Array,
    last: Array,
    earlier: Array,
    memory: Array,
    weights: Array,
    origin: int,
    geometry: tuple[int, int, int],
    scratch: Array,
    estimate: Array,
    new_memory: Array,
    first_strip: int,
    last_strip: int,
) -> None:
    """A strip is WIDTH chains side by side. `sigma` is negative at placeholders. No output may be an input."""
    stride, length, count = geometry
    for strip in range(first_strip, last_strip):
        start = origin + min(strip * WIDTH, count - WIDTH)
        for i in range(-REACH, REACH):
            at = start + i * stride
            store(scratch, (REACH + i) * NODE + RESIDUAL, load(reading, at) - load(last, at))
        # Downwards: the best (x, g) given the nodes above, with covariance [[a, b], [b, c]].
        x, g, a, b, c = load(reading, start), splat(0.0), splat(OUTSIDE * 2**CUT), splat(0.0), splat(OUTSIDE * 2**MOST)
        for i in range(length):
            at, k = start + i * stride, i * NODE
            ahead = at + (AHEAD * stride if i + AHEAD < length else (AHEAD - length) * stride + WIDTH) + WIDTH - 1
            prefetch(reading, ahead)
            prefetch(last, ahead)
            prefetch(earlier, ahead)
            prefetch(sigma, ahead)
            prefetch(memory, ahead)
            prefetch(estimate, ahead)
            prefetch(new_memory, ahead)

            signed, y0, y1 = load(sigma, at), load(reading, at), load(reading, at + stride)
            scale = 1.0 / maximum(absolute(signed), 1e-9)
            u0, u1, u3 = load(last, at), load(last, at + stride), load(last, at + 3 * stride)
            u_2, u6 = load(last, at - 2 * stride), load(last, at + 6 * stride)
            v0, v1 = load(earlier, at), load(earlier, at + stride)
            rise, earlier_rise, reading_rise = u1 - u0, v1 - v0, y1 - y0
            here, there = rise - (u0 - load(last, at - stride)), (load(last, at + 2 * stride) - u1) - rise
            # The smaller of the bends at an edge's two ends tells a jump from its neighbours.
            earlier_jump = minimum(
                absolute(earlier_rise - (v0 - load(earlier, at - stride))),
                absolute((load(earlier, at + 2 * stride) - v1) - earlier_rise),
            )
            reading_jump = minimum(
                absolute(reading_rise - (y0 - load(reading, at - stride))),
                absolute((load(reading, at + 2 * stride) - y1) - reading_rise),
            )
            far_curve = (u6 - u3) - (u_2 - load(last, at - 5 * stride))
            store(scratch, k + 12 * NODE + RESIDUAL, load(reading, at + 6 * stride) - u6)
            residuals = load(scratch, k + RESIDUAL) + load(scratch, k + 3 * NODE + RESIDUAL) + (y0 - u0)
            residuals += load(scratch, k + 9 * NODE + RESIDUAL) + load(scratch, k + 12 * NODE + RESIDUAL)
            hole = where(signed, 0.0, 1.0)
            trust, step, bend, note, blend = _metric(
                weights,
                (
                    absolute(rise) * scale + FLOOR,
                    minimum(absolute(here), absolute(there)) * scale + FLOOR,
                    maximum(absolute(here), absolute(there)) * scale + FLOOR,
                    earlier_jump * scale + FLOOR,
                    reading_jump * scale + FLOOR,
                    absolute((u3 - u1) - (u0 - u_2)) * scale + FLOOR,
                    absolute(far_curve) * scale + FLOOR,
                    absolute(there - here) * (scale * (1 / 3)) + FLOOR,
                    absolute(y0 - u0) * scale + FLOOR,
                    absolute(u0 - v0) * scale + FLOOR,
                    absolute(residuals) * scale + FLOOR,
                    load(memory, at),
                    load(memory, at + stride),
                    hole + where(load(sigma, at + stride), 0.0, 1.0),
                ),
            )
            store(new_memory, at, where(y0, note, 0.0))
            unit, linked = where(y0, signed * signed, OUTSIDE), minimum(y0, y1)
            r = unit * exp2(where(linked, clip(trust, LEAST, MOST), 0.0) + hole * HOLE)
            step = unit * exp2(where(linked, clip(step, LEAST, MOST_STEP), CUT))
            bend = unit * exp2(where(linked, clip(bend, LEAST, MOST), MOST))
            data = y0 + (u0 - y0) * clip(blend, LEAST_BLEND, MOST_BLEND)

            precision, innovation = 1.0 / (a + r), data - x
            value_gain, slope_gain = a * precision, b * precision
            g += slope_gain * innovation
            x += value_gain * innovation + g
            c, b = clip(c - slope_gain * b, 0.0, unit * 2 ** (MOST + 4)), slope_gain * r
            a, b, c = (value_gain * r + step) + (b + b + c), b + c, c + bend
            store(scratch, k + DATA, where(y0, data, 0.0))
            store(scratch, k + VARIANCE, where(y0, r, 0.0))
            store(scratch, k + VALUE_GAIN, value_gain)
            store(scratch, k + SLOPE_GAIN, slope_gain)
            store(scratch, k + PULL, innovation * precision)

        # Upwards: what the nodes below add, as the pull (p, q) on (x, g).
        p, q = splat(0.0), splat(0.0)
        for i in range(length - 1, -1, -1):
            k = i * NODE
            q += p
            pull = load(scratch, k + PULL) - load(scratch, k + VALUE_GAIN) * p - load(scratch, k + SLOPE_GAIN) * q
            p += pull
            store(estimate, start + i * stride, load(scratch, k + DATA) - load(scratch, k + VARIANCE) * pull)

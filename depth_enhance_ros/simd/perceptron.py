"""A perceptron with one hidden layer, evaluated in registers for a vector of pixels.

Loading the weights takes longer than multiplying by them. So on x86 the hidden layer works on pairs of 16-bit
integers, two products to an instruction. A float's upper half is such an integer already: its logarithm, in 128ths.
"""

from itertools import count
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..common.arrays import Array
from .memory import element
from .padded import aligned
from .vector import (
    FLOATS,
    INT,
    INTS,
    LOG2_BIAS,
    VECTOR,
    WIDTH,
    broadcast,
    constant,
    cpu_features,
    intrinsic,
    larger,
    multiply_add,
    rough_log2,
)

PAIRED = ("+avx512bw" if WIDTH == 16 else "+avx2") in cpu_features()
# Of each weight. AVX2 alone cannot broadcast within a multiplication, so it gets whole vectors.
COPIES = WIDTH if PAIRED and WIDTH == 8 else 1
STEPS = 128  # of an integer input, to 1
SHORTS = ir.VectorType(ir.IntType(16), 2 * WIDTH)


class Perceptron:
    """Its inputs are the logarithms of `sizes` positive values, then `numbers` values between -256 and 256.

    Pairs need an even count of inputs, at least half of them sizes.
    """

    def __init__(self, sizes: int, numbers: int, hidden: int, outputs: int, paired: bool = PAIRED) -> None:
        self._sizes, self._inputs, self._hidden, self._outputs = sizes, sizes + numbers, hidden, outputs
        self._paired = paired
        # A lane's lower and upper half. Numbers need no shift to be lower halves, nor sizes to be upper ones.
        order = np.arange(self._inputs)[::-1].reshape(2, -1)
        self._pairs = [(int(low), int(high)) for low, high in order.T]

        @intrinsic
        def evaluate(_: Any, weights: Any, inputs: Any) -> Any:
            return types.UniTuple(VECTOR, outputs)(weights, inputs), self._emit

        self.evaluate: Any = evaluate  # for kernels: (packed weights, tuple of inputs) -> tuple of outputs

    def packed(self, weights: Array) -> Array:
        """From the two layers' matrices end to end, each with a row for the bias and then one for each input."""
        words = self._in_pairs(weights.astype(float)) if self._paired else weights.astype(np.float32).view(np.int32)
        out = aligned(*words.shape, COPIES).view(np.int32)
        out[:] = words[..., None]
        return out

    def _in_pairs(self, weights: Array) -> Array:
        *batch, _ = weights.shape
        first, second = np.split(weights, [(1 + self._inputs) * self._hidden], axis=-1)
        first, second = first.reshape(*batch, -1, self._hidden), second.reshape(*batch, -1, self._outputs)
        # Each unit's step is as fine as keeps its weights within 16 bits, and its sum within 32.
        step = (np.abs(first[..., 1:, :]).sum(axis=-2, keepdims=True) + np.abs(first[..., :1, :]) / 256 + 1e-9) / 32767
        whole = np.rint(first[..., 1:, :] / step).astype(np.int64)
        # Cutting a float in half takes off half a step, on average.
        offset = (STEPS * LOG2_BIAS - 0.5) * whole[..., : self._sizes, :].sum(axis=-2, keepdims=True)
        bias = np.rint(first[..., :1, :] * STEPS / step - offset).astype(np.int64)
        low, high = (whole[..., list(halves), :] for halves in zip(*self._pairs, strict=True))
        second[..., 1:, :] *= step.swapaxes(-1, -2) / STEPS
        parts = bias, low & 0xFFFF | high << 16, second.astype(np.float32).view(np.int32)
        return np.concatenate([part.astype(np.int32).reshape(*batch, -1) for part in parts], axis=-1)

    def _emit(self, context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = count(0, COPIES)

        def weight(kind: Any) -> Any:
            index = context.get_constant(types.intp, next(places))
            place = element(context, builder, signature.args[0], values[0], index)
            if COPIES == 1:
                return broadcast(builder, builder.load(builder.bitcast(place, kind.element.as_pointer())))
            return builder.load(builder.bitcast(place, kind.as_pointer()), align=4)

        def layer(xs: list[Any], size: int, kind: Any = FLOATS, add_product: Any = multiply_add) -> list[Any]:
            sums = [weight(kind) for _ in range(size)]
            for x in xs:
                sums = [add_product(builder, weight(kind), x, each) for each in sums]
            return sums

        xs = [builder.extract_value(values[1], k) for k in range(self._inputs)]
        if self._paired:
            pairs = [_pair(builder, xs[low], xs[high], low < self._sizes) for low, high in self._pairs]
            units = [builder.sitofp(unit, FLOATS) for unit in layer(pairs, self._hidden, INTS, _add_products)]
        else:
            units = layer([rough_log2(builder, x) for x in xs[: self._sizes]] + xs[self._sizes :], self._hidden)
        results = layer([larger(builder, unit, constant(0)) for unit in units], self._outputs)
        return context.make_tuple(builder, signature.return_type, results)


def _pair(builder: Any, low: Any, high: Any, low_is_size: bool) -> Any:
    if low_is_size:
        low = builder.lshr(builder.bitcast(low, INTS), ir.Constant(INTS, [16] * WIDTH))
    else:  # at this size, a float's last bit is one step
        low = builder.fadd(low, constant(1.5 * 2**23 / STEPS))
    halves = ir.Constant(ir.VectorType(INT, 2 * WIDTH), [k + k % 2 * 2 * WIDTH for k in range(2 * WIDTH)])
    return builder.shuffle_vector(builder.bitcast(low, SHORTS), builder.bitcast(high, SHORTS), halves)


def _add_products(builder: Any, weights: Any, pairs: Any, sums: Any) -> Any:
    name = "llvm.x86.avx512.pmaddw.d.512" if WIDTH == 16 else "llvm.x86.avx2.pmadd.wd"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(INTS, [SHORTS, SHORTS]), name)
    return builder.add(builder.call(function, [pairs, builder.bitcast(weights, SHORTS)]), sums)

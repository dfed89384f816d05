"""A perceptron with one hidden layer, evaluated in registers for a vector of pixels."""

from typing import Any

from numba import types

from ..common.arrays import Array
from .memory import element
from .padded import aligned
from .vector import FLOATS, VECTOR, WIDTH, broadcast, constant, cpu_features, intrinsic, larger, multiply_add

# Of each weight. AVX2 alone cannot broadcast within a multiplication, so it gets whole vectors.
COPIES = WIDTH if WIDTH == 8 and "+avx2" in cpu_features() else 1


def in_lanes(weights: Array) -> Array:
    out = aligned(*weights.shape, COPIES)
    out[:] = weights[..., None]
    return out


def perceptron(hidden: int, outputs: int) -> Any:
    """A function (weights, tuple of inputs) -> tuple of outputs, for kernels.

    `weights` holds the two layers' matrices end to end, each with a row for the bias and then one for each input,
    as `in_lanes` gives them.
    """

    @intrinsic
    def evaluate(_: Any, weights: Any, inputs: Any) -> Any:
        def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            places = iter(range(0, 1 << 20, COPIES))

            def weight() -> Any:
                place = element(context, builder, weights, values[0], context.get_constant(types.intp, next(places)))
                if COPIES == 1:
                    return broadcast(builder, builder.load(place))
                return builder.load(builder.bitcast(place, FLOATS.as_pointer()), align=4)

            def layer(xs: list[Any], size: int) -> list[Any]:
                sums = [weight() for _ in range(size)]
                for x in xs:
                    sums = [multiply_add(builder, weight(), x, each) for each in sums]
                return sums

            units = layer([builder.extract_value(values[1], k) for k in range(len(inputs))], hidden)
            results = layer([larger(builder, unit, constant(0)) for unit in units], outputs)
            return context.make_tuple(builder, signature.return_type, results)

        return types.UniTuple(VECTOR, outputs)(weights, inputs), code

    return evaluate

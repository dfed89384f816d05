"""One SIMD register of floats as a value inside kernels.

A recursion down an image column does not vectorise by itself, and LLVM gives up on loops over many arrays. With
this type the vectorising is explicit, and a kernel reads like scalar code. Arithmetic mixes vectors with scalars, and
a comparison gives 1 or 0 in each lane.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import config, extending, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import lower_builtin, models, register_model, type_callable

Vector: TypeAlias = Any  # exists only in compiled code
# numba's annotations count the typing context among the arguments, which callers never pass.
intrinsic: Callable[..., Any] = extending.intrinsic


def cpu_features() -> str:
    """Those that numba compiles for."""
    chosen = vars(config)["CPU_FEATURES"]
    return str(get_host_cpu_features() if chosen is None else chosen)  # which heeds NUMBA_ENABLE_AVX


# Sixteen lanes would spill AVX2's sixteen registers. NEON has twice as many of half the size.
WIDTH = 16 if "+avx512f" in cpu_features() else 8
INT = ir.IntType(32)
FLOATS, INTS = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(INT, WIDTH)
FLAGS = ("contract", "nsz")


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("Vector")


VECTOR = _VectorType()
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, FLOATS))


def broadcast(builder: Any, scalar: Any) -> Any:
    one = builder.insert_element(ir.Constant(ir.VectorType(scalar.type, WIDTH), None), scalar, INT(0))
    return builder.shuffle_vector(one, one, ir.Constant(INTS, None))


def constant(value: float) -> Any:
    return ir.Constant(FLOATS, [float(value)] * WIDTH)


def as_vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    return value if kind == VECTOR else broadcast(builder, context.cast(builder, value, kind, types.float32))


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Typing and code for a function whose arguments are vectors or scalars."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(as_vector(context, builder, *arg) for arg in zip(signature.args, values, strict=True)))

    return lambda *kinds: (VECTOR(*kinds), code)


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a: _lanewise(emit)(a))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b: _lanewise(emit)(a, b))


def _ternary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b, c: _lanewise(emit)(a, b, c))


def _llvm(name: str) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        signature = ir.FunctionType(FLOATS, [FLOATS])
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f32"), [a])

    return _unary(emit)


def _define(operators: tuple[Any, ...], emit: Callable[..., Any]) -> None:
    """By numba's low-level interface. An overload would compile and link a function for each pair of types."""
    for each in operators:
        type_callable(each)(lambda _: lambda a, b: VECTOR if VECTOR in (a, b) else None)
        for kinds in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
            lower_builtin(each, *kinds)(_lanewise(emit)()[1])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(sign, a, b), FLOATS)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=FLAGS), c, flags=FLAGS)


_define((operator.add, operator.iadd), lambda builder, a, b: builder.fadd(a, b, flags=FLAGS))
_define((operator.sub, operator.isub), lambda builder, a, b: builder.fsub(a, b, flags=FLAGS))
_define((operator.mul, operator.imul), lambda builder, a, b: builder.fmul(a, b, flags=FLAGS))
_define((operator.truediv,), lambda builder, a, b: builder.fdiv(a, b, flags=FLAGS))
_define((operator.lt,), _comparison("<"))
_define((operator.gt,), _comparison(">"))

splat = _unary(lambda builder, a: a)  # a scalar in every lane
absolute, sqrt, floor = _llvm("fabs"), _llvm("sqrt"), _llvm("floor")
# These give a bound, or their second argument, where the first is NaN.
minimum, maximum = _binary(_smaller), _binary(larger)
clip = _ternary(lambda builder, a, low, high: _smaller(builder, larger(builder, a, low), high))
# The second argument in the lanes where the first is above 0, else the third.
where = _ternary(lambda builder, test, a, b: builder.select(builder.fcmp_ordered(">", test, constant(0)), a, b))

# A float's bits, read as an integer, are its logarithm to within 0.043. exp2 takes -126 to 127.
_ONE, LOG2_BIAS = 2.0**23, 126.95703125


def rough_log2(builder: Any, a: Any) -> Any:
    bits = builder.sitofp(builder.bitcast(a, INTS), FLOATS)
    return multiply_add(builder, bits, constant(1 / _ONE), constant(-LOG2_BIAS))


log2 = _unary(rough_log2)
exp2 = _unary(
    lambda builder, a: builder.bitcast(
        builder.fptosi(multiply_add(builder, a, constant(_ONE), constant(LOG2_BIAS * _ONE)), INTS), FLOATS
    )
)


def _shuffle(lanes: list[int]) -> Any:
    return _binary(lambda builder, a, b: builder.shuffle_vector(a, b, ir.Constant(INTS, lanes)))


# Of two vectors end to end: their even and their odd lanes.
evens, odds = (_shuffle(list(range(first, 2 * WIDTH, 2))) for first in (0, 1))


def _spreading(offset: int, factor: int) -> Any:
    lanes = ir.Constant(INTS, [(lane + offset) // factor for lane in range(WIDTH)])
    return _unary(lambda builder, a: builder.shuffle_vector(a, a, lanes))


# The lanes 0, 0, 1, 1, ... and 0, 1, 1, 2, ..., between which the nodes of the next finer scale lie.
repeated, repeated_next = _spreading(0, 2), _spreading(1, 2)
# The lanes 0, 0, 1, 1, 1, 1, 2, ... and those after them, between whose middles four times as many nodes lie.
quadrupled, quadrupled_next = _spreading(2, 4), _spreading(6, 4)


@intrinsic
def arange(_: Any) -> Any:
    """0, 1, 2, ... across the lanes."""
    return _lanewise(lambda builder: ir.Constant(FLOATS, [float(lane) for lane in range(WIDTH)]))()


@intrinsic
def any_lane(_: Any, a: Any) -> Any:
    """Whether any lane is above 0."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", values[0], constant(0)), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(a), code


@intrinsic
def lane_sum(_: Any, a: Any) -> Any:
    """The sum of the lanes, in a fixed order."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, step = values[0], WIDTH
        while step := step // 2:
            swap = ir.Constant(INTS, [lane ^ step for lane in range(WIDTH)])
            value = builder.fadd(value, builder.shuffle_vector(value, value, swap))
        return builder.extract_element(value, INT(0))

    return types.float32(a), code

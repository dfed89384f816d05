"""Sixteen floats as one value inside kernels.

A recursion down an image column does not vectorise by itself, and LLVM gives up on loops over many arrays. With
this type the vectorising is explicit: a kernel reads like scalar code, and LLVM maps each operation to whatever
SIMD the processor has. Arithmetic mixes lanes with scalars, and a comparison gives 1 or 0 in each lane.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from ..common.jit import kernel

WIDTH = 16
Lanes: TypeAlias = Any  # exists only in compiled code

# numba's annotations count the typing context among the arguments, which callers never pass.
intrinsic: Callable[..., Any] = extending.intrinsic

_INT = ir.IntType(32)
_FLOATS, _INTS = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(_INT, WIDTH)
_FLAGS = ("contract", "nsz")


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _broadcast(builder: Any, scalar: Any) -> Any:
    one = builder.insert_element(ir.Constant(ir.VectorType(scalar.type, WIDTH), None), scalar, _INT(0))
    return builder.shuffle_vector(one, one, ir.Constant(_INTS, None))


def _as_lanes(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    return value if kind == _LANES else _broadcast(builder, context.cast(builder, value, kind, types.float32))


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Typing and code for a function whose arguments are lanes or scalars."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(_as_lanes(context, builder, *arg) for arg in zip(signature.args, values, strict=True)))

    return lambda *kinds: (_LANES(*kinds), code)


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a: _lanewise(emit)(a))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b: _lanewise(emit)(a, b))


def _llvm(name: str) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        signature = ir.FunctionType(_FLOATS, [_FLOATS])
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f32"), [a])

    return _unary(emit)


def _define(operators: tuple[Any, ...], emit: Callable[..., Any]) -> None:
    function = _binary(emit)
    for each in operators:
        overload(each)(lambda a, b: (lambda a, b: function(a, b)) if _LANES in (a, b) else None)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(sign, a, b), _FLOATS)


_define((operator.add, operator.iadd), lambda builder, a, b: builder.fadd(a, b, flags=_FLAGS))
_define((operator.sub, operator.isub), lambda builder, a, b: builder.fsub(a, b, flags=_FLAGS))
_define((operator.mul, operator.imul), lambda builder, a, b: builder.fmul(a, b, flags=_FLAGS))
_define((operator.truediv,), lambda builder, a, b: builder.fdiv(a, b, flags=_FLAGS))
_define((operator.lt,), _comparison("<"))
_define((operator.gt,), _comparison(">"))

splat = _unary(lambda builder, a: a)  # a scalar in every lane
magnitude, root, floor = _llvm("fabs"), _llvm("sqrt"), _llvm("floor")
# Both give their second argument where the first is NaN.
least = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
most = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def where(_: Any, condition: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes where `condition` is above 0, else `b`."""

    def emit(builder: Any, condition: Any, a: Any, b: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", condition, ir.Constant(_FLOATS, None)), a, b)

    return _lanewise(emit)(condition, a, b)


@intrinsic
def ramp(_: Any) -> Any:
    """0, 1, 2, ... across the lanes."""
    return _lanewise(lambda builder: ir.Constant(_FLOATS, [float(lane) for lane in range(WIDTH)]))()


@intrinsic
def some(_: Any, a: Any) -> Any:
    """Whether any lane is above 0."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", values[0], ir.Constant(_FLOATS, None)), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(a), code


@intrinsic
def total(_: Any, a: Any) -> Any:
    """The sum of the lanes, in a fixed order."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = values[0]
        for step in (8, 4, 2, 1):
            swap = ir.Constant(_INTS, [lane ^ step for lane in range(WIDTH)])
            value = builder.fadd(value, builder.shuffle_vector(value, value, swap))
        return builder.extract_element(value, _INT(0))

    return types.float32(a), code


def _is_plane(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.dtype == types.float32 and kind.layout == "C"


def _address(context: Any, builder: Any, kind: Any, value: Any, i: Any, j: Any) -> Any:
    array = context.make_array(kind)(context, builder, value)
    offset = builder.add(builder.mul(i, builder.extract_value(array.shape, 1)), j)
    if kind.ndim == 3:
        offset = builder.mul(offset, offset.type(WIDTH))
    return builder.bitcast(builder.gep(array.data, [offset]), _FLOATS.as_pointer())


@intrinsic
def load(_: Any, array: Any, i: Any, j: Any) -> Any:
    """array[i, j, :] of a plane, or array[i, j : j + WIDTH] of an image. Bounds are not checked."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return (_LANES(array, types.intp, types.intp), code) if _is_plane(array) else None


@intrinsic
def store(_: Any, array: Any, i: Any, j: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[3], _address(context, builder, array, *values[:3]), align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, types.intp, _LANES), code) if _is_plane(array) else None


@intrinsic
def prefetch(_: Any, array: Any, i: Any, j: Any) -> Any:
    """Start fetching what `load` would read. Any position is safe, also outside the array."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = builder.bitcast(_address(context, builder, array, *values), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, _INT, _INT, _INT])
        read, second_level, data = _INT(0), _INT(2), _INT(1)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0i8")
        builder.call(function, [pointer, read, second_level, data])
        return context.get_dummy_value()

    return (types.none(array, types.intp, types.intp), code) if _is_plane(array) else None


def _each_lane(builder: Any, indices: Any, pick: Callable[[Any], Any]) -> Any:
    result = ir.Constant(_FLOATS, None)
    for lane in map(_INT, range(WIDTH)):
        result = builder.insert_element(result, pick(builder.extract_element(indices, lane)), lane)
    return result


@intrinsic
def gather(_: Any, plane: Any, rows: Any, columns: Any) -> Any:
    """A plane's pixels at any image positions, which must lie inside it."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(plane)(context, builder, values[0])
        height = _broadcast(builder, builder.trunc(builder.extract_value(array.shape, 1), _INT))
        row, column = (builder.fptosi(value, _INTS) for value in values[1:])
        width = _broadcast(builder, _INT(WIDTH))
        line = builder.add(builder.mul(builder.udiv(column, width), height), row)
        place = builder.urem(column, width)
        # Neighbours mostly land in just two lines of the plane, and two shuffles beat sixteen loads.
        ends = [builder.extract_element(line, _INT(lane)) for lane in (0, WIDTH - 1)]
        first, last = (builder.icmp_signed("==", line, _broadcast(builder, end)) for end in ends)
        covered = builder.bitcast(builder.or_(first, last), ir.IntType(WIDTH))
        result = cgutils.alloca_once(builder, _FLOATS)
        with builder.if_else(builder.icmp_signed("==", covered, covered.type(-1))) as (shuffle, fetch):
            with shuffle:
                lines = builder.bitcast(array.data, _FLOATS.as_pointer())
                near = [builder.load(builder.gep(lines, [end]), align=4) for end in ends]
                picks = (_each_lane(builder, place, partial(builder.extract_element, each)) for each in near)
                builder.store(builder.select(first, *picks), result)
            with fetch:
                offsets = builder.add(builder.mul(line, width), place)
                builder.store(
                    _each_lane(builder, offsets, lambda k: builder.load(builder.gep(array.data, [k]))), result
                )
        return builder.load(result)

    return (_LANES(plane, _LANES, _LANES), code) if _is_plane(plane) else None


@intrinsic
def transpose_tile(_: Any, source: Any, i: Any, j: Any, target: Any, k: Any, m: Any) -> Any:
    """target[k, m : m + WIDTH, :] = source[i, j : j + WIDTH, :].T"""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start, end = _address(context, builder, source, *values[:3]), _address(context, builder, target, *values[3:])
        rows = [builder.load(builder.gep(start, [_INT(n)]), align=4) for n in range(WIDTH)]
        half = WIDTH // 2
        zips = [ir.Constant(_INTS, [first + n // 2 + n % 2 * WIDTH for n in range(WIDTH)]) for first in (0, half)]
        for _ in range(4):  # four perfect shuffles of sixteen rows transpose them
            rows = [builder.shuffle_vector(rows[n], rows[n + half], mask) for n in range(half) for mask in zips]
        for n, row in enumerate(rows):
            builder.store(row, builder.gep(end, [_INT(n)]), align=4)
        return context.get_dummy_value()

    index = types.intp
    return (types.none(source, index, index, target, index, index), code) if _is_plane(source) else None


@kernel
def clip(value: Lanes, low: Lanes, high: Lanes) -> Lanes:
    return least(most(value, low), high)


@kernel
def median(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    return most(least(a, b), least(most(a, b), c))

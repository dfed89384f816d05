"""Vectors to and from contiguous float32 arrays, by flat index. Bounds are not checked."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..common.arrays import Array
from ..common.jit import lean_kernel
from .vector import FLOATS, INT, INTS, VECTOR, WIDTH, broadcast, intrinsic, splat


def is_floats(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.dtype == types.float32 and kind.layout == "C"


def element(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.bitcast(element(context, builder, kind, array, index), FLOATS.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array.flat[index : index + WIDTH]"""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return (VECTOR(array, types.intp), code) if is_floats(array) else None


@intrinsic
def load_splat(_: Any, array: Any, index: Any) -> Any:
    """array.flat[index] in every lane."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return broadcast(builder, builder.load(element(context, builder, array, *values)))

    return (VECTOR(array, types.intp), code) if is_floats(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, VECTOR), code) if is_floats(array) else None


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start fetching what `load` would read. Any index is safe, also outside the array."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = builder.bitcast(_address(context, builder, array, *values), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, INT, INT, INT])
        read, second_level, data = INT(0), INT(2), INT(1)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0i8")
        builder.call(function, [pointer, read, second_level, data])
        return context.get_dummy_value()

    return (types.none(array, types.intp), code) if is_floats(array) else None


@intrinsic
def gather_pairs(_: Any, array: Any, places: Any) -> Any:
    """array.flat[places], and the values that follow those.

    One 64-bit load fetches both. Gather instructions are slower than that on many processors.
    """

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        offsets, pairs = builder.fptosi(values[1], INTS), ir.Constant(ir.VectorType(ir.DoubleType(), WIDTH), None)
        for lane in map(INT, range(WIDTH)):
            place = element(context, builder, array, values[0], builder.extract_element(offsets, lane))
            pair = builder.load(builder.bitcast(place, ir.DoubleType().as_pointer()), align=4)
            pairs = builder.insert_element(pairs, pair, lane)
        both = builder.bitcast(pairs, ir.VectorType(ir.FloatType(), 2 * WIDTH))
        sides = [builder.shuffle_vector(both, both, ir.Constant(INTS, list(range(k, 2 * WIDTH, 2)))) for k in (0, 1)]
        return context.make_tuple(builder, signature.return_type, sides)

    return (types.UniTuple(VECTOR, 2)(array, VECTOR), code) if is_floats(array) else None


@lean_kernel
def prefetch_channels(values: Array, at: int, pitch: int, count: int) -> None:
    """The processor does not foresee reads that leap between channels, and would wait for memory half of the time."""
    for k in range(count):
        prefetch(values, at + k * pitch)


@lean_kernel
def copy_channels(source: Array, start: int, target: Array, end: int, count: int) -> None:
    for k in range(0, count, WIDTH):
        store(target, end + k, load(source, start + k))


@lean_kernel
def clear_channels(target: Array, start: int, count: int) -> None:
    for k in range(start, start + count, WIDTH):
        store(target, k, splat(0.0))

"""Vectors to and from contiguous float32 arrays, by flat index. Bounds are not checked."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .vector import FLOATS, INT, INTS, VECTOR, WIDTH, broadcast, intrinsic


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
def load_flags(_: Any, array: Any, index: Any) -> Any:
    """As `load`, from an array of booleans."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = element(context, builder, array, *values)
        flags = builder.load(builder.bitcast(first, ir.VectorType(ir.IntType(8), WIDTH).as_pointer()), align=1)
        return builder.uitofp(flags, FLOATS)

    return (VECTOR(array, types.intp), code) if array.dtype == types.boolean else None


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
def gather_pairs(_: Any, array: Any, start: Any, pitch: Any, rows: Any, columns: Any) -> Any:
    """array.flat[start + pitch * rows + columns], and the values that follow those. Fractions are cut off.

    One 64-bit load fetches both. Gather instructions are slower than that on many processors.
    """

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = element(context, builder, array, *values[:2])
        pitches = broadcast(builder, builder.trunc(values[2], INT))
        row_starts = builder.mul(builder.fptosi(values[3], INTS), pitches)
        offsets = builder.add(row_starts, builder.fptosi(values[4], INTS))
        pairs = ir.Constant(ir.VectorType(ir.DoubleType(), WIDTH), None)
        for lane in map(INT, range(WIDTH)):
            place = builder.gep(first, [builder.zext(builder.extract_element(offsets, lane), cgutils.intp_t)])
            pair = builder.load(builder.bitcast(place, ir.DoubleType().as_pointer()), align=4)
            pairs = builder.insert_element(pairs, pair, lane)
        both = builder.bitcast(pairs, ir.VectorType(ir.FloatType(), 2 * WIDTH))
        sides = [builder.shuffle_vector(both, both, ir.Constant(INTS, list(range(k, 2 * WIDTH, 2)))) for k in (0, 1)]
        return context.make_tuple(builder, signature.return_type, sides)

    signature = types.UniTuple(VECTOR, 2)(array, types.intp, types.intp, VECTOR, VECTOR)
    return (signature, code) if is_floats(array) else None

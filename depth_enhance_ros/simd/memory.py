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
def gather_pairs(_: Any, array: Any, origin: Any, pitch: Any, rows: Any, columns: Any) -> Any:
    """The pixels at origin + rows * pitch + columns, and their right neighbours.

    One 64-bit load fetches both. Gather instructions are slower than that on many processors.
    """

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = element(context, builder, array, *values[:2])
        row, column = (builder.fptosi(value, INTS) for value in values[3:])
        offsets = builder.add(builder.mul(row, broadcast(builder, builder.trunc(values[2], INT))), column)
        lanes, first = ir.Constant(INTS, list(range(WIDTH))), builder.extract_element(offsets, INT(0))
        in_line = builder.icmp_signed("==", offsets, builder.add(broadcast(builder, first), lanes))
        in_line = builder.bitcast(in_line, ir.IntType(WIDTH))
        found = [cgutils.alloca_once(builder, FLOATS) for _ in range(2)]
        with builder.if_else(builder.icmp_signed("==", in_line, in_line.type(-1))) as (side_by_side, scattered):
            with side_by_side:
                for k, side in enumerate(found):
                    place = builder.gep(start, [builder.add(first, INT(k))])
                    builder.store(builder.load(builder.bitcast(place, FLOATS.as_pointer()), align=4), side)
            with scattered:
                pairs = ir.Constant(ir.VectorType(ir.DoubleType(), WIDTH), None)
                for lane in map(INT, range(WIDTH)):
                    place = builder.gep(start, [builder.extract_element(offsets, lane)])
                    pair = builder.load(builder.bitcast(place, ir.DoubleType().as_pointer()), align=4)
                    pairs = builder.insert_element(pairs, pair, lane)
                both = builder.bitcast(pairs, ir.VectorType(ir.FloatType(), 2 * WIDTH))
                for k, side in enumerate(found):
                    builder.store(
                        builder.shuffle_vector(both, both, ir.Constant(INTS, list(range(k, 2 * WIDTH, 2)))), side
                    )
        sides = [builder.load(side) for side in found]
        return context.make_tuple(builder, signature.return_type, sides)

    signature = types.UniTuple(VECTOR, 2)(array, types.intp, types.intp, VECTOR, VECTOR)
    return (signature, code) if is_floats(array) else None

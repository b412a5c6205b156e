"""Whole-row arithmetic in vector registers, for kernels.

LLVM unrolls a short loop of known length before it would vectorise it, and Numba leaves the pass that could put it
together again switched off. So these say outright what they want, and LLVM splits it to fit the processor.
"""

from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def row_pointer(context: Any, builder: Any, array_type: Any, array: Any, width: int) -> tuple[Any, Any]:
    lanes = ir.VectorType(context.get_data_type(array_type.dtype), width)
    return builder.bitcast(context.make_array(array_type)(context, builder, array).data, lanes.as_pointer()), lanes


def splat(builder: Any, lanes: Any, value: Any) -> Any:
    first = builder.insert_element(lanes(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), lanes.count)(None))


def load_lanes(builder: Any, pointer: Any, lanes: Any) -> Any:
    return builder.load(pointer, align=4, typ=lanes)


def _row_operation(*, adding: bool) -> Any:
    def type_and_emit(_: Any, target: Any, source: Any, factor: Any, width: Any) -> Any:
        if not isinstance(width, types.IntegerLiteral) or target.layout != "C" or source.layout != "C":
            return None

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            to, lanes = row_pointer(context, builder, target, arguments[0], width.literal_value)
            row = load_lanes(builder, row_pointer(context, builder, source, arguments[1], lanes.count)[0], lanes)
            weight = splat(builder, lanes, context.cast(builder, arguments[2], factor, target.dtype))
            result = builder.fmul(row, weight, flags=["contract"])
            if adding:
                result = builder.fadd(load_lanes(builder, to, lanes), result, flags=["contract"])
            builder.store(result, to, align=4)

        return types.void(target, source, factor, width), emit

    return intrinsic(prefer_literal=True)(type_and_emit)


def _type_and_emit_scale_lanes(_: Any, target: Any, factors: Any, factor: Any, width: Any) -> Any:
    if not isinstance(width, types.IntegerLiteral) or target.layout != "C" or factors.layout != "C":
        return None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        to, lanes = row_pointer(context, builder, target, arguments[0], width.literal_value)
        each = load_lanes(builder, row_pointer(context, builder, factors, arguments[1], lanes.count)[0], lanes)
        common = splat(builder, lanes, context.cast(builder, arguments[2], factor, target.dtype))
        builder.store(builder.fmul(load_lanes(builder, to, lanes), builder.fmul(each, common)), to, align=4)

    return types.void(target, factors, factor, width), emit


def _type_and_emit_add_padded(_: Any, target: Any, vector: Any, weight: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        to, lanes = row_pointer(context, builder, target, arguments[0], 4)
        doubles = ir.VectorType(ir.DoubleType(), 4)
        row = doubles(None)
        for lane in range(3):
            row = builder.insert_element(row, builder.extract_value(arguments[1], lane), ir.IntType(32)(lane))
        row = builder.fptrunc(builder.fmul(row, splat(builder, doubles, arguments[2])), lanes)
        builder.store(builder.fadd(load_lanes(builder, to, lanes), row), to, align=4)

    return types.void(target, types.UniTuple(types.float64, 3), types.float64), emit


if TYPE_CHECKING:

    def set_row(target: Any, source: Any, factor: float, width: int) -> None:
        """target = factor · source, over `width` elements: a constant, and no more than either has."""

    def add_row(target: Any, source: Any, factor: float, width: int) -> None:
        """target += factor · source, likewise."""

    def scale_lanes(target: Any, factors: Any, factor: float, width: int) -> None:
        """target *= factor · factors, element by element."""

    def add_padded(target: Any, vector: tuple[float, float, float], weight: float) -> None:
        """target += weight · vector, where target has four single-precision elements."""

else:
    set_row, add_row = _row_operation(adding=False), _row_operation(adding=True)
    scale_lanes = intrinsic(prefer_literal=True)(_type_and_emit_scale_lanes)
    add_padded = intrinsic(_type_and_emit_add_padded)

"""Three rows at a time in vector registers, and scratch rows on the stack. For kernels; lanes.py says why."""

from typing import TYPE_CHECKING, Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from suitd.jit.lanes import load_lanes, row_pointer, splat


def _type_and_emit_add_rows(_: Any, target: Any, first: Any, second: Any, third: Any, factors: Any, width: Any) -> Any:
    rows = (target, first, second, third)
    if not isinstance(width, types.IntegerLiteral) or any(row.layout != "C" for row in rows):
        return None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        to, lanes = row_pointer(context, builder, target, arguments[0], width.literal_value)
        total = load_lanes(builder, to, lanes)
        for term in range(3):
            source, _ = row_pointer(context, builder, rows[term + 1], arguments[term + 1], lanes.count)
            factor = splat(builder, lanes, builder.extract_value(arguments[4], term))
            product = builder.fmul(load_lanes(builder, source, lanes), factor, flags=["contract"])
            total = builder.fadd(total, product, flags=["contract"])
        builder.store(total, to, align=4)

    return types.void(*rows, types.UniTuple(types.float64, 3), width), emit


def _type_and_emit_scratch_rows(_: Any, count: Any, width: Any) -> Any:
    if not isinstance(count, types.IntegerLiteral) or not isinstance(width, types.IntegerLiteral):
        return None
    array_type = types.Array(types.float64, 2, "C")

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows, columns = count.literal_value, width.literal_value
        array = context.make_array(array_type)(context, builder)
        data = cgutils.alloca_once(builder, context.get_data_type(types.float64), size=rows * columns)
        cgutils.memset(builder, data, context.get_constant(types.intp, rows * columns * 8), 0)
        shape, strides = (
            [context.get_constant(types.intp, n) for n in pair] for pair in ((rows, columns), (8 * columns, 8))
        )
        populate_array(array, data=data, shape=shape, strides=strides, itemsize=8, meminfo=None)
        return array._getvalue()

    return array_type(count, width), emit


if TYPE_CHECKING:

    def add_rows(
        target: Any, first: Any, second: Any, third: Any, factors: tuple[float, float, float], width: int
    ) -> None:
        """target += the three rows, each times its factor, over `width` doubles: a constant."""

    def scratch_rows(count: int, width: int) -> Any:
        """Zeros of a constant shape. They last until the calling function returns, so it must not return them."""

else:
    add_rows = intrinsic(prefer_literal=True)(_type_and_emit_add_rows)
    scratch_rows = intrinsic(prefer_literal=True)(_type_and_emit_scratch_rows)

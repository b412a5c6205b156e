"""Ask the processor for memory ahead of its use.

Between two ticks the kernel's socket buffers push the engine's state out of the cache, so a loop over sensors spends
most of its time waiting for memory, one sensor after another, unless it asks early.
"""

from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from suitd.jit.records import Record

_LINE_BYTES = 64


def _type_and_emit(_: Any, record: Any, size_bytes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start, word = builder.bitcast(arguments[0], cgutils.voidptr_t), ir.IntType(32)
        function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], function_type)
        size = context.cast(builder, arguments[1], size_bytes, types.intp)
        end = builder.add(size, size.type(_LINE_BYTES - 1))  # a record need not start where a line does
        with cgutils.for_range_slice(builder, size.type(0), end, size.type(_LINE_BYTES)) as (offset, _):
            # For writing, into all levels, as data.
            builder.call(function, [builder.gep(start, [offset]), word(1), word(3), word(1)])

    return types.void(record, size_bytes), emit


if TYPE_CHECKING:

    def prefetch(record: Record, size_bytes: int) -> None:
        """In a kernel: start to load the first bytes of a record."""

else:
    prefetch = intrinsic(_type_and_emit)

"""`functools.partial` for kernels, so that one kernel can run a list of others with no Python between them.

With cold caches, each call from Python into a kernel costs some ten microseconds, most of it in looking at the
arguments, and lets another thread take the interpreter. A `Partial` looks at its arguments once, and keeps them in the
form that compiled code takes.
"""

from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import TYPE_CHECKING, Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from suitd.jit.compiler import kernel
from suitd.jit.records import Record, Records

_MOST_ARGUMENT_WORDS = 384


class Call(Record):
    """A `Partial` as kernels see it: three addresses."""

    trampoline: int  # a function that joins the kept arguments with the caller's, and passes them on
    function: int
    arguments: int


class Partial:
    """A kernel that returns nothing, with its first arguments. Keep it alive for as long as its `call` is in use.

    `like` are examples of the other arguments. Nothing checks them later, so they must have exactly these types.
    """

    def __init__(self, function: Callable[..., None], *arguments: Any, like: tuple[Any, ...]) -> None:
        self._arguments, self._kept = arguments, np.zeros(_MOST_ARGUMENT_WORDS, np.int64)
        address = self._kept.ctypes.data
        trampoline = _keeper_for(function)(address, arguments, like)
        if (function, trampoline) not in _ADDRESSES:  # each set of types has a trampoline of its own
            _ADDRESSES[function, trampoline] = _address_of(function, (*arguments, *like))
        self.call: Records[Call] = Call.array([(trampoline, _ADDRESSES[function, trampoline], address)])


_ADDRESSES: dict[tuple[Callable[..., None], int], int] = {}


def _address_of(function: Any, arguments: tuple[Any, ...]) -> int:
    argument_types = tuple(map(numba.typeof, arguments))
    function.compile(argument_types)  # or load it from the cache, as a call from Python would
    compiled = function.overloads[argument_types]
    if compiled.signature.return_type != types.none:
        raise TypeError(f"{function.__name__} returns a value, which a Partial cannot pass on")
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def _keep_arguments(address: int, arguments: tuple[Any, ...], like: tuple[Any, ...]) -> int:
    return _keep(address, arguments, like)


@cache
def _keeper_for(function: Any) -> Callable[..., int]:
    """A copy for each kernel, cached beside it. A shared cache would name types that an upgrade has taken away."""
    keeper = FunctionType(_keep_arguments.__code__, globals())
    keeper.__qualname__ = f"keep_for_{function.__module__.replace('.', '_')}_{function.__name__}"
    return kernel(keeper, cached_with=function.__module__)


def _emit_call(context: Any, builder: Any, address: Any, argument_types: list[Any], arguments: list[Any]) -> None:
    convention = context.call_conv
    function = builder.inttoptr(address, convention.get_function_type(types.none, argument_types).as_pointer())
    status, _ = convention.call_function(builder, function, types.none, argument_types, arguments)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)


def _emit_trampoline(context: Any, module: Any, kept_types: Any, other_types: Any) -> Any:
    convention, own_types = context.call_conv, [types.intp, types.intp, *other_types]
    function_type = convention.get_function_type(types.none, own_types)
    trampoline = ir.Function(module, function_type, module.get_unique_name("trampoline"))
    trampoline.linkage = "internal"
    builder = ir.IRBuilder(trampoline.append_basic_block())
    function, address, *others = convention.decode_arguments(builder, own_types, trampoline)
    kept = builder.load(builder.inttoptr(address, context.get_value_type(kept_types).as_pointer()), align=8)
    _emit_call(context, builder, function, [*kept_types, *other_types], cgutils.unpack_tuple(builder, kept) + others)
    convention.return_native_none(builder)
    return trampoline


def _type_and_emit_keep(_: Any, address: Any, kept_types: Any, other_types: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kept_type = context.get_value_type(kept_types)
        if context.get_abi_sizeof(kept_type) > 8 * _MOST_ARGUMENT_WORDS:
            raise TypeError("a Partial has no room for so many arguments")
        builder.store(arguments[1], builder.inttoptr(arguments[0], kept_type.as_pointer()), align=8)
        trampoline = _emit_trampoline(context, builder.module, kept_types, other_types)
        return builder.ptrtoint(trampoline, context.get_value_type(types.intp))

    return types.intp(types.intp, kept_types, other_types), emit


def _type_and_emit_invoke(_: Any, call: Any, other_types: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        words = builder.bitcast(arguments[0], context.get_value_type(types.intp).as_pointer())
        trampoline, function, kept = (builder.load(cgutils.gep_inbounds(builder, words, n)) for n in range(3))
        others = cgutils.unpack_tuple(builder, arguments[1])
        _emit_call(context, builder, trampoline, [types.intp, types.intp, *other_types], [function, kept, *others])

    return types.void(call, other_types), emit


def _type_and_emit_take_ticket(_: Any, counter: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = context.make_array(counter)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", first, context.get_constant(types.int64, 1), "seq_cst")

    return types.int64(counter), emit


if TYPE_CHECKING:

    def _keep(address: int, arguments: tuple[Any, ...], like: tuple[Any, ...]) -> int:
        """Store the arguments there, and return the address of their trampoline."""
        raise NotImplementedError

    def invoke(call: Call, others: tuple[Any, ...]) -> None:
        """In a kernel: call a `Partial` with the rest of its arguments."""

    def take_ticket(counter: NDArray[np.int64]) -> int:
        """In a kernel: count up the array's first element, and return what it was. No two threads get the same."""
        raise NotImplementedError

else:
    _keep = intrinsic(_type_and_emit_keep)
    invoke = intrinsic(_type_and_emit_invoke)
    take_ticket = intrinsic(_type_and_emit_take_ticket)

"""Records: the structures that kernels keep their state in, each declared once as a class.

    class Clock(Record):
        offset_s: float
        restarts: Int32
        rates: Annotated[Floats, 3]

mypy checks kernels against the class, and NumPy's dtype is made from it. The class itself is never instantiated:
`Clock.zeros(count)` makes an array of such records. A kernel reaches a field as `clock.offset_s`, and Python as
`clock["offset_s"]`, or as `clocks["offset_s"]` for the whole column.
"""

import inspect
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Generic, Self, TypeAlias, TypeVar, cast, overload
from typing import get_args as type_arguments
from typing import get_origin as type_origin

import numpy as np
from numpy.typing import NDArray

# Plain `float`, `int` and `complex` have 64 bits a part. A kernel computes with these narrower ones as with those.
Float32: TypeAlias = Annotated[float, np.float32]
Int8: TypeAlias = Annotated[int, np.int8]
Int16: TypeAlias = Annotated[int, np.int16]
Int32: TypeAlias = Annotated[int, np.int32]
UInt8: TypeAlias = Annotated[int, np.uint8]
UInt16: TypeAlias = Annotated[int, np.uint16]
UInt32: TypeAlias = Annotated[int, np.uint32]
UInt64: TypeAlias = Annotated[int, np.uint64]

_WIDEST = {bool: np.bool_, int: np.int64, float: np.float64, complex: np.complex128}


class Record:
    """The base of a record's declaration. A subclass of a record has its parent's fields first."""

    dtype: ClassVar[np.dtype[np.void]]
    _fields: ClassVar[dict[str, Any]] = {}

    def __init_subclass__(cls) -> None:
        own = {name: _field_type(declared) for name, declared in inspect.get_annotations(cls).items()}
        cls._fields = cls._fields | own
        cls.dtype = aligned_dtype(**cls._fields)

    @classmethod
    def zeros(cls, *shape: int) -> "Records[Self]":
        return cast("Records[Self]", np.zeros(shape, cls.dtype))

    if TYPE_CHECKING:

        def __getitem__(self, field: str) -> Any: ...

        def __setitem__(self, field: str, value: Any) -> None: ...


Item_co = TypeVar("Item_co", covariant=True)

if TYPE_CHECKING:

    class _Rows(np.ndarray[Any, Any], Generic[Item_co]):
        @overload  # type: ignore[override]
        def __getitem__(self, index: int | np.integer[Any] | tuple[int, int]) -> Item_co: ...
        @overload
        def __getitem__(self, index: str) -> NDArray[Any]: ...
        @overload
        def __getitem__(self, index: Any) -> Self: ...
        def __getitem__(self, index: Any) -> Any: ...

        def __iter__(self) -> Iterator[Item_co]: ...  # type: ignore[override]

    class Records(_Rows[Item_co]):
        """An array of records."""

else:

    class Records(Generic[Item_co]):
        """In annotations, an array of records."""


def aligned_dtype(**fields: Any) -> np.dtype[np.void]:
    """From `name=type` or `name=(type, shape)`, for a record whose fields or sizes are only known at run time."""
    return _canonical(np.dtype(list(fields.items()), align=True))


def offset_of(dtype: np.dtype[np.void], field: str) -> int:
    return int(cast(Any, dtype.fields)[field][1])


@cache
def _canonical(dtype: np.dtype[np.void]) -> np.dtype[np.void]:
    """At each call Numba looks its arguments' dtypes up, which is slow for one that is equal but not the same."""
    return dtype


def _field_type(declared: Any) -> Any:
    if declared in _WIDEST:
        return _WIDEST[declared]
    if inspect.isclass(declared) and issubclass(declared, Record):
        return declared.dtype
    if type_origin(declared) is not Annotated:
        raise TypeError(f"a record cannot hold {declared}; give an array its shape, as in Annotated[Floats, 3]")
    base, *details = type_arguments(declared)
    if base in _WIDEST:
        return details[0]
    return _element_type(base), tuple(details)


def _element_type(array: Any) -> Any:
    if type_origin(array) is Records:
        return type_arguments(array)[0].dtype
    return type_arguments(type_arguments(array)[-1])[0]

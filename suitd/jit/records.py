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
from collections.abc import Iterator, Sequence
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Generic, Self, TypeAlias, TypeVar, cast, overload
from typing import get_args as type_arguments
from typing import get_origin as type_origin

import numpy as np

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
    def zeros(cls, count: int) -> "Records[Self]":
        return cast("Records[Self]", np.zeros(count, cls.dtype))

    @classmethod
    def table(cls, rows: int, columns: int) -> "RecordTable[Self]":
        """Of zeros."""
        return cast("RecordTable[Self]", np.zeros((rows, columns), cls.dtype))

    @classmethod
    def array(cls, records: Any) -> "Records[Self]":
        """From tuples of the fields' values. An array of these records is not copied."""
        return cast("Records[Self]", np.asarray(records, cls.dtype))

    @classmethod
    def concatenate(cls, parts: Sequence[Any]) -> "Records[Self]":
        """Left to itself, NumPy would drop the padding between the fields, and kernels would compile anew."""
        return cast("Records[Self]", np.concatenate(parts, dtype=cls.dtype))

    if TYPE_CHECKING:

        def __getitem__(self, field: str) -> Any: ...

        def __setitem__(self, field: str, value: Any) -> None: ...


Item_co = TypeVar("Item_co", covariant=True)

if TYPE_CHECKING:

    class Records(np.ndarray[Any, Any], Generic[Item_co]):
        """An array of records, with one axis."""

        @overload  # type: ignore[override]
        def __getitem__(self, index: int | np.integer[Any]) -> Item_co: ...
        @overload
        def __getitem__(self, index: str) -> Any: ...
        @overload
        def __getitem__(self, index: Any) -> Self: ...
        def __getitem__(self, index: Any) -> Any: ...

        def __iter__(self) -> Iterator[Item_co]: ...  # type: ignore[override]

    class RecordTable(np.ndarray[Any, Any], Generic[Item_co]):
        """An array of records with two axes, such as (subject, segment)."""

        @overload  # type: ignore[override]
        def __getitem__(self, index: tuple[int, int]) -> Item_co: ...
        @overload
        def __getitem__(self, index: int | tuple[slice, int] | tuple[int, Any]) -> Records[Item_co]: ...
        @overload
        def __getitem__(self, index: str) -> Any: ...
        @overload
        def __getitem__(self, index: Any) -> Self: ...
        def __getitem__(self, index: Any) -> Any: ...

else:  # at run time both are plain NumPy arrays, and these names only stand in annotations

    class Records(Generic[Item_co]):
        pass

    class RecordTable(Generic[Item_co]):
        pass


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


class Numbers(Record):
    """A record of doubles whose fields are only known at run time, such as a filter's settings."""

    if TYPE_CHECKING:

        def __getattr__(self, field: str) -> float: ...

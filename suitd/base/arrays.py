"""Names for array types in annotations."""

import math
from functools import cache
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Floats32: TypeAlias = NDArray[np.float32]
Ints: TypeAlias = NDArray[np.int64]
Bytes: TypeAlias = NDArray[np.uint8]
Bools: TypeAlias = NDArray[np.bool_]

Message: TypeAlias = bytes | memoryview

Records: TypeAlias = NDArray[Any]
"""A structured array; its dtype is named where it is used."""

Record: TypeAlias = Any
"""One element of a structured array, whose fields kernels reach as attributes."""


def record_dtype(**fields: Any) -> np.dtype[np.void]:
    """An aligned structured dtype from `name=type` or `name=(type, shape)`."""
    return _canonical(np.dtype(list(fields.items()), align=True))


@cache
def _canonical(dtype: np.dtype[np.void]) -> np.dtype[np.void]:
    """At each call Numba looks its arguments' dtypes up, which is slow for one that is equal but not the same."""
    return dtype


def offset_of(dtype: np.dtype[np.void], field: str) -> int:
    return int(cast(Any, dtype.fields)[field][1])


def aligned_zeros(*shape: int) -> Floats:
    """Starting on a cache line, since a vector register that spans two takes twice as long to load."""
    size = math.prod(shape)
    memory = np.zeros(size + 7)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + size].reshape(shape)


def finite_rows(table: Floats) -> Bools:
    return np.asarray(np.isfinite(table).all(axis=1))

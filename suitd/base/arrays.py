"""Names for array types in annotations."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Floats32: TypeAlias = NDArray[np.float32]
Ints: TypeAlias = NDArray[np.int64]
Ints32: TypeAlias = NDArray[np.int32]
Words: TypeAlias = NDArray[np.uint64]
Bytes: TypeAlias = NDArray[np.uint8]
Bools: TypeAlias = NDArray[np.bool_]

AnyArray: TypeAlias = NDArray[Any]
"""Of a type that only its owner knows, as a plug-in's state."""

Message: TypeAlias = bytes | memoryview


def aligned_zeros(*shape: int) -> Floats:
    """Starting on a cache line, since a vector register that spans two takes twice as long to load."""
    size = math.prod(shape)
    memory = np.zeros(size + 7)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + size].reshape(shape)


def brief_copy(array: AnyArray) -> AnyArray:
    """NumPy's own lets go of the GIL, and getting it back from a busy thread takes longer than the copy."""
    return np.ndarray(array.shape, array.dtype, bytearray(array))


def finite_rows(table: Floats) -> Bools:
    return np.asarray(np.isfinite(table).all(axis=1))

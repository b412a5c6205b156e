"""Names for array types in annotations."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bytes: TypeAlias = NDArray[np.uint8]
Bools: TypeAlias = NDArray[np.bool_]

Records: TypeAlias = NDArray[Any]
"""A structured array; its dtype is named where it is used."""

Record: TypeAlias = Any
"""One element of a structured array, whose fields kernels reach as attributes."""


def record_dtype(**fields: Any) -> np.dtype[np.void]:
    """An aligned structured dtype from `name=type` or `name=(type, shape)`."""
    return np.dtype(list(fields.items()), align=True)

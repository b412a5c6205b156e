"""Numbers into a message's bytes, for kernels."""

import numpy as np

from suitd.base.arrays import Bytes
from suitd.jit.compiler import helper


@helper
def put_big_endian(row: Bytes, at: int, value: int, length: int) -> None:
    # Unsigned indices need no test for counting from the end, so the stores become one.
    for byte in range(length):
        row[np.uint64(at) + np.uint64(byte)] = (value >> (8 * (length - 1 - byte))) & 0xFF


@helper
def bits_of(value: float) -> int:
    """As a 32-bit float."""
    return int(np.float32(value).view(np.uint32))

"""Linux's structures for sending or receiving many datagrams in one system call."""

import ctypes
import sys

import numpy as np

from suitd.base.arrays import Records, record_dtype

AVAILABLE = sys.platform == "linux" and ctypes.sizeof(ctypes.c_void_p) == 8

IOVEC = record_dtype(base=np.uint64, length=np.uint64)
MMSGHDR = record_dtype(
    name=np.uint64,
    name_length=np.uint32,
    vectors=np.uint64,
    vector_count=np.uint64,
    control=np.uint64,
    control_length=np.uint64,
    message_flags=np.int64,  # an int and the padding that ends struct msghdr
    received_length=np.uint32,
)


def addresses_of(array: Records) -> Records:
    """The memory address of each row."""
    return array.ctypes.data + array.strides[0] * np.arange(len(array), dtype=np.uint64)


def linked_headers(count: int) -> tuple[Records, Records]:
    """Headers, each of which points at its own single I/O vector. Keep both alive while they are in use."""
    headers, vectors = np.zeros(count, MMSGHDR), np.zeros(count, IOVEC)
    headers["vectors"], headers["vector_count"] = addresses_of(vectors), 1
    return headers, vectors

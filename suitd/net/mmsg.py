"""Linux's structures for sending or receiving many datagrams in one system call."""

import ctypes
import sys

import numpy as np

from suitd.base.arrays import AnyArray
from suitd.jit.records import Record, Records, UInt32, UInt64

AVAILABLE = sys.platform == "linux" and ctypes.sizeof(ctypes.c_void_p) == 8


class IoVector(Record):
    base: UInt64
    length: UInt64


class MessageHeader(Record):
    name: UInt64
    name_length: UInt32
    vectors: UInt64
    vector_count: UInt64
    control: UInt64
    control_length: UInt64
    message_flags: int  # an int and the padding that ends struct msghdr
    received_length: UInt32


def addresses_of(array: AnyArray) -> AnyArray:
    """The memory address of each row."""
    return array.ctypes.data + array.strides[0] * np.arange(len(array), dtype=np.uint64)


def linked_headers(count: int) -> tuple[Records[MessageHeader], Records[IoVector]]:
    """Headers, each of which points at its own single I/O vector. Keep both alive while they are in use."""
    headers, vectors = MessageHeader.zeros(count), IoVector.zeros(count)
    headers["vectors"], headers["vector_count"] = addresses_of(vectors), 1
    return headers, vectors

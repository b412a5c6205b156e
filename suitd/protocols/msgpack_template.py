"""Many MessagePack maps of one shape at once: every value has a fixed width, so kernels can fill them in by column."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import msgpack
import numpy as np

from suitd.base.arrays import AnyArray, Bools, Bytes, Floats, Ints
from suitd.jit.compiler import brief_kernel
from suitd.protocols.bytes_out import bits_of, put_big_endian

_FALSE, _FLOAT32, _UINT64 = 0xC2, 0xCA, 0xCF
_MARKED_FLOAT_BYTES = 5


class _Encoding(NamedTuple):
    mark: bytes  # what comes before the value
    blank: bytes
    put: Callable[[Bytes, int, Any], None]


class _Column(NamedTuple):
    key: str
    at: int
    put: Callable[[Bytes, int, Any], None]


class MapTemplate:
    """Each map has the constant keys of its head, and then those of `example`.

    A value is an integer that all maps share, or an array with a row for each map. Rows are booleans, 64-bit counts,
    bytes (binary), or numbers: a list if their key is among `lists`, and else binary, as little-endian f32.
    """

    def __init__(self, heads: Sequence[Mapping[str, Any]], example: Mapping[str, Any], lists: Sequence[str]) -> None:
        packer = msgpack.Packer()
        packed_heads = [
            packer.pack_map_header(len(head) + len(example)) + b"".join(map(packer.pack, sum(head.items(), ())))
            for head in heads
        ]
        width, tail = max(map(len, packed_heads)), b""
        self._columns = []
        for key, value in example.items():
            encoding = _encoding(value, as_list=key in lists)
            tail += packer.pack(key) + encoding.mark
            self._columns.append(_Column(key, width + len(tail), encoding.put))
            tail += encoding.blank
        memory = bytearray(b"".join(head.rjust(width, b"\0") + tail for head in packed_heads))
        self._rows = np.frombuffer(memory, np.uint8).reshape(len(heads), -1)
        self._maps = [row[width - len(head) :].data for row, head in zip(self._rows, packed_heads, strict=True)]

    def fill(self, values: Mapping[str, Any]) -> list[memoryview]:
        """The maps, which the next call overwrites."""
        for key, at, put in self._columns:
            put(self._rows, at, values[key])
        return self._maps


def _encoding(value: Any, *, as_list: bool) -> _Encoding:
    if isinstance(value, int):
        return _Encoding(bytes([_UINT64]), bytes(8), _put_shared_count)
    if value.dtype == np.int64:
        return _Encoding(bytes([_UINT64]), bytes(8), _put_counts)
    if value.dtype == bool:
        return _Encoding(b"", bytes(1), _put_flags)
    if as_list:
        marked = bytes([_FLOAT32]).ljust(_MARKED_FLOAT_BYTES, b"\0")
        return _Encoding(msgpack.Packer().pack_array_header(value[0].size), marked * value[0].size, _put_lists)
    is_bytes = value.dtype == np.uint8
    blank = bytes(value[0].size * (1 if is_bytes else 4))
    return _Encoding(msgpack.packb(blank).removesuffix(blank), blank, _put_bytes if is_bytes else _put_floats)


@brief_kernel
def _put_shared_count(rows: Bytes, at: int, count: int) -> None:
    for row in range(len(rows)):
        put_big_endian(rows[row], at, count, 8)


@brief_kernel
def _put_counts(rows: Bytes, at: int, counts: Ints) -> None:
    for row in range(len(rows)):
        put_big_endian(rows[row], at, counts[row], 8)


@brief_kernel
def _put_flags(rows: Bytes, at: int, flags: Bools) -> None:
    for row in range(len(rows)):
        rows[row, at] = _FALSE + flags[row]


@brief_kernel
def _put_lists(rows: Bytes, at: int, lists: Floats) -> None:
    for row in range(len(rows)):
        for place in range(lists.shape[1]):
            put_big_endian(rows[row], at + _MARKED_FLOAT_BYTES * place + 1, bits_of(lists[row, place]), 4)


@brief_kernel
def _put_bytes(rows: Bytes, at: int, values: Bytes) -> None:
    for row in range(len(rows)):
        for place in range(values.shape[1]):
            rows[row, at + place] = values[row, place]


@brief_kernel
def _put_floats(rows: Bytes, at: int, values: AnyArray) -> None:
    for row in range(len(rows)):
        target, start = rows[row], np.uint64(at)
        for value in values[row].flat:
            bits = bits_of(value)
            for byte in range(4):
                target[start + np.uint64(byte)] = (bits >> (8 * byte)) & 0xFF
            start += np.uint64(4)

"""The container of a binary FBX 7.4 file: a tree of named records, each with some typed values."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from suitd.base.arrays import AnyArray
from suitd.files.csv_out import Sink

VERSION = 7400
MAX_BYTES = 2**32 - 1

# Autodesk's reader refuses a file unless these three agree, by an unpublished rule. This set is known to.
FILE_ID = bytes.fromhex("28b32aebb624ccc2bfc8b02aa92bfcf1")
CREATION_TIME = "1970-01-01 10:00:00:000"
_FOOTER_ID = bytes.fromhex("fabcab09d0c8d466b176fb831cf7267e")

_HEAD = b"Kaydara FBX Binary  \0\x1a\0" + struct.pack("<I", VERSION)
_TAIL = struct.pack("<I120x", VERSION) + bytes.fromhex("f85a8c6adef5d97eece90ce3758f290b")
_RECORD_HEAD = struct.Struct("<IIIB")  # where it ends, its values' count and length, and its name's length
_END_OF_LIST = bytes(_RECORD_HEAD.size)
_ALWAYS_LISTS = ("AnimationStack", "AnimationLayer")
_ARRAY_CODES = {"<f4": b"f", "<f8": b"d", "<i4": b"i", "<i8": b"l"}


@dataclass(eq=False)
class Reserved:
    """An array that is filled in after the rest of the file, so that it need not fit in memory."""

    dtype: str
    count: int
    offset: int = -1  # in the file, once that is laid out

    @property
    def size_bytes(self) -> int:
        return self.count * np.dtype(self.dtype).itemsize

    def fill(self, file: Sink, first: int, values: AnyArray) -> None:
        file.seek(self.offset + first * np.dtype(self.dtype).itemsize)
        file.write(values.astype(self.dtype).tobytes())


Value: TypeAlias = bool | int | np.int64 | float | str | bytes | AnyArray | Reserved
"""A plain int has 32 bits."""


@dataclass
class Element:
    name: str
    values: Sequence[Value] = ()
    children: list["Element"] = field(default_factory=list)


def leaves(**values: Value) -> list[Element]:
    """A record of one value for each keyword."""
    return [Element(name, [value]) for name, value in values.items()]


def write_records(file: Sink, elements: Sequence[Element]) -> None:
    """Leaves holes for the reserved arrays. Raises OverflowError, before writing, if the file would be too large."""
    pieces: list[bytes | Reserved] = [_HEAD]
    at = len(_HEAD)
    for element in elements:
        at = _lay_out(element, at, pieces)
    closing = _END_OF_LIST + _FOOTER_ID + bytes(4)
    pieces += [closing, bytes(16 - (at + len(closing)) % 16), _TAIL]
    for piece in pieces:
        if isinstance(piece, Reserved):
            piece.offset = file.tell()
            file.seek(piece.offset + piece.size_bytes)
        else:
            file.write(piece)


def _lay_out(element: Element, at: int, pieces: list[bytes | Reserved]) -> int:
    """Returns where it ends."""
    name, head_index = element.name.encode(), len(pieces)
    values = [piece for value in element.values for piece in _encoded(value)]
    values_bytes = sum(piece.size_bytes if isinstance(piece, Reserved) else len(piece) for piece in values)
    pieces += [b"", name, *values]
    at += _RECORD_HEAD.size + len(name) + values_bytes
    for child in element.children:
        at = _lay_out(child, at, pieces)
    if element.children or not element.values or element.name in _ALWAYS_LISTS:
        pieces.append(_END_OF_LIST)
        at += len(_END_OF_LIST)
    if at > MAX_BYTES:
        raise OverflowError
    pieces[head_index] = _RECORD_HEAD.pack(at, len(element.values), values_bytes, len(name))
    return at


def _encoded(value: Value) -> list[bytes | Reserved]:
    match value:
        case bool():
            return [b"C" + struct.pack("?", value)]
        case int():
            return [b"I" + struct.pack("<i", value)]
        case np.integer():
            return [b"L" + struct.pack("<q", value)]
        case float():
            return [b"D" + struct.pack("<d", value)]
        case str():
            text = value.encode(errors="replace")
            return [b"S" + struct.pack("<I", len(text)), text]
        case bytes():
            return [b"R" + struct.pack("<I", len(value)), value]
        case Reserved():
            return [_array_head(value.dtype, value.count), value]
        case _:
            return [_array_head(value.dtype.str, value.size), value.tobytes()]


def _array_head(dtype: str, count: int) -> bytes:
    if (size_bytes := count * np.dtype(dtype).itemsize) > MAX_BYTES:
        raise OverflowError
    return _ARRAY_CODES[dtype] + struct.pack("<III", count, 0, size_bytes)  # 0 is "not compressed"

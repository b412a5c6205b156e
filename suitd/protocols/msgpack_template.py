"""Many MessagePack maps of one shape at once: every value has a fixed width, so NumPy can fill them in by column."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgpack
import numpy as np

_FLOAT32, _UINT64 = 0xCA, 0xCF
_FLAGS = bytes.maketrans(b"\0\1", b"\xc2\xc3")
_MARKED_FLOAT = np.dtype([("mark", "u1"), ("value", ">f4")])


class MapTemplate:
    """Each map has the constant keys of its head, and then those of `example`.

    A value is an integer that all maps share, or an array with a row for each map: a boolean, a 64-bit count,
    doubles (a list of numbers in the map), or anything else (binary).
    """

    def __init__(self, heads: Sequence[Mapping[str, Any]], example: Mapping[str, Any]) -> None:
        packer = msgpack.Packer()
        packed_heads = [
            packer.pack_map_header(len(head) + len(example)) + b"".join(map(packer.pack, sum(head.items(), ())))
            for head in heads
        ]
        width = max(map(len, packed_heads))
        layout, constants = [("head", np.dtype(f"V{width}"))], {}
        for key, value in example.items():
            mark, dtype = _encoding(value)
            constants[f"before {key}"] = label = packer.pack(key) + mark
            layout += [(f"before {key}", np.dtype(f"V{len(label)}")), (key, dtype)]
        rows = np.zeros(len(heads), layout)
        rows["head"] = [head.rjust(width, b"\0") for head in packed_heads]
        for name, label in constants.items():
            rows[name] = label
        self._columns = []
        for key, value in example.items():
            column = rows[key]
            if column.dtype == _MARKED_FLOAT:
                column["mark"], column = _FLOAT32, column["value"]
            self._columns.append((key, column, np.asarray(value).dtype == bool))
        row_bytes = rows.view(np.uint8).reshape(len(heads), -1)
        self._maps = [row[width - len(head) :].data for row, head in zip(row_bytes, packed_heads, strict=True)]

    def fill(self, values: Mapping[str, Any]) -> list[memoryview]:
        """The maps, which the next call overwrites."""
        for key, column, is_flag in self._columns:
            column[...] = bytearray(values[key]).translate(_FLAGS) if is_flag else values[key]
        return self._maps


def _encoding(value: Any) -> tuple[bytes, np.dtype[Any]]:
    """The bytes before a value, and its own layout."""
    if isinstance(value, int) or isinstance(value[0], np.int64):
        return bytes([_UINT64]), np.dtype(">u8")
    row = value[0]
    if row.dtype == bool:
        return b"", np.dtype(np.uint8)
    if row.dtype == np.float64:
        return msgpack.Packer().pack_array_header(len(row)), np.dtype((_MARKED_FLOAT, row.shape))
    return msgpack.packb(row.tobytes()).removesuffix(row.tobytes()), np.dtype((row.dtype, row.shape))

"""Walk an MCAP file's records in order.

The library's readers either need the summary, which a take that was cut short lacks, or read every byte. This reads
only what is asked for, in constant memory, and stops quietly where the file does.
"""

import io
import struct
from collections.abc import Container, Iterator
from functools import partial
from typing import BinaryIO, NamedTuple

from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.records import Chunk
from mcap.stream_reader import get_chunk_data_stream

from suitd.base.platforms import read_at

MAGIC = b"\x89MCAP0\r\n"
_MESSAGE, _FRAMING_BYTES = int(Opcode.MESSAGE), 9
_PEEK = struct.Struct("<BQH")  # the framing, and a message's channel; no record is shorter
_CHUNK_HEAD = struct.Struct("<28xIQ")  # the length of the compression's name, and with no name that of the records


class Located(NamedTuple):
    """A record whose content comes next in `source`."""

    opcode: int
    length: int
    source: BinaryIO

    def stream(self) -> ReadDataStream:
        return ReadDataStream(io.BytesIO(self.source.read(self.length)))


def scan(file: BinaryIO, size_bytes: int, skipped: Container[int] = ()) -> Iterator[Located]:
    """The records of the data section, those inside chunks too. DATA_END is the last, if it is there.

    Messages on the channels in `skipped`, which may grow meanwhile, are left out.
    """
    return _between(file, len(MAGIC), size_bytes, skipped)


def _between(
    source: BinaryIO, at: int, end: int, skipped: Container[int], *, in_chunk: bool = False
) -> Iterator[Located]:
    peek = partial(_peek_in_memory, source) if isinstance(source, io.BytesIO) else partial(read_at, source)
    while at + _PEEK.size <= end:
        opcode, length, channel = _PEEK.unpack(peek(_PEEK.size, at))
        start, at = at + _FRAMING_BYTES, at + _FRAMING_BYTES + length
        if opcode == _MESSAGE and channel in skipped:
            continue
        source.seek(start)
        if opcode == Opcode.CHUNK and not in_chunk and start + _CHUNK_HEAD.size <= end:
            name_length, records_length = _CHUNK_HEAD.unpack(source.read(_CHUNK_HEAD.size))
            first = start + _CHUNK_HEAD.size
            if name_length == 0:  # even a chunk that was cut short has whole messages
                yield from _between(source, first, min(first + records_length, at, end), skipped, in_chunk=True)
            elif at <= end:
                source.seek(start)
                yield from _compressed(Located(opcode, length, source), skipped)
        elif opcode == 0 or at > end:  # a power cut can leave zeros
            return
        else:
            yield Located(opcode, length, source)
            if opcode == Opcode.DATA_END:
                return


def _peek_in_memory(source: io.BytesIO, count: int, at: int) -> bytes:
    return bytes(source.getbuffer()[at : at + count])


def _compressed(record: Located, skipped: Container[int]) -> Iterator[Located]:
    """As `mcap compress` leaves a take."""
    try:
        stream, length = get_chunk_data_stream(Chunk.read(record.stream()), validate_crc=True)
        data = stream.read(length)
    except Exception as error:  # each codec has errors of its own
        raise ValueError(f"a compressed chunk cannot be read: {error}") from None
    yield from _between(io.BytesIO(data), 0, length, skipped, in_chunk=True)

"""Write a take. What has been flushed outlasts a crash, and what has been synced a power cut."""

import contextlib
import os
from datetime import UTC, datetime
from pathlib import Path

from mcap.writer import CompressionType, IndexType, Writer

from suitd.base.errors import ConflictError, SuitdError
from suitd.base.names import escape_name
from suitd.base.version import __version__
from suitd.files.atomic import sync_folder
from suitd.files.take.codec import FORMAT, TOPICS, VERSION, encode
from suitd.files.take.entries import Entry, Marker

_CHUNK_BYTES = 1 << 20


class TakeWriter:
    """All but the constructor raise OSError."""

    def __init__(self, path: Path, name: str, configuration_toml: str, started_unix_ns: int) -> None:
        try:
            self._file = path.open("xb")
        except FileExistsError:
            raise ConflictError(f"{path.name} exists, and a take is never overwritten; choose another name") from None
        except OSError as error:
            raise SuitdError(f"{path}: cannot write it: {error.strerror}; check the folder") from None
        # Not compressed, so that a reader can step over other subjects; sensor noise hardly compresses anyway.
        # Message indexes would pile up in memory until the end.
        self._writer = Writer(self._file, _CHUNK_BYTES, CompressionType.NONE, IndexType.CHUNK | IndexType.METADATA)
        self._channels: dict[tuple[str, type], int] = {}
        header = {
            "version": str(VERSION),
            "name": name,
            "started_at": datetime.fromtimestamp(started_unix_ns * 1e-9, UTC).isoformat(timespec="milliseconds"),
            "configuration": configuration_toml,
        }
        try:
            self._writer.start(library=f"suitd {__version__}")
            self._writer.add_metadata(FORMAT, header)
            self._file.flush()
            with contextlib.suppress(OSError):  # not every file system can
                sync_folder(path.parent)
        except OSError as error:
            self.abandon()
            path.unlink()
            raise SuitdError(f"{path}: cannot write it: {error.strerror}; make room on the disk") from None

    @property
    def size_bytes(self) -> int:
        return self._file.tell()

    def write(self, entry: Entry, unix_ns: int) -> None:
        """`unix_ns` never goes back, and is the same for all entries about one stretch of ticks."""
        key, kind = (entry.subject, type(entry)), TOPICS[type(entry)]
        if key not in self._channels:
            topic, about = f"suitd/{escape_name(entry.subject)}/{kind}", {"subject": entry.subject, "kind": kind}
            if isinstance(entry, Marker):  # no subject's level begins with $
                topic, about = f"suitd/${kind}", {"kind": kind}
            self._channels[key] = self._writer.register_channel(topic, "msgpack", 0, about)
        self._writer.add_message(self._channels[key], unix_ns, encode(entry), unix_ns)

    def flush(self) -> None:
        self._writer.flush()

    def sync(self) -> None:
        """Wait until what has been flushed is on the disk."""
        os.fdatasync(self._file.fileno())

    def finish(self) -> None:
        self._writer.finish()
        self._file.flush()
        os.fsync(self._file.fileno())
        self._file.close()

    def abandon(self) -> None:
        with contextlib.suppress(OSError):
            self._file.close()

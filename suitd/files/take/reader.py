"""Read a take, whole or cut short, in constant memory."""

import io
import math
import os
import struct
import sys
import tomllib
from collections.abc import Collection, Container, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.records import Channel, Metadata

from suitd.base.arrays import Floats
from suitd.base.errors import SuitdError
from suitd.base.look_alikes import find_name
from suitd.base.names import suggest
from suitd.base.platforms import read_at
from suitd.base.progress import Progress, ignore_progress
from suitd.body.calibration import functional_axes
from suitd.files.take.codec import FORMAT, TOPICS, VERSION, decode
from suitd.files.take.entries import Entry, Event, Marker, PoseBlock, SampleBlock, Setup
from suitd.files.take.scan import MAGIC, Located, scan

_KINDS = {topic: kind for kind, topic in TOPICS.items()}
_OF_SUBJECTS = (Setup, Event, SampleBlock, PoseBlock)
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # the channel and the time
_BUFFER_BYTES = 256  # most reads are of a few bytes after a seek
_DAMAGE = (ValueError, McapError, struct.error, OverflowError)


@dataclass(frozen=True)
class Contents:
    subjects: tuple[str, ...]
    duration_s: float
    complete: bool  # whether it was closed properly


class Bookmark(NamedTuple):
    """Where a message is, to be read later."""

    subject: str
    kind: type
    time_ns: int
    offset: int
    length: int
    held: bytes | None  # its content, if that is compressed in the file


class Take:
    """A recording that `suitd serve` made. Raises SuitdError."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        self.notes: list[str] = []
        """What was wrong with the parts that have been read."""
        self._most_bytes = sys.maxsize
        header = self._header()
        self.name, self.started_at = header.get("name", self.path.stem), header.get("started_at", "")
        self.configuration_toml = header.get("configuration", "")

    def freeze(self) -> None:
        """Make every pass from now on end at the same place, even if the take is still being recorded."""
        self._most_bytes = self.path.stat().st_size

    def _records(self, skipped: Container[int] = (), progress: Progress = ignore_progress) -> Iterator[Located]:
        try:
            with self.path.open("rb", buffering=_BUFFER_BYTES) as file:
                if file.read(len(MAGIC)) != MAGIC:
                    raise SuitdError(f"{self.path} is no MCAP file; give a take from the server's recordings folder")
                size_bytes = min(self.path.stat().st_size, self._most_bytes)
                for record in scan(file, size_bytes, skipped):
                    progress(file.tell() / size_bytes)
                    yield record
        except OSError as error:
            remedy = "check the path, or get a server's take with `suitd record fetch`"
            raise SuitdError(f"{self.path}: cannot read it: {error.strerror}; {remedy}") from None
        except ValueError as error:
            self.note(f"the rest of the take is left out: {error}")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _header(self) -> dict[str, str]:
        for record in self._records():
            try:
                metadata = Metadata.read(record.stream()) if record.opcode == Opcode.METADATA else None
            except _DAMAGE:
                continue
            if metadata and metadata.name == FORMAT:
                if (version := metadata.metadata.get("version")) != str(VERSION):
                    raise SuitdError(f"{self.path} is a take of version {version}; upgrade suitd to read it")
                return dict(metadata.metadata)
        raise SuitdError(f"{self.path} is an MCAP file, but no take of suitd's; give one from its recordings folder")

    @property
    def configuration(self) -> dict[str, Any]:
        """The server's, with every default filled in, when the take began."""
        try:
            return tomllib.loads(self.configuration_toml)
        except tomllib.TOMLDecodeError:
            raise SuitdError(f"{self.path}: the configuration in it is damaged; give one with --config") from None

    def stated_rate_hz(self) -> float | None:
        """The server's, if the take says."""
        with suppress(SuitdError):  # the poses are of use without the configuration
            stated = self.configuration.get("server", {}).get("rate_hz")
            if isinstance(stated, int | float) and 0 < stated < math.inf:
                return float(stated)
        return None

    def _messages(
        self,
        subjects: Collection[str] | None = None,
        kinds: Collection[type] = _OF_SUBJECTS,
        progress: Progress = ignore_progress,
    ) -> Iterator[tuple[str, type, int, Located]]:
        """Each one's subject, kind and time. The record then holds the rest."""
        channels: dict[int, tuple[str, type]] = {}
        self._ended_properly, skipped = False, set[int]()
        for record in self._records(skipped, progress):
            if record.opcode == Opcode.MESSAGE and record.length >= _MESSAGE_HEAD.size:
                channel_id, time_ns = _MESSAGE_HEAD.unpack(record.source.read(_MESSAGE_HEAD.size))
                if channel_id in channels:
                    yield *channels[channel_id], time_ns, record._replace(length=record.length - _MESSAGE_HEAD.size)
            elif record.opcode == Opcode.CHANNEL:
                try:
                    channel = Channel.read(record.stream())
                except _DAMAGE:
                    self.note("a channel is damaged, and its messages are left out")
                    continue
                subject, kind = channel.metadata.get("subject"), _KINDS.get(channel.metadata.get("kind", ""))
                if kind is Marker and kind in kinds:
                    channels[channel.id] = "", Marker
                elif subject and kind and kind in kinds and (subjects is None or subject in subjects):
                    channels[channel.id] = subject, kind
                else:
                    skipped.add(channel.id)
            self._ended_properly = record.opcode == Opcode.DATA_END
        if not self._ended_properly:
            self.note("the take was cut short, or is still being recorded; all that it holds is used")

    @cached_property
    def contents(self) -> Contents:
        return self._summarised() or self._counted()

    def _summarised(self) -> Contents | None:
        try:
            with self.path.open("rb") as file:
                file.seek(-len(MAGIC), os.SEEK_END)
                closed = file.read() == MAGIC
                file.seek(0)
                summary = SeekingReader(file).get_summary() if closed else None
        except (OSError, MemoryError, *_DAMAGE):
            return None
        if not (summary and summary.statistics):
            return None
        about = [channel.metadata for channel in summary.channels.values()]
        subjects = tuple(each["subject"] for each in about if each.get("kind") == TOPICS[Setup] and "subject" in each)
        span_ns = summary.statistics.message_end_time - summary.statistics.message_start_time
        return Contents(subjects, span_ns * 1e-9, True)

    def _counted(self) -> Contents:
        subjects, first_ns, last_ns = dict[str, None](), None, 0
        for subject, kind, last_ns, _ in self._messages():
            first_ns = last_ns if first_ns is None else first_ns
            if kind is Setup:
                subjects[subject] = None
        return Contents(tuple(subjects), (last_ns - (first_ns or 0)) * 1e-9, self._ended_properly)

    @property
    def subjects(self) -> tuple[str, ...]:
        return self.contents.subjects

    def choose(self, subject: str | None) -> str:
        """That subject, checked; or with None, the only one."""
        if subject is None and len(self.subjects) == 1:
            return self.subjects[0]
        if (found := find_name(subject or "", self.subjects)) is None:
            problem = f"holds {len(self.subjects)} subjects" if subject is None else f'has no subject "{subject}"'
            raise SuitdError(f"{self.path} {problem}; {suggest(subject or '', self.subjects)}")
        return found

    def entries(
        self, subjects: Collection[str] | None = None, kinds: Collection[type] = _OF_SUBJECTS
    ) -> Iterator[Entry]:
        """In the order in which they happened. A damaged one is left out, with a note."""
        return (entry for _, entry in self.timed_entries(subjects, kinds))

    def timed_entries(
        self,
        subjects: Collection[str] | None,
        kinds: Collection[type] = _OF_SUBJECTS,
        progress: Progress = ignore_progress,
    ) -> Iterator[tuple[int, Entry]]:
        """Each with the time under which it was written."""
        for subject, kind, time_ns, record in self._messages(subjects, kinds, progress):
            if entry := self._decoded(kind, subject, record.source.read(record.length)):
                yield time_ns, entry

    def _decoded(self, kind: type, subject: str, data: bytes) -> Entry | None:
        try:
            return decode(kind, subject, data)
        except (ValueError, SuitdError) as error:
            whose = f' of "{subject}"' if subject else ""
            self.note(f"some of the {TOPICS[kind]}{whose} are left out as damaged ({error})")
            return None

    def bookmarks(self, kinds: Collection[type]) -> Iterator[Bookmark]:
        """Far quicker than `entries`, since nothing is decoded."""
        for subject, kind, time_ns, record in self._messages(None, kinds):
            offset = record.source.tell()
            held = record.source.read(record.length) if isinstance(record.source, io.BytesIO) else None
            yield Bookmark(subject, kind, time_ns, offset, record.length, held)

    def read(self, bookmarks: Iterable[Bookmark]) -> Iterator[Entry]:
        """A damaged one is left out, with a note."""
        try:
            with self.path.open("rb", buffering=0) as file:
                for each in bookmarks:
                    data = each.held or read_at(file, each.length, each.offset)
                    if entry := self._decoded(each.kind, each.subject, data):
                        yield entry
        except OSError as error:
            raise SuitdError(f"{self.path}: cannot read it: {error.strerror}; check the path") from None

    def setup(self, subject: str) -> Setup:
        """The subject's first."""
        for entry in self.entries([subject], [Setup]):
            assert isinstance(entry, Setup)
            return entry
        raise SuitdError(f'{self.path}: the set-up of "{subject}" is missing or damaged, so it cannot be used')

    def poses(self, subject: str) -> Iterator[tuple[PoseBlock, Floats]]:
        """Each block, with the segment_from_functional (segment, 4) that its joint angles count from."""
        skeleton = self.setup(subject).skeleton
        functional = functional_axes(skeleton.segments, {})
        for entry in self.entries([subject], [Setup, Event, PoseBlock]):
            if isinstance(entry, PoseBlock):
                if entry.fits(skeleton):
                    yield entry, functional
                else:
                    self.note(f'"{subject}" got another skeleton during the take; those poses are left out')
            elif isinstance(entry, Setup) or (isinstance(entry, Event) and entry.kind == "calibration"):
                functional = functional_axes(skeleton.segments, entry.calibration)

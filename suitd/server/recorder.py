"""Record takes. The real-time loop only appends to a batch; a thread sorts, encodes and writes it."""

import asyncio
import errno
import queue
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import tomli_w
from pydantic import Field
from typing_extensions import TypedDict

from suitd.base.errors import ConflictError, SuitdError
from suitd.base.logs import log
from suitd.base.memory import release_free_memory
from suitd.base.names import encodable, suggest
from suitd.base.settings import Name, Settings
from suitd.config.build import Config
from suitd.engine.engine import Engine
from suitd.engine.handover import Handover
from suitd.engine.seating import Seating
from suitd.files.take.entries import Event, Marker
from suitd.files.take.library import TakeLibrary
from suitd.files.take.survey import MarkerJson
from suitd.files.take.writer import TakeWriter
from suitd.runtime.core import Core
from suitd.runtime.right_of_way import RIGHT_OF_WAY
from suitd.runtime.take_batches import Batch
from suitd.runtime.tape import setup_of
from suitd.server.takes.disk import Disk, DiskJson, expected_bytes_per_s

_MAX_BACKLOG_BYTES = 256 << 20
_SYNC_AT_LEAST_EVERY_S = 1.0
_RATE_KNOWN_AFTER_S = 5.0
_FEW_MINUTES = 5
_MAX_MARKERS = 10_000


class RecordingRequest(Settings):
    name: Name | None = None
    subjects: list[str] | None = Field(None, min_length=1)


class RecordingJson(TypedDict):
    name: str
    path: str
    active: bool
    duration_s: float
    size_bytes: int
    markers: int
    error: str | None


class _Scribe:
    """One take's writing thread."""

    def __init__(self, name: str, path: Path, writer: TakeWriter, started_unix_ns: int) -> None:
        self.name, self.path, self._writer, self._unix_ns = name, path, writer, started_unix_ns
        self.size_bytes, self.duration_s, self.markers = 0, 0.0, 0
        self.opening_bytes = 0  # of the first batch, which has everybody's state
        self.began_ns = time.monotonic_ns()
        self.error: str | None = None
        self._batches: queue.SimpleQueue[tuple[Batch, int] | Marker | None] = queue.SimpleQueue()
        self._queued_bytes = self._written_bytes = 0
        self.thread = threading.Thread(target=self._work, name="suitd-recorder", daemon=True)
        self.thread.start()

    def put(self, batch: Batch, elapsed_ns: int) -> None:
        self._queued_bytes += batch.size_bytes
        self._batches.put((batch, elapsed_ns))
        if self._queued_bytes - self._written_bytes > _MAX_BACKLOG_BYTES:
            self._fail("the disk does not keep up", "record fewer subjects, or to a faster disk")

    def mark(self, marker: Marker) -> None:
        self.markers += 1
        self._batches.put(marker)

    def end(self) -> None:
        self._batches.put(None)

    def _fail(self, cause: str, remedy: str) -> None:
        self.error = f'the recording "{self.name}" has stopped: {cause}; the take is good up to there; {remedy}'
        log.error("the recording has stopped", path=str(self.path), cause=cause, remedy=remedy)

    def _work(self) -> None:
        RIGHT_OF_WAY.give_way()
        began_ns, synced_s = self._unix_ns, time.monotonic()
        try:
            while item := self._batches.get():
                if isinstance(item, Marker):
                    self._writer.write(item, began_ns)
                    continue
                batch, elapsed_ns = item
                for setup in batch.setups:
                    self._writer.write(setup, began_ns)
                began_ns = self._unix_ns + elapsed_ns
                for entry in batch.entries():
                    self._writer.write(entry, began_ns)
                self._writer.flush()
                # A disk that has fallen behind gets several batches to a sync, and so catches up.
                if self._batches.empty() or time.monotonic() - synced_s > _SYNC_AT_LEAST_EVERY_S:
                    self._writer.sync()
                    synced_s = time.monotonic()
                self._written_bytes += batch.size_bytes
                self.size_bytes, self.duration_s = self._writer.size_bytes, elapsed_ns * 1e-9
                self.opening_bytes = self.opening_bytes or self.size_bytes
            self._writer.finish()
        except Exception as error:
            self._writer.abandon()
            if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                self._fail(f"the disk is full ({error})", "make room, and start another")
            elif isinstance(error, OSError):
                self._fail(f"it cannot be written ({error!r})", "check the disk, and start another")
            else:
                log.exception("a take could not be encoded")
                self._fail(f"suitd failed to encode it ({error!r:.200})", "start another, and report the log")


class Recorder:
    def __init__(self, core: Core, library: TakeLibrary, config: Callable[[], Config]) -> None:
        self._core, self.library, self._config = core, library, config
        self._scribe: _Scribe | None = None
        self.turn = asyncio.Lock()
        """Held while a take begins or ends, and by whoever moves takes about."""
        self.disk = Disk(library.folder)

    def is_recording(self) -> bool:
        return self._scribe is not None and self._core.tape.batch is not None and not self._scribe.error

    def growing(self) -> Path | None:
        """The take that is being written, until its last byte is."""
        return self._scribe.path if self._scribe and self._scribe.thread.is_alive() else None

    def disk_report(self) -> DiskJson:
        """At the pace of the present take; or else of one with everybody, whose sensors send at the usual rate."""
        if (scribe := self._scribe) and self.is_recording() and scribe.duration_s > _RATE_KNOWN_AFTER_S:
            return self.disk.report((scribe.size_bytes - scribe.opening_bytes) / scribe.duration_s)
        return self.disk.report(expected_bytes_per_s(self._core.view.subjects.values(), self._config().server.rate_hz))

    def disk_problem(self) -> str | None:
        minutes = self.disk_report()["minutes_left"] if self.is_recording() else None
        if minutes is None or minutes >= _FEW_MINUTES:
            return None
        return f"the disk will be full in under {minutes + 1} min; make room, as by emptying the bin of takes"

    def mark(self, label: str | None, host_ns: int | None = None) -> MarkerJson:
        """At that time on the steady clock, or else now."""
        if not (self._scribe and self.is_recording()):
            raise ConflictError("nothing is being recorded; start a take first")
        if self._scribe.markers >= _MAX_MARKERS:
            raise ConflictError(f"this take has {_MAX_MARKERS} markers; start another")
        marker = Marker(host_ns or time.monotonic_ns(), label or f"Marker {self._scribe.markers + 1}")
        self._scribe.mark(marker)
        return {"time_s": round((marker.host_ns - self._scribe.began_ns) * 1e-9, 2), "label": marker.label}

    def status(self) -> RecordingJson | None:
        """Of the present take, or else the last."""
        if (scribe := self._scribe) is None:
            return None
        return {
            "name": scribe.name,
            "path": str(scribe.path),
            "active": self.is_recording(),
            "duration_s": round(scribe.duration_s, 2),
            "size_bytes": scribe.size_bytes,
            "markers": scribe.markers,
            "error": scribe.error,
        }

    async def start(self, request: RecordingRequest) -> None:
        async with self.turn:
            if self._scribe and self._core.tape.batch:
                raise ConflictError(f'"{self._scribe.name}" is being recorded; stop it first')
            for subject in request.subjects or ():
                if subject not in (subjects := self._core.view.subjects):
                    raise SuitdError(f'there is no subject "{subject}"; {suggest(subject, subjects)}')
            name = request.name or time.strftime("%Y-%m-%d_%H-%M-%S")
            path, config = self.library.path(name), self._config()
            handover = await self._plan_copy(request.subjects)
            text, unix_ns = await asyncio.to_thread(tomli_w.dumps, config.effective), time.time_ns()
            writer = await asyncio.to_thread(TakeWriter, path, name, encodable(text), unix_ns)
            scribe = _Scribe(name, path, writer, unix_ns)
            while not await self._core.call(partial(self._begin, scribe, request.subjects, handover, self._config())):
                handover = await self._plan_copy(request.subjects)
            self._scribe = scribe
        log.info("recording", path=str(path))

    async def _plan_copy(self, wanted: list[str] | None) -> Handover:
        """A take begins with everybody's state. The real-time loop only copies it, and the writer packs it."""
        before = self._core.view.seating
        subjects = {name: each for name, each in before.subjects.items() if wanted is None or name in wanted}
        return await asyncio.to_thread(lambda: Handover(before, Seating(list(subjects.values()), 1), subjects))

    def _begin(
        self, scribe: _Scribe, wanted: list[str] | None, handover: Handover, config: Config, engine: Engine
    ) -> bool:
        """In the real-time loop. False if the subjects have changed since the plan."""
        if handover.before is not engine.seating:
            return False
        frozen = engine.frozen_copy(handover)
        setups = (setup_of(frozen, name, config.settings_of(name)) for name in frozen.subjects)
        self._core.tape.begin(scribe, wanted, setups)
        return True

    async def stop(self) -> None:
        """Returns when the take is on the disk."""
        async with self.turn:
            if self._scribe:
                if await self._core.commands.call(self._core.tape.end):
                    log.info("the recording is over", path=str(self._scribe.path))
                await asyncio.to_thread(self._scribe.thread.join)
                await asyncio.to_thread(release_free_memory)

    def note_step(self, subject: str, step: str, error: str | None) -> None:
        if self._core.tape.batch:
            event = Event(subject, "step", step=step, error=error and encodable(error))
            self._core.commands.post(partial(self._core.tape.add_event, event))

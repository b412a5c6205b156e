"""Record takes. The real-time loop only appends to a batch; a thread sorts, encodes and writes it."""

import asyncio
import errno
import queue
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import Field

from suitd.base.arrays import Records
from suitd.base.errors import ConflictError, SuitdError
from suitd.base.logs import log
from suitd.base.memory import release_free_memory
from suitd.base.names import encodable, suggest
from suitd.base.poses import Frame
from suitd.base.settings import Name, Settings
from suitd.body.calibration import Calibration
from suitd.config.build import Config
from suitd.engine.engine import Engine
from suitd.files.take.entries import Event, Setup
from suitd.files.take.library import TakeLibrary
from suitd.files.take.writer import TakeWriter
from suitd.runtime.take_batches import Batch

_BATCH_NS = 400_000_000  # with the time to write it, a crash loses less than a second
_MAX_BACKLOG_BYTES = 256 << 20


class RecordingRequest(Settings):
    name: Name | None = None
    subjects: list[str] | None = Field(None, min_length=1)


class _Scribe:
    """One take's writing thread."""

    def __init__(self, name: str, path: Path, writer: TakeWriter, started_unix_ns: int) -> None:
        self.name, self.path, self._writer, self._unix_ns = name, path, writer, started_unix_ns
        self.size_bytes, self.duration_s = 0, 0.0
        self.error: str | None = None
        self._batches: queue.SimpleQueue[tuple[Batch, int] | None] = queue.SimpleQueue()
        self._queued_bytes = self._written_bytes = 0
        self.thread = threading.Thread(target=self._work, name="suitd-recorder", daemon=True)
        self.thread.start()

    def put(self, batch: Batch, elapsed_ns: int) -> None:
        self._queued_bytes += batch.size_bytes
        self._batches.put((batch, elapsed_ns))
        if self._queued_bytes - self._written_bytes > _MAX_BACKLOG_BYTES:
            self._fail("the disk does not keep up", "record fewer subjects, or to a faster disk")

    def end(self) -> None:
        self._batches.put(None)

    def _fail(self, cause: str, remedy: str) -> None:
        self.error = f'the recording "{self.name}" has stopped: {cause}; the take is good up to there; {remedy}'
        log.error("the recording has stopped", path=str(self.path), cause=cause, remedy=remedy)

    def _work(self) -> None:
        began_ns = self._unix_ns
        try:
            while item := self._batches.get():
                batch, elapsed_ns = item
                for setup in batch.setups:
                    self._writer.write(setup, began_ns)
                began_ns = self._unix_ns + elapsed_ns
                for entry in batch.entries():
                    self._writer.write(entry, began_ns)
                self._writer.flush()
                self._written_bytes += batch.size_bytes
                self.size_bytes, self.duration_s = self._writer.size_bytes, elapsed_ns * 1e-9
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
    def __init__(self, engine: Engine, library: TakeLibrary, config: Callable[[], Config]) -> None:
        self._engine, self.library, self._config = engine, library, config
        self.batch: Batch | None = None
        """While a take is being recorded."""
        self._scribe: _Scribe | None = None
        self._wanted: list[str] | None = None
        self._started_ns = self._cut_at_ns = 0
        self._turn = asyncio.Lock()
        engine.on_change = self.note

    def status(self) -> dict[str, Any] | None:
        """Of the present take, or else the last."""
        if (scribe := self._scribe) is None:
            return None
        return {
            "name": scribe.name,
            "path": str(scribe.path),
            "active": self.batch is not None and not scribe.error,
            "duration_s": round(scribe.duration_s, 2),
            "size_bytes": scribe.size_bytes,
            "error": scribe.error,
        }

    async def start(self, request: RecordingRequest) -> None:
        async with self._turn:
            if self._scribe and self.batch:
                raise ConflictError(f'"{self._scribe.name}" is being recorded; stop it first')
            for subject in request.subjects or ():
                if subject not in self._engine.subjects:
                    raise SuitdError(f'there is no subject "{subject}"; {suggest(subject, self._engine.subjects)}')
            name, unix_ns = request.name or time.strftime("%Y-%m-%d_%H-%M-%S"), time.time_ns()
            path = self.library.path(name)
            writer = await asyncio.to_thread(
                lambda: TakeWriter(path, name, encodable(tomli_w.dumps(self._config().effective)), unix_ns)
            )
            self._scribe, self._wanted = _Scribe(name, path, writer, unix_ns), request.subjects
            self._started_ns = time.monotonic_ns()
            self._begin_batch(list(self._engine.subjects))
        log.info("recording", path=str(path))

    async def stop(self) -> None:
        """Returns when the take is on the disk."""
        async with self._turn:
            if self._scribe and self.batch:
                self._scribe.put(self.batch, time.monotonic_ns() - self._started_ns)
                self._end()
                log.info("the recording is over", path=str(self._scribe.path))
            if self._scribe:
                await asyncio.to_thread(self._scribe.thread.join)
                await asyncio.to_thread(release_free_memory)

    def _end(self) -> None:
        assert self._scribe
        self._scribe.end()
        self.batch = None

    def before(self, deliver: Callable[[Records], None]) -> Callable[[Records], None]:
        if (batch := self.batch) is None:
            return deliver

        def both(samples: Records) -> None:
            batch.add_samples(samples)
            deliver(samples)

        return both

    def add_frame(self, host_ns: int, frame: Frame) -> None:
        if self.batch:
            self.batch.add_frame(host_ns, frame)
            if host_ns >= self._cut_at_ns:
                self.cut([])

    def cut(self, changed: list[str]) -> None:
        """End the batch. Call it at once when the engine has adopted other subjects, naming the new and changed."""
        if self._scribe and self.batch:
            self._scribe.put(self.batch, time.monotonic_ns() - self._started_ns)
            if self._scribe.error:
                self._end()
            else:
                self._begin_batch(changed)

    def note(self, subject: str, kind: str, calibration: Calibration) -> None:
        if self.batch:
            self.batch.add_event(Event(subject, kind, calibration, self._engine.sensor_calibrations_of(subject)))

    def note_step(self, subject: str, step: str, error: str | None) -> None:
        if self.batch:
            self.batch.add_event(Event(subject, "step", step=step, error=error and encodable(error)))

    def _begin_batch(self, changed: list[str]) -> None:
        subjects = [name for name in self._engine.subjects if name in (self._wanted or [name])]
        self.batch = Batch(self._engine.wearers, subjects, [self._setup(name) for name in changed if name in subjects])
        self._cut_at_ns = time.monotonic_ns() + _BATCH_NS

    def _setup(self, name: str) -> Setup:
        engine, subject, settings = self._engine, self._engine.subjects[name], self._config().settings_of(name)
        calibrations = engine.calibration(name), engine.sensor_calibrations_of(name)
        return Setup(name, subject.suit.skeleton, subject.shape, settings, *calibrations, engine.checkpoint(name))

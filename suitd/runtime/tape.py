"""The real-time loop's end of a take. It only appends to a batch, and hands each full one to a writer."""

import time
from collections.abc import Iterable
from typing import Protocol

from suitd.base.poses import Frame
from suitd.base.samples import Deliver, Sample
from suitd.body.calibration import Calibration
from suitd.engine.description import Table
from suitd.engine.engine import Engine
from suitd.files.take.entries import Event, Setup
from suitd.jit.records import Records
from suitd.runtime.take_batches import Batch

_BATCH_NS = 400_000_000  # with the time to write it, a crash loses less than a second


class Writer(Protocol):
    error: str | None

    def put(self, batch: Batch, elapsed_ns: int) -> None: ...
    def end(self) -> None: ...


def setup_of(engine: Engine, name: str, settings: Table) -> Setup:
    subject, calibrations = engine.subjects[name], (engine.calibration(name), engine.sensor_calibrations_of(name))
    return Setup(name, subject.suit.skeleton, subject.shape, settings, *calibrations, engine.checkpoint(name))


class TakeTape:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.batch: Batch | None = None
        """While a take is being recorded."""
        self._writer: Writer | None = None
        self._wanted: frozenset[str] | None = None
        self._started_ns = self._cut_at_ns = 0
        engine.on_change = self._note_change

    def begin(self, writer: Writer, wanted: Iterable[str] | None, setups: Iterable[Setup]) -> None:
        """`setups` must show this instant, but only the writer goes through them."""
        self._writer, self._wanted = writer, None if wanted is None else frozenset(wanted)
        self._started_ns = time.monotonic_ns()
        self._begin_batch(setups)

    def end(self) -> bool:
        """Whether a take was being recorded."""
        if self._writer is None or self.batch is None:
            return False
        self._writer.put(self.batch, time.monotonic_ns() - self._started_ns)
        self._writer.end()
        self.batch = None
        return True

    def before(self, deliver: Deliver) -> Deliver:
        if (batch := self.batch) is None:
            return deliver

        def both(samples: Records[Sample]) -> None:
            batch.add_samples(samples)
            deliver(samples)

        return both

    def add_frame(self, host_ns: int, frame: Frame) -> None:
        if self.batch:
            self.batch.add_frame(host_ns, frame)
            if host_ns >= self._cut_at_ns:
                self.cut({})

    def add_event(self, event: Event) -> None:
        if self.batch:
            self.batch.add_event(event)

    def cut(self, changed: dict[str, Table]) -> None:
        """End the batch. Call it as soon as the engine has other subjects, with the settings of the new and changed."""
        if self._writer is None or self.batch is None:
            return
        if self._writer.error:
            self.end()
            return
        self._writer.put(self.batch, time.monotonic_ns() - self._started_ns)
        self._begin_batch([setup_of(self._engine, name, changed[name]) for name in self._recorded(changed)])

    def _note_change(self, subject: str, kind: str, calibration: Calibration) -> None:
        if self.batch:
            self.add_event(Event(subject, kind, calibration, self._engine.sensor_calibrations_of(subject)))

    def _recorded(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if self._wanted is None or name in self._wanted]

    def _begin_batch(self, setups: Iterable[Setup]) -> None:
        self.batch = Batch(self._engine.wearers, self._recorded(self._engine.subjects), setups)
        self._cut_at_ns = time.monotonic_ns() + _BATCH_NS

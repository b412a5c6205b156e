"""A take's samples through the engine again, tick for tick, into a new take."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from suitd.base.errors import SuitdError
from suitd.base.poses import Poses
from suitd.base.progress import Progress, ignore_progress, part_of
from suitd.base.settings import blame, validate
from suitd.engine.description import PipelineFile, SubjectBuilder, SubjectTable
from suitd.engine.engine import Engine
from suitd.engine.subject import Subject
from suitd.files.take.codec import TOPICS
from suitd.files.take.entries import POSE_COLUMNS, Entry, Event, Marker, PoseBlock, SampleBlock, Setup
from suitd.files.take.reader import Take
from suitd.files.take.writer import TakeWriter
from suitd.filters.interface import Filter
from suitd.lab.smoothing_tape import Tape

_GUIDED_NS = 1_000_000_000  # longer than any filter takes to start


def reprocess(
    take: str | PathLike[str],
    output: str | PathLike[str],
    *,
    subjects: Sequence[str] | None = None,
    filter: str | None = None,
    filter_settings: Mapping[str, Any] | None = None,
    stages: Sequence[str] | None = None,
    smooth: bool = False,
    progress: Progress = ignore_progress,
) -> tuple[str, ...]:
    """Returns notes for the user. docs/takes.md describes it. Raises SuitdError, and then leaves no output."""
    source, output = Take(take), Path(output)
    names = [source.choose(name) for name in subjects] if subjects else None
    changes = _Changes(filter, filter_settings or {}, stages)
    started_ns = round(datetime.fromisoformat(source.started_at).timestamp() * 1e9)
    writer = TakeWriter(output, output.stem, source.configuration_toml, started_ns)
    try:
        with ExitStack() as files:
            wrap = _smoothing(source, names, changes, files, part_of(progress, 0, 2)) if smooth else None
            for time_ns, entry in _run(source, names, changes, wrap, part_of(progress, smooth, 1 + smooth)):
                writer.write(entry, time_ns)
        writer.finish()
    except BaseException as error:
        writer.abandon()
        output.unlink()
        if isinstance(error, OSError):
            raise SuitdError(
                f"{output}: cannot write it: {error.strerror}; make room, or choose another place"
            ) from None
        raise
    return tuple(source.notes)


class _Changes:
    def __init__(self, filter: str | None, filter_settings: Mapping[str, Any], stages: Sequence[str] | None) -> None:
        self._filter, self._filter_settings, self._stages = filter, filter_settings, stages

    def applied(self, setup: Setup) -> tuple[Setup, Subject]:
        settings = setup.settings
        table, filters = dict(settings["subject"]), dict(settings["filter"])
        sensors = {s: each if isinstance(each, dict) else {"id": each} for s, each in table.get("sensors", {}).items()}
        if self._filter:
            # The others may be plug-ins that are not installed here.
            table["filter"], filters = (
                self._filter,
                {name: each for name, each in filters.items() if name == self._filter},
            )
            table["sensors"] = {s: each | {"filter": self._filter} for s, each in sensors.items()}
        if self._filter_settings:
            filters[table["filter"]] = filters.get(table["filter"], {}) | dict(self._filter_settings)
        table["stages"] = list(self._stages or table["stages"])
        tables = {"filter": filters, "stage": settings["stage"]}
        pipeline = validate(PipelineFile, tables | {"pipeline": {key: table[key] for key in ("filter", "stages")}})
        builder = SubjectBuilder(pipeline, Path(), {table["skeleton"]: setup.skeleton})
        subject = replace(builder.build("subject", validate(SubjectTable, table)), shape=setup.shape)
        return replace(setup, settings=settings | tables | {"subject": table}), subject


class _Rerun:
    """One subject, from one set-up on."""

    def __init__(self, setup: Setup, subject: Subject) -> None:
        self._name, self._engine = subject.name, Engine([subject], **setup.settings["server"])
        self._cohort = self._engine.seat(subject.name)[0]
        self._bodies = self._cohort.bodies
        self._set_sensor_calibrations(setup)
        self._engine.set_calibration(subject.name, setup.calibration)
        self.exact = setup.checkpoint is not None and self._engine.restore(subject.name, setup.checkpoint)
        # With a checkpoint that cannot be used, as from another release, the recorded poses say where to begin.
        self._unstarted = self._bodies.sensors["mounted"][0] & (self._engine.solved_ns is None)
        self.recorded: PoseBlock | None = None
        self._guided_until_ns: int | None = 0
        self._doubt_headings()

    def follow(self, earlier: "_Rerun") -> None:
        """Filters that start anew in the middle of a take make a jump, which the recorded count does not know of."""
        if not self.exact:
            self._bodies.jumps[0] = earlier._bodies.jumps[0] + 1

    def _doubt_headings(self) -> None:
        """Without a compass, another filter has headings of its own. The recorded poses say how to turn them."""
        if not self.exact:
            self._bodies.sensors["aligned_restarts"], self._guided_until_ns = -1, None

    def _set_sensor_calibrations(self, entry: Setup | Event) -> None:
        for sensor_id in self._engine.wearers:
            self._engine.set_sensor_calibration(sensor_id, entry.sensor_calibrations.get(sensor_id))

    def apply(self, event: Event) -> None:
        if event.kind == "calibration":
            self._engine.set_calibration(self._name, event.calibration)
            self._doubt_headings()
        elif event.kind == "position":
            self._engine.reset_position(self._name)
        elif event.kind in ("freeze", "refine"):
            self._engine.set_frozen(self._name, event.kind == "freeze")
        elif event.kind == "sensor_calibration":
            self._set_sensor_calibrations(event)

    def _start_like(self, guide: PoseBlock, tick: int, poses: Poses) -> None:
        """Until the sensors have been heard, the recorded pose stands."""
        recorded, bodies = guide.scene_from_segment[tick], self._bodies
        heard = self._unstarted & bodies.sensors["live"][0]
        poses.scene_from_segment[0], poses.state[0] = recorded, guide.state[tick]
        poses.root_m[0] = bodies.root_m[0] = guide.root_m[tick]
        # This engine cannot vouch for a pose that it did not make.
        stated_rad = guide.confidence_rad
        poses.confidence_rad = np.full(poses.state.shape, np.pi) if stated_rad is None else stated_rad[[tick]]
        self._cohort.start_filters_from(0, recorded, heard)
        self._unstarted &= ~heard

    def solve(self, block: SampleBlock) -> PoseBlock | None:
        engine, samples, start, solved = self._engine, block.samples, 0, []
        guide = self.recorded if self.recorded and np.array_equal(self.recorded.host_ns, block.host_ns) else None
        for tick, (host_ns, end) in enumerate(zip(block.host_ns.tolist(), block.arrived.tolist(), strict=True)):
            if self._guided_until_ns is None:
                self._guided_until_ns = host_ns + _GUIDED_NS
            if guide and host_ns < self._guided_until_ns:
                self._bodies.scene_from_segment[0] = guide.scene_from_segment[tick]
            engine.push(samples[start:end])
            poses, start = engine.solve(host_ns)[0], end
            if guide and host_ns < self._guided_until_ns and self._unstarted.any():
                self._start_like(guide, tick, poses)
            solved.append([getattr(poses, key) for key in POSE_COLUMNS])
        engine.push(samples[start:])
        columns = map(np.concatenate, zip(*solved, strict=True))
        return PoseBlock(self._name, block.host_ns, block.unix_ns, *columns) if solved else None


_Wrap = Callable[[Subject], Subject]


def _run(
    take: Take, names: list[str] | None, changes: _Changes, wrap: _Wrap | None, progress: Progress
) -> Iterator[tuple[int, Entry]]:
    reruns: dict[str, _Rerun] = {}
    for time_ns, entry in take.timed_entries(names, TOPICS, progress):
        if isinstance(entry, Marker):
            pass  # it is copied as it is
        elif isinstance(entry, Setup):
            with blame(f'{take.path}: "{entry.subject}"'):
                entry, subject = changes.applied(entry)
            earlier = reruns.get(entry.subject)
            reruns[entry.subject] = _Rerun(entry, wrap(subject) if wrap else subject)
            if earlier:
                reruns[entry.subject].follow(earlier)
            if not reruns[entry.subject].exact:
                take.note("the filters are not those that were running, and start from the recorded orientations")
        elif (rerun := reruns.get(entry.subject)) is None:
            continue
        elif isinstance(entry, PoseBlock):
            rerun.recorded = entry
            continue
        elif isinstance(entry, Event):
            rerun.apply(entry)
        elif poses := rerun.solve(entry):
            yield time_ns, poses
        yield time_ns, entry


def _smoothing(take: Take, names: list[str] | None, changes: _Changes, files: ExitStack, progress: Progress) -> _Wrap:
    """Does the first run, and gives what puts its results in place of the filters on the second."""
    tapes_by_setup: list[dict[Filter, Tape]] = []

    def with_tapes(subject: Subject, tapes: dict[Filter, Tape]) -> Subject:
        return replace(subject, filters={segment: tapes[each] for segment, each in subject.filters.items()})

    def with_blank_tapes(subject: Subject) -> Subject:
        different = enumerate(dict.fromkeys(subject.filters.values()))
        tapes_by_setup.append({each: Tape.blank(each, number, files) for number, each in different})
        return with_tapes(subject, tapes_by_setup[-1])

    take.freeze()
    for _ in _run(take, names, changes, with_blank_tapes, progress):
        pass
    for tape in (tape for tapes in tapes_by_setup for tape in tapes.values()):
        tape.smooth()
    return lambda subject: with_tapes(subject, tapes_by_setup.pop(0))

"""A part of a take as a take of its own, with its samples, calibrations and markers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from suitd.base.errors import SuitdError
from suitd.base.progress import Progress, ignore_progress
from suitd.files.take.codec import TOPICS
from suitd.files.take.entries import Entry, Event, Marker, PoseBlock, SampleBlock, Setup
from suitd.files.take.reader import Take
from suitd.files.take.writer import TakeWriter

_SLACK_NS = 1000  # seconds that were typed, and stamps, are rounded separately


@dataclass(frozen=True)
class _Part:
    from_ns: int
    to_ns: float

    def ticks_of(self, block: PoseBlock | SampleBlock) -> slice:
        return slice(*np.searchsorted(block.host_ns, [self.from_ns, self.to_ns]).tolist())


class _Cutter:
    """One subject's entries. What happens before the part is folded into the set-up with which the part begins."""

    def __init__(self, setup: Setup, part: _Part) -> None:
        self._setup, self._part = setup, part
        self._freezing: list[Event] = []
        self._begun = self._over = False

    def cut(self, entry: Entry) -> Iterator[Entry]:
        if isinstance(entry, PoseBlock):
            yield from self._cut_poses(entry)
        elif isinstance(entry, SampleBlock) and len(entry.host_ns):
            yield from self._cut_samples(entry)
        elif not self._begun:
            self._fold_in(entry)
        elif not self._over:
            yield entry

    def _fold_in(self, entry: Entry) -> None:
        if isinstance(entry, Setup):
            self._setup = entry
        elif isinstance(entry, Event) and entry.kind == "calibration":
            self._setup = replace(self._setup, calibration=entry.calibration, checkpoint=None)
        elif isinstance(entry, Event) and entry.kind == "sensor_calibration":
            self._setup = replace(self._setup, sensor_calibrations=entry.sensor_calibrations, checkpoint=None)
        elif isinstance(entry, Event) and entry.kind in ("freeze", "refine"):
            self._freezing = [entry]

    def _cut_poses(self, block: PoseBlock) -> Iterator[Entry]:
        ticks = self._part.ticks_of(block)
        if ticks.start > 0:  # the engine's saved state is of an instant that is cut off
            self._setup = replace(self._setup, checkpoint=None)
        self._over = ticks.stop < len(block.host_ns)
        if ticks.stop > ticks.start:
            if not self._begun:
                self._begun = True
                yield self._setup
                yield from self._freezing
            yield PoseBlock(block.subject, **{key: column[ticks] for key, column in block.columns().items()})

    def _cut_samples(self, block: SampleBlock) -> Iterator[Entry]:
        ticks = self._part.ticks_of(block)
        if ticks == slice(0, len(block.host_ns)):
            yield block
        elif ticks.stop > ticks.start:
            first = block.arrived[ticks.start - 1] if ticks.start else 0
            end = block.arrived[ticks.stop - 1] if ticks.stop < len(block.host_ns) else len(block.samples)
            times = block.host_ns[ticks], block.unix_ns[ticks]
            yield SampleBlock(block.subject, block.samples[first:end], *times, block.arrived[ticks] - first)


def trim(
    take: Take, output: Path, from_s: float = 0.0, to_s: float | None = None, progress: Progress = ignore_progress
) -> None:
    """From `from_s` up to `to_s`, counted from the first pose. Raises SuitdError, and then leaves no output."""
    end_s = math.inf if to_s is None else to_s
    if not (0 <= from_s < 1e9 and end_s > from_s):
        raise SuitdError(f"the part would run from {from_s:g} to {end_s:g} s; give a start from 0, and a later end")
    first = next(take.entries(kinds=[PoseBlock]), None)
    if not isinstance(first, PoseBlock):
        raise SuitdError(f"{take.path} holds no poses; choose another take")
    origin_ns = int(first.host_ns[0]) - _SLACK_NS
    part = _Part(origin_ns + round(from_s * 1e9), origin_ns + end_s * 1e9)
    began_ns = next(take.bookmarks(TOPICS)).time_ns + round(from_s * 1e9)
    latest_ns = began_ns + round(min(end_s - from_s, 1e9) * 1e9)
    take.freeze()
    writer = TakeWriter(output, output.stem, take.configuration_toml, began_ns)
    try:
        has_poses = False
        for time_ns, entry in _entries_within(take, part, progress):
            has_poses |= isinstance(entry, PoseBlock)
            writer.write(entry, min(max(time_ns, began_ns), latest_ns) if has_poses else began_ns)
        if not has_poses:
            raise SuitdError(f"the take has no poses from {from_s:g} to {end_s:g} s; choose a part within it")
        writer.finish()
    except BaseException as error:
        writer.abandon()
        output.unlink()
        if isinstance(error, OSError):
            raise SuitdError(f"{output}: cannot write it: {error.strerror}; make room on the disk") from None
        raise


def _entries_within(take: Take, part: _Part, progress: Progress) -> Iterator[tuple[int, Entry]]:
    cutters: dict[str, _Cutter] = {}
    for time_ns, entry in take.timed_entries(None, TOPICS, progress):
        if isinstance(entry, Marker):
            if part.from_ns <= entry.host_ns <= part.to_ns + 1e6:  # one at the very end is meant too
                yield time_ns, entry
        elif entry.subject in cutters:
            yield from ((time_ns, each) for each in cutters[entry.subject].cut(entry))
        elif isinstance(entry, Setup):
            cutters[entry.subject] = _Cutter(entry, part)

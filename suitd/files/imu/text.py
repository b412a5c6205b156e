"""The signals in one delimited text file."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from suitd.base.arrays import Floats
from suitd.base.errors import SuitdError
from suitd.base.progress import Progress
from suitd.files.imu.clock_columns import ClockColumns
from suitd.files.imu.header import Header, read_header
from suitd.files.imu.labels import words_of
from suitd.files.imu.narrow import sniff_narrow_table
from suitd.files.imu.orientation_columns import orientation_channels, quaternions_of
from suitd.files.imu.recording import Hints
from suitd.files.imu.signals import Channel, Signal, SignalTiming
from suitd.files.imu.units import COUNTS
from suitd.files.source import Source
from suitd.files.table import sniff_table

_PLAIN = re.compile(r"(gyr|acc)_[xyz]")
_RANKS = (  # by what a heading or a file's name says
    (re.compile(r"\b(?:total|(?:including|with) gravity|gf|g f[xyz]|accel sensor)\b"), -1),
    (re.compile(r"\b(?:filtered|smooth\w*)\b"), 1),
    (re.compile(r"\b(?:raw|uncal\w*|uncomp\w*)\b"), 2),
    (re.compile(r"\b(?:hi|high) ?g(?:acc\w*)?\b"), 6),
)
_COUNTS_RANK = 8


class TextFile:
    """Reads the header at once, and the numbers on request."""

    def __init__(self, source: Source, hints: Hints) -> None:
        self.name, self._hints = source.name, hints
        self._table = sniff_narrow_table(source) if hints.partial else sniff_table(source)
        self._header = read_header(self._table, hints.columns)
        self.headings = [heading for heading in self._header.headings if heading]
        self.channels = _vector_channels(self._header, self.name, hints.partial)
        if hints.orientations and not any(each.quantity == "gyr" for each in self.channels):
            self.channels += orientation_channels(self._table, self._header.headings)
        self._clocks = ClockColumns(self._header, self._table.usual_row, self.channels)
        if self._clocks.are_separate:
            self._table = replace(self._table, sparse=self._table.delimiter is not None)

    def read(self, channels: Sequence[Channel], progress: Progress) -> list[Signal]:
        plans = [self._clocks.plan(each) for each in channels]
        wanted = sorted(set().union(*(each.columns for each in channels), *(each.columns for each in plans)))
        rows = self._table.read(wanted, len(self._header.headings), progress)
        numbers = rows.values()
        if not len(numbers):
            raise SuitdError("it has no full row of numbers; export it again")
        columns = dict(zip(wanted, numbers.T, strict=True))
        timings: dict[object, SignalTiming] = {}
        for plan in dict.fromkeys(plans):
            own = [column for each, its in zip(channels, plans, strict=True) if its == plan for column in each.columns]
            timings[plan] = timing = self._clocks.timing(plan, columns, own, rows.lines())
            if skipped := rows.skipped_lines:
                timing.notes.append(
                    f"{self.name}: left out {len(skipped)} line(s) that hold no full row, "
                    f"the first being line {skipped[0]}"
                )
        own_names = all(
            _PLAIN.fullmatch(self._header.headings[each.columns[0]].lower())
            for each in channels
            if each.quantity in ("gyr", "acc")
        )
        return [
            self._signal(channel, columns, timings[plan], own_names)
            for channel, plan in zip(channels, plans, strict=True)
        ]

    def _signal(self, channel: Channel, columns: dict[int, Floats], timing: SignalTiming, own_names: bool) -> Signal:
        values = np.column_stack([columns[column][: timing.count] for column in channel.columns])
        values[:, [column in self._header.reversed_columns for column in channel.columns]] *= -1
        if channel.quantity == "orientation":
            return Signal(quaternions_of(values, channel.title), timing)
        axes = "".join("xyz"[self._header.labels[column].axis or 0] for column in channel.columns)
        in_seconds = bool(timing.clocks) and timing.clocks[0].unit == "s"
        return Signal(values, timing, self._unit(channel), axes, own_names, own_names and in_seconds)

    def _unit(self, channel: Channel) -> str | None:
        labels = [self._header.labels[column] for column in channel.columns]
        stated = {label.unit or label.odd_unit for label in labels} - {None}
        instrument = "acc" if channel.quantity in ("linear", "gravity") else channel.quantity
        if instrument != "mag" and getattr(self._hints, f"{instrument}_unit") is None:
            if len(stated) > 1:
                raise SuitdError(
                    f"the {instrument} columns have different units; convert them, or give --{instrument}-unit"
                )
            if odd := next((label.odd_unit for label in labels if label.odd_unit), None):
                raise SuitdError(
                    f'"{odd}" is no known unit for {instrument}; convert the values, or give --{instrument}-unit'
                )
        return next((label.unit for label in labels if label.unit), self._header.units.get(channel.quantity))


def _vector_channels(header: Header, file_name: str, partial: bool) -> list[Channel]:
    # A sensor may have several of one quantity, so an axis that comes again begins another.
    found: dict[tuple[str, str], list[dict[int, int]]] = defaultdict(list)
    for column, label in header.labels.items():
        if label.axis is not None:
            vectors = found[label.sensor, label.quantity]
            if (lacking := next((each for each in vectors if label.axis not in each), None)) is None:
                vectors.append(lacking := {})
            lacking[label.axis] = column
    whole = {quantity for (_, quantity), vectors in found.items() if len(vectors[0]) == 3}
    channels = []
    for (sensor, quantity), vectors in found.items():
        first = min(vectors[0].values())
        if len(vectors[0]) < 3 and header.labels[first].guessed:
            continue
        if len(vectors[-1]) < 3 and len(vectors) > 1:
            again = header.headings[min(vectors[-1].values())]
            raise SuitdError(f'"{again}" is there twice; name each column with --columns')
        if len(vectors[0]) == 3 or partial:
            columns = [tuple(axes[axis] for axis in sorted(axes)) for axes in vectors]
            # The very same headings again are another sensor's; others, as in another unit, are this one's.
            repeated = len(columns) > 1 and len({header.headings[each[0]] for each in columns}) == 1
            for number, each in enumerate(columns, 1):
                name = f"{sensor}_{number}".lstrip("_") if repeated else sensor
                channels.append(Channel(quantity, name, header.headings[each[0]], each, _rank(header, each, file_name)))
        elif quantity in ("gyr", "acc", "mag") and quantity not in whole:
            absent = " or ".join(name for axis, name in enumerate("xyz") if axis not in vectors[0])
            raise SuitdError(
                f'"{header.headings[first]}" has no column for {absent} beside it; name each column with --columns'
            )
    return channels


def _rank(header: Header, columns: tuple[int, ...], file_name: str) -> int:
    phrase = " ".join(words_of(f"{file_name} {header.headings[columns[0]]}"))
    in_counts = header.labels[columns[0]].unit == COUNTS
    return sum(rank for pattern, rank in _RANKS if pattern.search(phrase)) + _COUNTS_RANK * in_counts

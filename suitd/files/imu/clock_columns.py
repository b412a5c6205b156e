"""Which of a table's columns time each of its signals."""

import re
from dataclasses import dataclass

import numpy as np

from suitd.base.arrays import Floats, Ints
from suitd.files.imu.header import Header
from suitd.files.imu.labels import words_of
from suitd.files.imu.signals import Channel, SignalTiming, Stamps

_PART_OF_A_DATE = re.compile(r"second|utc_\w+", re.IGNORECASE)  # Xsens's
_MT_TIME = re.compile(r"sample ?time ?fine", re.IGNORECASE)
_FRACTION = re.compile(r"(.*?)[ _./]*(?:n|nano|u|micro)[ _]?sec(?:ond)?s?", re.IGNORECASE)
_WHOLE_SECONDS = re.compile(r"(.*?)[ _./]*sec(?:ond)?s?", re.IGNORECASE)
_TIME_WORDS = {"time", "timestamp", "stamp", "s", "ms", "us", "ns", "field", "cal", "x"}
_MOST_CLOCKS = 4


@dataclass(frozen=True)
class ClockPlan:
    clocks: tuple[int, ...]  # the likeliest first
    columns: tuple[int, ...]  # all that must be read for them
    rate_hz: float | None
    is_own: bool  # other signals have other times, and may go on for more rows


class ClockColumns:
    def __init__(self, header: Header, usual_row: list[str], channels: list[Channel]) -> None:
        self._header, self._usual_row = header, usual_row
        times = self._filled("time")
        self._fractions = self._fractions_among(times)
        times = [column for column in times if column not in self._fractions.values()]
        self._own = {each: clock for each in channels if (clock := self._own_clock(each, times)) is not None}
        shared = [column for column in times if column not in self._own.values()] or times
        shared.sort(key=lambda column: (header.labels[column].unit is None, ":" in usual_row[column]))
        # Dates are slow to read, so they stand by only for another date.
        self._shared = [each for each in shared if ":" not in usual_row[each] or ":" in usual_row[shared[0]]]
        self._counter = self._filled("counter")[:1]
        self.are_separate = len(set(self._own.values())) > 1 or bool(header.column_rates_hz)

    def plan(self, channel: Channel) -> ClockPlan:
        is_own = self.are_separate and channel in self._own
        clocks = (self._own[channel],) if is_own else tuple(dict.fromkeys(self._usual_clocks(channel)))
        fractions = [self._fractions[each] for each in clocks if each in self._fractions]
        rate_hz = self._header.column_rates_hz.get(channel.columns[0])
        is_own = is_own or rate_hz is not None
        return ClockPlan(clocks, (*clocks, *fractions, *self._counter), rate_hz or self._header.rate_hz, is_own)

    def timing(
        self, plan: ClockPlan, columns: dict[int, Floats], signal_columns: list[int], lines: Ints
    ) -> SignalTiming:
        count = len(lines)
        if plan.is_own:  # a slower channel's column is padded, with nothing or with zeros
            filled = np.any([np.nan_to_num(columns[column]) != 0 for column in signal_columns], axis=0)
            count = int(np.flatnonzero(filled)[-1]) + 1 if filled.any() else count
        clocks = [self._stamps(column, columns, count) for column in plan.clocks]
        counter = columns[self._counter[0]][:count] if self._counter else None
        return SignalTiming(count, clocks, counter, self._header.counts_samples, plan.rate_hz, lines[:count])

    def _usual_clocks(self, channel: Channel) -> list[int]:
        return [*([self._own[channel]] if channel in self._own else []), *self._shared][:_MOST_CLOCKS]

    def _filled(self, quantity: str) -> list[int]:
        return [
            column
            for column, label in self._header.labels.items()
            if label.quantity == quantity
            and column < len(self._usual_row)
            and self._usual_row[column]
            and not _PART_OF_A_DATE.fullmatch(self._header.headings[column])
        ]

    def _fractions_among(self, times: list[int]) -> dict[int, int]:
        """For each column of whole seconds, the one beside it that holds their fractions, as in ROS's stamps."""
        headings, pairs = self._header.headings, {}
        for column in times:
            whole = _WHOLE_SECONDS.fullmatch(headings[column])
            fraction = _FRACTION.fullmatch(headings[column + 1]) if column + 1 in times else None
            if whole and fraction and whole[1] == fraction[1]:
                pairs[column] = column + 1
        return pairs

    def _own_clock(self, channel: Channel, times: list[int]) -> int | None:
        """The nearest before it, if that is one of many of its name, or is named after the same thing."""
        headings = self._header.headings
        clock = max((column for column in times if column < min(channel.columns)), default=None)
        if clock is None or len(times) < 2:
            return None
        bare = [re.sub(r"\.\d+$", "", headings[column]) for column in times]  # pandas numbers repeated names
        is_repeated = bare.count(bare[times.index(clock)]) > 1
        common = set.intersection(*(set(words_of(headings[column])) for column in times))
        shared_words = {*words_of(headings[clock])} & {*words_of(headings[min(channel.columns)])}
        is_series = "time series" in headings[clock].lower()
        return clock if is_repeated or is_series or shared_words - common - _TIME_WORDS else None

    def _stamps(self, column: int, columns: dict[int, Floats], count: int) -> Stamps:
        heading, values, labels = self._header.headings[column], columns[column][:count], self._header.labels
        if (fraction := self._fractions.get(column)) is not None:
            return Stamps(values + columns[fraction][:count] * (1e-6 if labels[fraction].unit == "us" else 1e-9), "s")
        if ":" in self._usual_row[column]:
            return Stamps(values, "s", heading)
        implied = self._header.units.get("time")
        if implied == "100us" and not _MT_TIME.search(heading):
            implied = None
        return Stamps(values, labels[column].unit or implied, heading)

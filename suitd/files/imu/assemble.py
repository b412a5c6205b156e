"""Put one sensor's signals, from one file or several, on the rows of its gyroscope."""

from dataclasses import dataclass, replace

import numpy as np

from suitd.base.arrays import Floats, finite_rows
from suitd.base.errors import SuitdError
from suitd.files.imu.loader import Found, Loader
from suitd.files.imu.recording import NAMES, Hints
from suitd.files.imu.scales import is_in_g
from suitd.files.imu.signals import Signal, SignalTiming
from suitd.files.imu.signs import Sign, sign_of
from suitd.files.imu.timeline import Timeline, refuse_impossible_rate, timeline_of
from suitd.files.imu.units import FACTORS
from suitd.files.imu.zeros import gyr_without_placeholders, without_zero_rows
from suitd.plausibility.causes import NO_GRAVITY


@dataclass(frozen=True)
class Readings:
    """On one timeline, and still in the file's units and axes."""

    timeline: Timeline
    counts_samples: bool  # its format's counter is known to
    turns: Signal  # the gyroscope's, or else orientations
    acc: Signal | None  # None only beside orientations
    mag: Signal | None
    acc_title: str
    sign: Sign
    notes: list[str]


class SensorAssembler:
    def __init__(self, loader: Loader, hints: Hints, problems: list[str], stated_sign: Sign | None) -> None:
        self._loader, self._hints, self._problems, self._stated_sign = loader, hints, problems, stated_sign
        self._notes = [*problems, *loader.sensor.notes]
        self._timelines: dict[SignalTiming, Timeline] = {}

    def readings(self) -> Readings:
        loader = self._loader
        turning = loader.best("gyr") or loader.best("orientation")
        assert turning is not None
        turns = self._filled(turning)
        timeline = self._timeline(turns)
        refuse_impossible_rate(timeline.time_s)
        found = loader.with_gravity() or loader.best("acc", "linear")
        if found is None and turning.place.channel.quantity == "gyr":
            problem = f" ({self._problems[0]})" if self._problems else ""
            code = f" [{NO_GRAVITY}]" if loader.sensor.of("gravity") else ""
            raise SuitdError(f"it has no accelerometer with gravity in it; export the raw one too{problem}{code}")
        acc, sign = None, Sign.USUAL
        if found is not None:
            acc = self._acceleration(found, turns)
            sign = sign_of(loader.sensor, found.place, is_in_g(acc), self._stated_sign)
            if turning.place.channel.quantity == "gyr":
                beside = without_zero_rows(found.signal.values) if found.signal.timing is turns.timing else None
                turns = replace(turns, values=gyr_without_placeholders(turns.values, beside))
        title = found.place.channel.title if found else ""
        mag = self._field(turns)
        return Readings(timeline, bool(turns.timing.counts_samples), turns, acc, mag, title, sign, self._notes)

    def _filled(self, found: Found) -> Signal:
        if not finite_rows(found.signal.values).any():
            raise SuitdError(
                f"its {NAMES[found.place.channel.quantity]} columns are empty; export them with their values"
            )
        return found.signal

    def _timeline(self, signal: Signal) -> Timeline:
        if signal.timing not in self._timelines:
            self._notes += signal.timing.notes
            self._timelines[signal.timing] = timeline_of(signal.timing, self._hints, self._notes)
        return self._timelines[signal.timing]

    def _acceleration(self, found: Found, turns: Signal) -> Signal:
        loader, signal = self._loader, self._filled(found)
        gravity = None if loader.with_gravity() else loader.best("gravity")
        if gravity is None:
            if len(places := loader.sensor.of("acc", "linear")) > 1 and found.place != places[0]:
                self._notes.append(f'of its accelerometers, "{_title(found)}" is the first with gravity, and was taken')
            return replace(signal, values=self._interpolated(signal, without_zero_rows(signal.values), turns))
        pull = self._filled(gravity)
        factors = FACTORS["acc"]
        ratio = factors[signal.unit] / factors[pull.unit] if signal.unit in factors and pull.unit in factors else 1.0
        total = ratio * self._interpolated(signal, signal.values, turns)
        total += self._interpolated(pull, without_zero_rows(pull.values), turns)
        return replace(pull, values=total)

    def _interpolated(self, signal: Signal, values: Floats, turns: Signal) -> Floats:
        time_s, own_s, known = self._timeline(turns).time_s, self._timeline(signal).time_s, finite_rows(values)
        if own_s is time_s and known.all():
            return values
        if own_s.min() > time_s.max() or own_s.max() < time_s.min():
            raise SuitdError("the accelerometer's times do not overlap the gyroscope's; use files from one recording")
        rows = np.flatnonzero(known)[np.argsort(own_s[known], kind="stable")]
        between = np.column_stack([np.interp(time_s, own_s[rows], values[rows, axis]) for axis in range(3)])
        return np.where(known[:, None], values, between) if np.array_equal(own_s, time_s) else between

    def _field(self, turns: Signal) -> Signal | None:
        if (found := self._loader.best("mag")) is None:
            return None
        values = without_zero_rows(found.signal.values)
        if not np.nan_to_num(values[finite_rows(values)]).any():
            self._notes.append("the magnetometer's columns are empty")
            return None
        time_s, own_s = self._timeline(turns).time_s, self._timeline(found.signal).time_s
        return replace(found.signal, values=_nearest(time_s, own_s, values, turns.values))


def _title(found: Found) -> str:
    title = found.place.channel.title
    return title if len(title) > 1 else found.place.file.name


def _nearest(time_s: Floats, own_s: Floats, values: Floats, gyr: Floats) -> Floats:
    """Each reading goes to the gyroscope's nearest row: between slow readings the field may have turned far."""
    has_gyr, known = finite_rows(gyr), finite_rows(values)
    if np.array_equal(own_s, time_s) and has_gyr[known].all():
        return values
    rows = np.flatnonzero(has_gyr)[np.argsort(time_s[has_gyr], kind="stable")]
    known &= (own_s >= time_s[rows[0]] - 0.01) & (own_s <= time_s[rows[-1]] + 0.01)
    placed = np.full((len(time_s), 3), np.nan)
    placed[rows[np.rint(np.interp(own_s[known], time_s[rows], np.arange(len(rows)))).astype(int)]] = values[known]
    return placed

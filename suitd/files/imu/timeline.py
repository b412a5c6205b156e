"""Seconds for each row, from stamps, a counter or a rate."""

from dataclasses import dataclass

import numpy as np

from suitd.base.arrays import Floats
from suitd.base.errors import SuitdError
from suitd.files.imu.recording import Hints
from suitd.files.imu.signals import SignalTiming, Stamps
from suitd.files.imu.units import FACTORS, option_unit
from suitd.plausibility.causes import CLOCK_UNIT

_PLAUSIBLE_HZ = (5.0, 4500.0)  # less than a factor of 1000, so that at most one unit fits
_POSSIBLE_HZ = (0.9, 40_000.0)  # for a sensor that is to follow movement
_MAX_REORDER_S = 1.0
_DAY_S = 86400.0
_COUNTER_PERIODS = (2.0**8, 2.0**16, 2.0**32)
_OTHER_PERIODS = (2.0**7, 2.0**12, 2.0**15, 2.0**24, 2.0**31, 1e2, 1e3, 1e4, 6e4, 1e5, 1e6, 1e9)
_LONGEST_STEP = 10  # across a wrap of those, in usual steps
_ROUGH = 0.2  # a clock's steps differ from their mean by this share of it
_SAMPLES_SHARE = 0.8  # of a counter's steps that are alike, if it counts samples


@dataclass(frozen=True)
class Timeline:
    time_s: Floats
    wrap_s: float | None = None  # after which its clock or counter may start again
    is_counted: bool = False  # from a counter, at a rate


def seconds_of(timing: SignalTiming, hints: Hints, notes: list[str]) -> Floats:
    return timeline_of(timing, hints, notes).time_s


def timeline_of(timing: SignalTiming, hints: Hints, notes: list[str]) -> Timeline:
    if hints.rate_hz is not None and not 0 < hints.rate_hz < np.inf:
        raise SuitdError(f"--rate is {hints.rate_hz:g}; give the samples per second")
    running = [
        each for each in timing.clocks if timing.count < 3 or np.fmax.reduce(each.values) > np.fmin.reduce(each.values)
    ]
    if running and hints.rate_hz is None:
        timeline = _from_best_clock(running, hints, notes)
    elif rate_hz := hints.rate_hz or timing.rate_hz:
        timeline = _from_rate(timing, rate_hz, hints, notes)
    elif timing.clocks:
        raise SuitdError(f"all its rows have the same time; give the rate with --rate HZ [{CLOCK_UNIT}]")
    else:
        raise SuitdError(
            "it states no sample rate, and has no column of times as plain numbers; give the rate with --rate HZ"
        )
    time_s = timeline.time_s
    if len(backwards := np.flatnonzero(np.diff(time_s) < -_MAX_REORDER_S)):
        row = backwards[0] + 1
        place = f"row {row + 1}" if timing.lines is None else f"line {timing.lines[row]}"
        raise SuitdError(
            f"time goes back from {time_s[row - 1]:g} s to {time_s[row]:g} s at {place}; split or sort the file there"
        )
    return timeline


def refuse_impossible_rate(time_s: Floats) -> None:
    """Whatever a header or an option says of the clock's unit."""
    if len(time_s) < 10 or _POSSIBLE_HZ[0] < 1 / (step_s := _usual_step(time_s)) < _POSSIBLE_HZ[1]:
        return
    raise SuitdError(
        f"its rows are {step_s:.3g} s apart, so its times are not in the unit stated; "
        f"give --time-unit s, ms, us or ns, or --rate HZ [{CLOCK_UNIT}]"
    )


def _from_best_clock(clocks: list[Stamps], hints: Hints, notes: list[str]) -> Timeline:
    """The likeliest, unless another is far steadier, as a chip's is beside the time at which a phone heard it."""
    usable: list[tuple[Stamps, Timeline, list[str]]] = []
    refusals = []
    for stamps in clocks[:1] if hints.time_unit else clocks:
        try:
            usable.append((stamps, _from_stamps(stamps, hints, own_notes := list[str]()), own_notes))
        except SuitdError as error:
            refusals.append(error)
    if not usable:
        raise refusals[0]
    (first, timeline, own_notes), *others = usable
    for stamps, other, other_notes in others:
        roughness = _roughness(timeline.time_s)
        if roughness > _ROUGH and _roughness(other.time_s) < roughness / 3 and _lasts_as_long(other, timeline):
            # On the first one's origin, which other files are likelier to share.
            lag_s = np.quantile(timeline.time_s - other.time_s, 0.1) if np.isfinite(roughness) else 0.0
            timeline = Timeline(other.time_s + lag_s, timeline.wrap_s)
            own_notes = [
                *other_notes,
                f'the times are from "{stamps.heading}", which is steadier than "{first.heading}"',
            ]
    notes += own_notes
    return timeline


def _roughness(time_s: Floats) -> float:
    steps_s = np.diff(time_s)
    if len(steps_s) < 10:
        return 0.0
    if steps_s.min() < -_MAX_REORDER_S or not _POSSIBLE_HZ[0] < 1 / _usual_step(time_s) < _POSSIBLE_HZ[1]:
        return np.inf
    return float(np.quantile(np.abs(steps_s / _usual_step(time_s) - 1), 0.75))


def _lasts_as_long(other: Timeline, first: Timeline) -> bool:
    """Or else its unit was guessed wrongly, or it belongs to something else."""
    span_s = float(np.ptp(first.time_s))
    return _roughness(first.time_s) == np.inf or abs(float(np.ptp(other.time_s)) - span_s) < 0.02 * span_s + 1.0


def _from_stamps(stamps: Stamps, hints: Hints, notes: list[str]) -> Timeline:
    if unknown := int(np.isnan(stamps.values).sum()):
        notes.append(f"{unknown} row(s) have no time, and were given one from their neighbours")
    ticks = _filled(_unwrapped_anywhere(_unwrapped(stamps.values, (2.0**32,))))
    tick_s = FACTORS["time"][_time_unit(ticks, stamps.unit, hints, notes)]
    wrap_s = _DAY_S if tick_s == 1 else 2.0**32 * tick_s
    return Timeline(np.asarray(_unwrapped(ticks * tick_s, (_DAY_S,)), float), wrap_s)


def _from_rate(timing: SignalTiming, rate_hz: float, hints: Hints, notes: list[str]) -> Timeline:
    counter = timing.counter
    if counter is not None and timing.counts_samples is not False:
        counts = _filled(_unwrapped_anywhere(_unwrapped(counter, _COUNTER_PERIODS)))
        step = 1.0 if timing.counts_samples else _step_of_a_sample(counts)
        if step is not None:
            period = next((each for each in _COUNTER_PERIODS if np.fmax.reduce(counter) < each), None)
            time_s = (counts - (0 if hints.shared_counter else counts[0])) / step / rate_hz
            return Timeline(time_s, period and period / step / rate_hz, is_counted=True)
    if counter is not None:
        notes.append("its counter counts more than these samples, so the rows are taken as evenly spaced")
    return Timeline(np.arange(timing.count) / rate_hz)


def _step_of_a_sample(counts: Floats) -> float | None:
    """By how much the counter goes up for each; None if its steps are too varied to be samples and a few losses."""
    steps = np.diff(np.unique(counts))
    if len(counts) < 10:
        return 1.0
    if len(steps) < len(counts) / 4:
        return None
    step = float(np.median(steps))
    return step if np.mean(steps == step) >= _SAMPLES_SHARE and np.mean(steps % step == 0) > 0.99 else None


def _filled(values: Floats) -> Floats:
    known = np.flatnonzero(np.isfinite(values))
    if len(known) in (0, 1, len(values)):
        return np.nan_to_num(values, nan=values[known[:1]].sum())
    rows, step = np.arange(len(values)), np.median(np.diff(values[known]) / np.diff(known))
    return np.asarray(np.interp(rows, known, values[known]) + step * (rows - rows.clip(known[0], known[-1])))


def _unwrapped(values: Floats, periods: tuple[float, ...]) -> Floats:
    """Undo the wrap of a counter that drops by nearly one of `periods`. A row may be late across the wrap."""
    steps = np.nan_to_num(np.diff(values, prepend=values[:1]))
    for period in periods:
        if np.fmax.reduce(values) < period and (wraps := steps < -0.9 * period).any():
            return values + period * (np.cumsum(wraps) - np.cumsum(steps > 0.9 * period))
    return values


def _unwrapped_anywhere(values: Floats) -> Floats:
    """Whole numbers may wrap at a rarer period, if the step across each drop is then an ordinary one."""
    steps = np.nan_to_num(np.diff(values, prepend=values[:1]))
    if len(values) < 10 or (steps % 1).any() or not (steps > 0).any():
        return values
    usual = np.median(steps[steps > 0])
    drops = steps < -_LONGEST_STEP * usual
    for period in sorted((*_COUNTER_PERIODS, *_OTHER_PERIODS)) if drops.any() else ():
        across = steps[drops] + period
        if np.fmax.reduce(values) < period and (across > 0).all() and (across <= _LONGEST_STEP * usual).all():
            return values + period * np.cumsum(drops)
    return values


def _usual_step(stamps: Floats) -> float:
    """Rows under one stamp share the step to the next."""
    distinct = np.unique(stamps)
    return (
        float(np.median(np.diff(distinct))) * (len(distinct) - 1) / (len(stamps) - 1) if len(distinct) > 1 else np.inf
    )


def _time_unit(stamps: Floats, stated: str | None, hints: Hints, notes: list[str]) -> str:
    if hints.time_unit:
        return option_unit("time", hints.time_unit)
    if stated or (stamps == stamps[:1]).all():
        return stated or "s"
    step = _usual_step(stamps)
    rates_hz = {unit: 1 / (step * FACTORS["time"][unit]) for unit in ("s", "ms", "us", "ns")}
    fitting = [unit for unit, rate_hz in rates_hz.items() if _PLAUSIBLE_HZ[0] <= rate_hz <= _PLAUSIBLE_HZ[1]]
    if not fitting or step == 1:  # steps of one may as well be a row number
        raise SuitdError(
            f"its times have no unit and go in steps of {step:g}; give --time-unit s, ms, us or ns, or --rate HZ"
        )
    notes.append(
        f"the times have no unit; taken as {fitting[0]}, that is {rates_hz[fitting[0]]:.4g} Hz (--time-unit sets it)"
    )
    return fitting[0]

"""From rows with their repeats, gaps and uneven stamps to evenly spaced samples."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from suitd.base.arrays import Floats, Ints
from suitd.base.errors import SuitdError
from suitd.lab.allan.result import SampleIntervals

MIN_SAMPLES = 12
_GAP_PERIODS = 1.75
_MAX_SLOTS_A_SAMPLE = 4
_BINS_A_PERIOD, _PERIODS_BINNED = 10, 8


@dataclass(frozen=True)
class Grid:
    """Where rows go among evenly spaced samples."""

    time_s: Floats
    slots: Ints | None  # None: one after another
    period_s: float
    intervals: SampleIntervals
    uneven: bool  # the stamps jitter too much to show single lost samples


@dataclass(frozen=True)
class EvenSamples:
    values: Floats  # (axis, sample), NaN where missing
    grid: Grid

    @property
    def start_s(self) -> float:
        return float(self.grid.time_s[0])

    @property
    def period_s(self) -> float:
        return self.grid.period_s


def even_samples(time_s: Floats, values: Floats, known_grids: Iterable[Grid] = ()) -> EvenSamples:
    """`known_grids` are other instruments', which mostly have the same times."""
    columns = np.ascontiguousarray(values.T)
    if not (filled := np.isfinite(columns).any(axis=0)).all():
        time_s, columns = time_s[filled], columns[:, filled]
    if (time_s[1:] < time_s[:-1]).any():
        order = np.argsort(time_s, kind="stable")
        time_s, columns = time_s[order], columns[:, order]
    if len(repeats := _repeated_rows(time_s, columns)):
        time_s, columns = np.delete(time_s, repeats), np.delete(columns, repeats, axis=1)
    if len(time_s) < MIN_SAMPLES or time_s[0] == time_s[-1]:
        raise SuitdError(
            f"has {len(time_s)} sample(s) over {np.ptp(time_s) if len(time_s) else 0:g} s, too few for a curve; "
            "record the sensor at rest for some minutes, or better hours"
        )
    grid = next((each for each in known_grids if np.array_equal(each.time_s, time_s)), None) or _grid(time_s)
    if grid.slots is not None:
        spaced = np.full((len(columns), grid.slots[-1] + 1), np.nan)
        spaced[:, grid.slots] = columns
        columns = spaced
    return EvenSamples(columns, replace(grid, intervals=replace(grid.intervals, repeated_rows=len(repeats))))


def _grid(time_s: Floats) -> Grid:
    """A sensor samples on its own steady clock, so the stamps only give the mean rate and the gaps."""
    intervals_s, slots = np.diff(time_s), None
    median_s = float(np.median(intervals_s))
    gaps, uneven = _gaps(intervals_s, median_s)
    period_s = float((time_s[-1] - time_s[0] - intervals_s[gaps].sum()) / (len(intervals_s) - len(gaps)))
    if period_s <= 0:
        raise SuitdError("has hardly any different times; give the rate with --rate HZ")
    lost = np.maximum(np.rint(intervals_s[gaps] / period_s) - 1, 0)
    if len(time_s) + lost.sum() > _MAX_SLOTS_A_SAMPLE * len(time_s):
        longest = intervals_s.argmax()
        raise SuitdError(
            f"has more gaps than samples, the longest {intervals_s[longest]:g} s from {time_s[longest]:g} s on; "
            "choose a part with --from and --to, or give --rate HZ if the times are wrong"
        )
    if len(gaps):
        steps = np.ones(len(time_s), np.int64)
        steps[gaps + 1] += lost.astype(np.int64)
        slots = np.cumsum(steps) - 1
        period_s = float(time_s[-1] - time_s[0]) / int(slots[-1])

    intervals = SampleIntervals(
        *_histogram(intervals_s, period_s),
        median_s=median_s,
        shortest_s=float(intervals_s.min()),
        longest_s=float(intervals_s.max()),
        usual_share=float(np.mean(np.abs(intervals_s - period_s) <= 0.1 * period_s)),
        repeated_rows=0,
        gaps=len(gaps),
        missing_samples=int(lost.sum()),
    )
    return Grid(time_s, slots, period_s, intervals, uneven)


def _repeated_rows(time_s: Floats, columns: Floats) -> Ints:
    """Under a coarse clock many different samples share a stamp, and then equal ones are chance."""
    tied = np.flatnonzero(time_s[1:] == time_s[:-1]) + 1
    now, before = columns[:, tied], columns[:, tied - 1]
    same = ((now == before) | (np.isnan(now) & np.isnan(before))).all(axis=0)
    return tied[:0] if (~same).sum() > 0.1 * len(time_s) else tied[same]


def _gaps(intervals_s: Floats, median_s: float) -> tuple[Ints, bool]:
    """The intervals in which samples were lost. A stamp that is only late is followed by a short interval."""
    long = np.flatnonzero(intervals_s > _GAP_PERIODS * median_s)
    if not len(long):
        return long, False
    outages = intervals_s > 3 * np.percentile(intervals_s[intervals_s > 0], 99, method="lower")
    in_bursts = median_s < 0.4 * intervals_s[~outages].mean()
    short_count = np.count_nonzero(intervals_s < 0.5 * median_s)
    if in_bursts or short_count > len(long) / 2:
        return np.flatnonzero(outages), True
    return long, False


def _histogram(intervals_s: Floats, period_s: float) -> tuple[Floats, Ints]:
    """Bins are centred on tenths of the period; the last one takes all that is longer."""
    bins = np.minimum(np.rint(intervals_s * (_BINS_A_PERIOD / period_s)), _BINS_A_PERIOD * _PERIODS_BINNED)
    counts = np.bincount(bins.astype(np.int64), minlength=2 * _BINS_A_PERIOD + 1)
    edges_s = np.maximum(np.arange(len(counts) + 1) - 0.5, 0) * period_s / _BINS_A_PERIOD
    edges_s[-1] = max(edges_s[-1], intervals_s.max())
    return edges_s, counts

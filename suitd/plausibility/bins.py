"""What the check looks at: a sensor's readings, averaged over short bins so that any sample rate costs the same."""

from dataclasses import dataclass

import numpy as np

from suitd.base.arrays import Bools, Floats, Ints, finite_rows

BIN_S = 0.035
"""The least length of a bin."""
LONGEST_STEP_S = 0.25
"""Across a longer one between two samples, the turn is unknown."""

_LARGEST_READING = 1e9  # beyond it, a value is a logger's placeholder


@dataclass(frozen=True)
class Bins:
    """A row for each bin. The units are meant to be rad/s and m/s², but that is among the things to be checked."""

    duration_s: Floats  # NaN after a gap
    gyr: Floats
    acc: Floats
    mag: Floats  # NaN without a reading
    changed: Bools  # (bin, 3): whether any reading of gyr, acc and mag differed from the one before it
    whole_numbers: bool  # all that the gyroscope and the accelerometer sent, before any scale

    def __len__(self) -> int:
        return len(self.duration_s)

    @property
    def period_s(self) -> float:
        known_s = self.duration_s[np.isfinite(self.duration_s)]
        return float(np.median(known_s)) if len(known_s) else LONGEST_STEP_S

    def windows(self, length_s: float) -> Ints:
        """The rows (window, bin) of stretches of about this length, which have no gap and do not overlap."""
        length = max(round(length_s / self.period_s), 4)
        gaps = np.flatnonzero(np.isnan(self.duration_s))
        firsts, ends = np.append(0, gaps + 1), np.append(gaps, len(self))
        long_enough = ends - firsts >= length
        starts = [
            np.arange(first, end - length + 1, length)
            for first, end in zip(firsts[long_enough], ends[long_enough], strict=True)
        ]
        return np.asarray(np.concatenate([np.zeros(0, np.int64), *starts])[:, None] + np.arange(length))


def bins_of(time_s: Floats, gyr: Floats, acc: Floats, mag: Floats | None, *, whole_numbers: bool = False) -> Bins:
    """From a recording's rows, which may be out of order, repeated or incomplete."""
    rows = np.flatnonzero(_usable(gyr) & _usable(acc))
    if (np.diff(time_s[rows]) < 0).any():
        rows = rows[np.argsort(time_s[rows], kind="stable")]
    if len(rows) < 3 or time_s[rows[-1]] <= time_s[rows[0]]:
        nothing = np.zeros((0, 3))
        return Bins(np.zeros(0), nothing, nothing, nothing, nothing.astype(bool), whole_numbers)
    steps_s = _steps_s(time_s[rows])
    per_bin = int(np.ceil(BIN_S / max(float(np.mean(np.minimum(steps_s, 4 * np.median(steps_s)))), 1e-5)))
    starts = np.arange(0, len(rows), per_bin)
    gyr, acc = gyr[rows], acc[rows]
    fields = np.zeros_like(gyr) if mag is None else mag[rows]
    has_mag = _usable(fields) & fields.any(axis=1)

    def means(values: Floats, weights: Floats) -> Floats:
        total = np.add.reduceat(weights, starts)[:, None]
        sums = np.add.reduceat(np.where(weights[:, None] > 0, values, 0.0) * weights[:, None], starts)
        return np.asarray(sums / np.where(total > 0, total, np.nan))

    changed = np.zeros((len(rows), 3), bool)
    changed[:, 0], changed[:, 1], changed[has_mag, 2] = _changes(gyr), _changes(acc), _changes(fields[has_mag])
    return Bins(
        np.add.reduceat(np.where(steps_s > LONGEST_STEP_S, np.nan, steps_s), starts),
        means(gyr, steps_s),
        means(acc, steps_s),
        means(fields, has_mag.astype(float)),
        np.logical_or.reduceat(changed, starts),
        whole_numbers,
    )


def _usable(values: Floats) -> Bools:
    return np.asarray(finite_rows(values) & (np.abs(values) < _LARGEST_READING).all(axis=1))


def _steps_s(time_s: Floats) -> Floats:
    """Before each row. Rows under one stamp share the time up to the next."""
    firsts = np.flatnonzero(np.diff(time_s, prepend=-np.inf) > 0)
    steps_s = np.diff(np.interp(np.arange(len(time_s)), firsts, time_s[firsts]), prepend=time_s[0])
    return np.where(steps_s > 0, steps_s, np.median(steps_s[steps_s > 0]))


def _changes(values: Floats) -> Bools:
    return np.asarray(np.diff(values, axis=0, prepend=values[:1]).any(axis=1))

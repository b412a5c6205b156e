"""Exact zeros that a driver wrote for "no reading"."""

import numpy as np

from suitd.base.arrays import Bools, Floats

_LONGEST_RUN = 20  # rows
_ROUNDING = 1e-9
_ABRUPT = 10  # times the smallest reading: a gyroscope that rounds to 0 gets there by small values


def without_zero_rows(values: Floats) -> Floats:
    """For gravity and the field, which are never exactly 0. If all rows are, they stay, for the check to name."""
    zero = np.asarray(~values.any(axis=1))
    return np.where(zero[:, None], np.nan, values) if zero.any() and not zero.all() else values


def gyr_without_placeholders(gyr: Floats, acc: Floats | None) -> Floats:
    """A gyroscope at rest may truly read 0. `acc` is on the same rows, and has lost its own zeros."""
    zero = np.asarray(~gyr.any(axis=1))
    if not zero.any() or zero.all():
        return gyr
    absent = _abrupt_zeros(gyr, zero)
    if acc is not None and (no_acc := np.isnan(acc).all(axis=1)).any():
        takes_turns = np.mean(zero != no_acc) > 0.9 and min(zero.mean(), no_acc.mean()) > 0.1
        absent |= zero if takes_turns else zero & no_acc
    return np.where(absent[:, None], np.nan, gyr)


def _abrupt_zeros(gyr: Floats, zero: Bools) -> Bools:
    """Short runs between two large, like readings. If most runs are such, or they are regular, all short ones count."""
    firsts, ends = np.flatnonzero(np.diff(zero, prepend=False, append=False)).reshape(-1, 2).T
    before, after = gyr[np.maximum(firsts - 1, 0)], gyr[np.minimum(ends, len(gyr) - 1)]
    sizes = np.abs(np.nan_to_num(gyr))
    least = max(_ABRUPT * sizes[sizes > _ROUNDING].min(initial=np.inf), 0.1 * np.quantile(sizes.max(axis=1), 0.95))
    short = ends - firsts <= _LONGEST_RUN
    abrupt = short & ((before * after).sum(axis=1) > least**2)
    spacings = np.diff(firsts)
    is_regular = len(spacings) > 10 and np.mean(spacings == np.median(spacings)) > 0.9
    chosen = short if is_regular or abrupt.sum() > len(firsts) / 2 else abrupt
    edges = np.zeros(len(gyr) + 1, int)
    edges[firsts[chosen]], edges[ends[chosen]] = 1, -1
    return np.asarray(np.cumsum(edges[:-1]) > 0)

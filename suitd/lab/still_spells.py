"""The spells in which a recorded subject keeps still."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import find_objects, label

from suitd.base.arrays import Floats
from suitd.body.calibration_steps import STILL_FOR_S, Snapshot, Suit, mean_snapshot
from suitd.body.stretch import Stretch
from suitd.geometry.batch import continuous

SHORTEST_S = 0.55
_MOST_SWAY_RAD = np.radians(1.0)  # root mean square, within SHORTEST_S
_HELD_WITHIN_S = 6.0  # later on, the person may have relaxed


@dataclass(frozen=True)
class StillSpell:
    from_s: float
    to_s: float
    sensors: Snapshot  # their means over the stillest second, early in the spell


def sways_rad(snapshots: Sequence[Snapshot], level_from_sensor: Floats, count: int) -> Floats:
    """(start, segment): how far each sensor strays from its mean within `count` instants. Infinite if it is absent."""
    spread = sliding_window_view(continuous(level_from_sensor), count, axis=0).var(axis=-1).sum(axis=-1)
    live = sliding_window_view(np.stack([each.live for each in snapshots]), count, axis=0).all(axis=-1)
    return np.where(live, 2 * np.sqrt(spread), np.inf)


def still_spells(
    suit: Suit, stretches: Sequence[Stretch], from_s: float = 0.0, to_s: float = np.inf
) -> list[StillSpell]:
    """In the order of time."""
    spells = []
    for run in _unbroken(stretches):
        time_s = np.concatenate([each.time_s for each in run])
        inside = np.flatnonzero((time_s >= from_s) & (time_s <= to_s))
        period_s = run[0].duration_s / (len(run[0].time_s) - 1)
        count = round(SHORTEST_S / period_s) + 1
        if len(inside) < count:
            continue
        every = [snapshot for each in run for snapshot in each.snapshots]
        snapshots = every[inside[0] : inside[-1] + 1]
        level_from_sensor = np.concatenate([each.level_from_sensor for each in run])[inside]
        still = sways_rad(snapshots, level_from_sensor, count)[:, suit.worn()].max(axis=1) < _MOST_SWAY_RAD
        for (starts,) in find_objects(label(still)[0]):
            end = starts.stop + count - 1
            early = slice(starts.start, min(end, starts.start + round(_HELD_WITHIN_S / period_s)))
            held = _stillest(suit, snapshots[early], level_from_sensor[early], round(STILL_FOR_S / period_s) + 1)
            spells.append(StillSpell(snapshots[starts.start].time_s, snapshots[end - 1].time_s, held))
    return spells


def _stillest(suit: Suit, snapshots: Sequence[Snapshot], level_from_sensor: Floats, count: int) -> Snapshot:
    count = min(count, len(snapshots))
    start = int(sways_rad(snapshots, level_from_sensor, count)[:, suit.worn()].mean(axis=1).argmin())
    return mean_snapshot(snapshots[start : start + count])


def _unbroken(stretches: Sequence[Stretch]) -> list[list[Stretch]]:
    runs: list[list[Stretch]] = []
    for each in stretches:
        if runs and each.time_s[0] - runs[-1][-1].time_s[-1] < 0.1:
            runs[-1].append(each)
        else:
            runs.append([each])
    return runs

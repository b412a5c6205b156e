"""When a foot leaves the ground and when it lands, from its contacts and its pitch.

A contact means that a sole is at rest, which begins a little after the heel strikes and may end before the toes leave.
So the contacts find the swings, and the foot's pitch times them: the toes leave as the foot pitches down fastest, and
the heel strikes as the foot stops pitching up. A foot that is dragged or lands flat shows neither, and its contacts
time it.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from suitd.base.arrays import Bools, Floats

_SHORTEST_SWING_S = 0.12
_LEAST_SWING_M = 0.08  # less is a shuffle, or a contact that flickered
_TOE_OFF_WINDOW_S = (-0.1, 0.2)  # around the contact's end
_HEEL_STRIKE_WINDOW_S = (-0.15, 0.05)  # around the contact's start
_CLEAR_RATE_RAD_S = 1.0


@dataclass(frozen=True)
class FootTrack:
    """One foot, at evenly spaced times."""

    time_s: Floats
    heel_m: Floats  # (row, 3), over the ground or the treadmill's belt
    forward: Floats  # (row, 3), where the foot points
    planted_soles: Floats  # how many of its soles have contact
    sound: Bools  # its pose is neither held nor uncalibrated, and has not just jumped


@dataclass(frozen=True)
class Swing:
    toe_off_s: float
    heel_strike_s: float
    rest_row: int  # in the stance that follows


def find_swings(foot: FootTrack) -> list[Swing]:
    if len(foot.time_s) < 3:
        return []
    pitch_rate = np.gradient(np.unwrap(_pitch_rad(foot)), foot.time_s)
    swings = []
    for before, after in pairwise(_stances(foot)):
        lifted_s, planted_s = foot.time_s[before.stop - 1 : before.stop + 1].mean(), foot.time_s[after.start]
        middle_s = (lifted_s + planted_s) / 2
        toe_off_s = _toe_off_s(foot.time_s, pitch_rate, float(lifted_s), middle_s)
        heel_strike_s = _heel_strike_s(foot.time_s, pitch_rate, float(planted_s), middle_s)
        swings.append(Swing(toe_off_s, heel_strike_s, _rest_row(foot, after)))
    return swings


def _pitch_rad(foot: FootTrack) -> Floats:
    """Toes up is positive. It goes on past straight down, as a runner's foot does."""
    level = foot.forward[:, :2]
    reversals = np.cumsum(np.append(False, (level[1:] * level[:-1]).sum(axis=1) < 0))
    # Counted from the last contact, since a new calibration or heading may reverse the foot too.
    turned_over = (reversals - np.maximum.accumulate(reversals * (foot.planted_soles > 0))) % 2
    return np.asarray(np.arctan2(foot.forward[:, 2], np.linalg.norm(level, axis=1) * (1 - 2 * turned_over)))


def _stances(foot: FootTrack) -> list[slice]:
    """The rows with contact. Those with no real swing between them are one."""
    edges = np.flatnonzero(np.diff(foot.planted_soles > 0, prepend=False, append=False)).tolist()
    stances: list[slice] = []
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        if stances and not _is_swing(foot, stances[-1].stop - 1, start):
            start = stances.pop().start
        stances.append(slice(start, stop))
    return stances


def _is_swing(foot: FootTrack, first: int, last: int) -> bool:
    way_m = np.linalg.norm(foot.heel_m[first : last + 1] - foot.heel_m[first], axis=1).max()
    return bool(foot.time_s[last] - foot.time_s[first] > _SHORTEST_SWING_S and way_m > _LEAST_SWING_M)


def _rest_row(foot: FootTrack, stance: slice) -> int:
    """The middle of the time in which the foot lies flattest."""
    soles = foot.planted_soles[stance]
    flattest = np.flatnonzero(soles == soles.max())
    return int(stance.start + flattest[len(flattest) // 2])


def _toe_off_s(time_s: Floats, pitch_rate: Floats, lifted_s: float, latest_s: float) -> float:
    early_s, late_s = _TOE_OFF_WINDOW_S
    first, stop = np.searchsorted(time_s, [lifted_s + early_s, min(lifted_s + late_s, latest_s)])
    if stop - first < 3:
        return lifted_s
    row = first + int(pitch_rate[first:stop].argmin())
    if row in (first, stop - 1) or pitch_rate[row] > -_CLEAR_RATE_RAD_S:
        return lifted_s
    before, peak, after = pitch_rate[row - 1 : row + 2]  # a parabola through these finds it between the rows
    return float(time_s[row] + (time_s[1] - time_s[0]) * 0.5 * (before - after) / (before - 2 * peak + after))


def _heel_strike_s(time_s: Floats, pitch_rate: Floats, planted_s: float, earliest_s: float) -> float:
    early_s, late_s = _HEEL_STRIKE_WINDOW_S
    first, stop = np.searchsorted(time_s, [max(planted_s + early_s, earliest_s), planted_s + late_s])
    rates = pitch_rate[first:stop]
    tops = np.flatnonzero((rates[:-1] > 0) & (rates[1:] <= 0))
    if not len(tops) or rates[tops[0] :].min() > -_CLEAR_RATE_RAD_S:
        return planted_s
    rising, falling = rates[tops[0] : tops[0] + 2]
    return float(time_s[first + tops[0]] + (time_s[1] - time_s[0]) * rising / (rising - falling))

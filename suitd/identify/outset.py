"""What a person's movement is measured from: the pose that was held, or else the mean of the movement."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import find_objects, label, uniform_filter1d

from suitd.base.arrays import Floats
from suitd.body.stance import facings
from suitd.body.stretch import UP
from suitd.geometry.batch import apply, compose, from_headings, invert, normalise, shortest_arcs
from suitd.identify.sighting import Sighting
from suitd.identify.walk import Walk

EXCERPT_S = 40.0
"""So much movement is looked at. Level frames drift apart in a longer time."""

_STILL_S, _AMPLE_S, _HELD_WITHIN_S = 0.55, 1.0, 6.0
_MOST_SWAY_RAD = np.radians(1.0)  # root mean square
_POSE_WITHIN_S = 3.5  # of the time that the user gave
_RAISED_RAD = np.radians(50)
_FRESH_S = 20.0  # from a pose to the movement; after longer, the pose's headings have drifted
_LIVELY_RAD_S = 1.0


@dataclass(frozen=True)
class HeldSpell:
    """A time in which all sensors keep still."""

    from_s: float
    to_s: float
    stillest_s: float  # the middle of the half second that was taken
    level_from_sensor: Floats

    @property
    def up(self) -> Floats:
        return apply(invert(self.level_from_sensor), UP)


@dataclass(frozen=True)
class Outset:
    """Each sensor has an *upright frame*: fixed to it, level in the pose, and facing as all the others then do."""

    level_from_sensor: Floats  # in the pose, which makes the level frame the upright one
    pose: HeldSpell | None
    fresh: bool  # whether the pose gave the headings too


def best_excerpt(seen: Sighting, walk: Walk | None) -> slice:
    """The unbroken part with the most movement. A walk counts double, and the earlier of two alike is taken."""
    worth = np.minimum(seen.speed_rad_s / _LIVELY_RAD_S, 1.0).mean(axis=1) * seen.live.mean(axis=1) ** 4
    if walk:
        worth[walk.cycle.instants] *= 2
    worth *= 1 - 0.1 * np.arange(len(worth)) / len(worth)
    best, best_worth = slice(0, len(worth)), -1.0
    for run in seen.unbroken():
        length = min(round(EXCERPT_S / seen.period_s), run.stop - run.start)
        sums = np.convolve(worth[run], np.ones(length), "valid")
        if sums.max() > best_worth:
            start = run.start + int(sums.argmax())
            best, best_worth = slice(start, start + length), sums.max()
    return best


def still_spells(seen: Sighting, from_s: float = -np.inf, to_s: float = np.inf) -> list[HeldSpell]:
    count, spells = round(_STILL_S / seen.period_s) + 1, []
    for run in seen.unbroken():
        inside = np.flatnonzero((seen.time_s[run] >= from_s) & (seen.time_s[run] <= to_s)) + run.start
        if len(inside) < count:
            continue
        time_s, orientations = seen.time_s[inside], seen.level_from_sensor[inside]
        sway_rad = 2 * np.sqrt(sliding_window_view(orientations, count, axis=0).var(axis=-1).sum(axis=-1)).max(axis=1)
        all_live = sliding_window_view(seen.live[inside].all(axis=1), count).all(axis=-1)
        for (starts,) in find_objects(label((sway_rad < _MOST_SWAY_RAD) & all_live)[0]):
            early = sway_rad[starts][: round(_HELD_WITHIN_S / seen.period_s)]  # later on, the person may have relaxed
            stillest = starts.start + int(uniform_filter1d(early, count).argmin())
            held = normalise(orientations[stillest : stillest + count].mean(axis=0))
            began_s, ended_s = time_s[[starts.start, starts.stop + count - 2]].tolist()
            spells.append(HeldSpell(began_s, ended_s, float(time_s[stillest + count // 2]), held))
    return spells


def find_pose(seen: Sighting, walk: Walk | None, pose: str, at_s: float | None) -> HeldSpell | None:
    """An ample spell of standing: the last before a walk, and with the arms as asked if there is a choice."""
    if at_s is not None and (named := still_spells(seen, at_s, at_s + _POSE_WITHIN_S)):
        return named[0]
    spells = sorted(still_spells(seen), key=lambda each: each.to_s - each.from_s < _AMPLE_S)
    if walk is None or not spells:
        return next(iter(spells), None)
    walks_s = seen.time_s[walk.cycle.instants[0]]
    spells.sort(key=lambda each: (each.to_s - each.from_s < _AMPLE_S, each.from_s > walks_s, abs(each.to_s - walks_s)))
    ups = np.array([each.up for each in spells])
    standing = np.flatnonzero(walk.is_standing(ups))
    raised = ((ups[standing] * walk.cycle.up).sum(axis=-1) < np.cos(_RAISED_RAD)).sum(axis=1)
    return spells[standing[raised.argmax() if pose == "T" else raised.argmin()]] if len(standing) else None


def outset_of(excerpt: Sighting, walk: Walk | None, pose: HeldSpell | None) -> Outset:
    if pose and excerpt.time_s[0] - _FRESH_S < pose.to_s and pose.from_s < excerpt.time_s[-1] + _FRESH_S:
        return Outset(pose.level_from_sensor, pose, fresh=True)
    up = pose.up if pose else walk.cycle.up if walk else normalise(excerpt.up.mean(axis=0))
    sensor_from_upright = shortest_arcs(UP, up)
    # All segments face the same way on average, however the person turns.
    faced = facings(compose(excerpt.level_from_sensor, sensor_from_upright))
    headings_rad = np.angle(np.linalg.svd(faced, full_matrices=False)[2][0])
    return Outset(compose(from_headings(headings_rad), invert(sensor_from_upright)), pose, fresh=False)

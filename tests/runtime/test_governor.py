"""Shedding load, on a pretend clock."""

import numpy as np

from suitd.runtime.governor import Governor


def strides(until_s, filtering_share, solving_s, backlog_s=lambda _: 0.0):
    """One for each tick at 100 Hz. Filtering takes a share of all time; `solving_s` gives the rest of a tick."""
    governor, now_s, found = Governor(), 0.0, []
    while now_s < until_s:
        period_s = governor.stride / 100
        tick_s = filtering_share * period_s + solving_s(now_s)
        now_s += max(tick_s, period_s)
        governor.note(now_s, 0.0, tick_s, int(tick_s > period_s), backlog_s(now_s))
        found.append(governor.stride)
    return np.array(found)


def test_a_large_room_gets_its_full_rate_back_after_a_passing_overload():
    found = strides(8, 0.3, lambda now_s: 0.012 if now_s < 2 else 0.004)
    assert (found.max(), found[-300:].max()) == (2, 1)


def test_under_a_lasting_overload_the_full_rate_is_tried_ever_more_seldom():
    found = strides(240, 0.05, lambda _: 0.011)
    trials = np.flatnonzero(np.diff(found) < 0)
    assert (found.max(), 4 <= len(trials) <= 9, (found == 2).mean() > 0.9) == (2, True, True)


def test_poses_give_way_to_a_calibration_that_is_behind_only_if_they_are_in_its_way():
    def backlog_s(now_s):
        return 1.0 * (now_s < 4)

    crowded, roomy = (strides(8, share, lambda _: 0.004, backlog_s) for share in (0.3, 0.1))
    assert (crowded.max(), crowded[-1], roomy.max()) == (2, 1, 1)


def test_the_full_rate_is_back_as_soon_as_a_crowd_has_calibrated():
    governor, now_s, found = Governor(), 0.0, {}
    while now_s < 6:
        rush = now_s < 5
        tick_s = 0.035 if rush else 0.008
        skipped = int(tick_s > governor.stride / 100)
        now_s += max(tick_s, governor.stride / 100)
        governor.note_rush(rush)
        governor.note(now_s, 0.0, tick_s, skipped)
        found.setdefault(rush, set()).add(governor.stride)
    assert (max(found[True]), found[False]) == (4, {1})

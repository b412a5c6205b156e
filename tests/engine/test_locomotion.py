"""Stairs, ramps, seats and treadmills, on simulated suits."""

import numpy as np
import pytest

from suitd.engine.locomotion.state import floors_m
from tests.support.courses import ends_s, sitting_on_a_table, stepping
from tests.support.mishaps import LEGS
from tests.support.rig import Rig, make_engine, suit_table

LEVEL, UP, DOWN = (0.5, 0.0), (0.28, 0.17), (0.28, -0.17)
OVER_A_BRIDGE = [LEVEL] * 2 + [UP] * 6 + [LEVEL] * 7 + [DOWN] * 6 + [LEVEL] * 3
NO_THIGHS = [each for each in LEGS if "upper" not in each]


def walked(who, until_s, segments=LEGS, **place):
    """The root as shown and as it was, and the ground at the end."""
    rig = Rig(make_engine(suit_table(segments), stage={"place": place}), who).calibrate()
    times, poses = rig.run(until_s)
    shown_m, true_m = np.array([each.root_m[0] for each in poses]), who.root_m(times)
    true_m[:, :2] += shown_m[0, :2] - true_m[0, :2]
    return shown_m, true_m, rig.engine.seat("a")[0].bodies.grounds[0]


@pytest.mark.parametrize("segments", [LEGS, NO_THIGHS], ids=["legs", "no thighs"])
def test_stairs_are_followed_up_and_down_and_the_first_floor_is_found_again(segments):
    shown_m, true_m, ground = walked(stepping(OVER_A_BRIDGE), ends_s(OVER_A_BRIDGE), segments)
    assert np.abs(shown_m - true_m)[:, 2].max() < 0.08
    assert np.linalg.norm(shown_m[-1] - true_m[-1]) < 0.3
    assert ground["level_m"] == 0
    assert floors_m(ground) == pytest.approx((0, 1.02), abs=0.06)


def test_shanks_without_feet_climb_too():
    steps = [LEVEL] + [UP] * 6
    _, _, ground = walked(stepping(steps), ends_s(steps), [each for each in LEGS if "foot" not in each])
    assert ground["level_m"] == pytest.approx(1.02, abs=0.05)


def test_a_cellar_is_below_the_floor():
    steps = [LEVEL] + [DOWN] * 5
    shown_m, true_m, ground = walked(stepping(steps), ends_s(steps))
    assert shown_m[-1, 2] == pytest.approx(true_m[-1, 2], abs=0.05)
    assert ground["level_m"] == pytest.approx(-0.85, abs=0.05)


def test_a_ramp_is_followed_though_each_step_rises_little():
    steps = [(0.5, 0.5 / 12)] * 14
    shown_m, true_m, _ = walked(stepping(steps, slope=1 / 12), ends_s(steps))
    assert shown_m[-1, 2] == pytest.approx(true_m[-1, 2], abs=0.12)


def test_the_flat_floor_can_be_kept():
    steps = [LEVEL] + [UP] * 5
    shown_m, true_m, ground = walked(stepping(steps), ends_s(steps) + 1, flat_floor=True)
    assert shown_m[-1, 2] == pytest.approx(true_m[-1, 2] - 0.85, abs=0.05)
    assert floors_m(ground) == (0,)


def test_level_ground_stays_level():
    rig = Rig(make_engine(suit_table(LEGS)), rate_hz=50).calibrate()
    times, poses = rig.run(90)
    heights_m = np.array([each.root_m[0, 2] for each in poses]) - rig.performance.root_m(times)[:, 2]
    assert np.abs(heights_m).max() < 0.04
    assert floors_m(rig.engine.seat("a")[0].bodies.grounds[0]) == (0,)


def test_a_treadmill_keeps_the_person_in_place_and_counts_the_distance():
    steps = [LEVEL] * 20
    shown_m, _, ground = walked(stepping(steps), ends_s(steps), treadmill=True)
    assert np.abs(shown_m[:, :2]).max() < 1e-6
    assert ground["belt_m"][0] == pytest.approx(10, rel=0.03)
    assert 9.3 < ground["distance_m"] < 10.2


def test_sitting_with_the_feet_off_the_ground_holds_still():
    shown_m, true_m, _ = walked(sitting_on_a_table(), 38)
    assert np.linalg.norm(shown_m - true_m, axis=1).max() < 0.12

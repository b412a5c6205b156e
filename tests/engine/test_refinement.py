"""Movement corrects what the calibration pose got wrong."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from suitd.engine.stage import DEFAULT_STAGES
from tests.support.mishaps import LEGS, limbering, slack_pose, slipping, standing
from tests.support.rig import HUMAN, Rig, make_engine, suit_table
from tests.support.rotations import degrees_between

SHAPE = HUMAN.shape(1.75)
LIMBS = [i for i, name in enumerate(HUMAN.segments) if name.endswith(("arm", "hand", "leg"))]


@cache
def slack():
    return limbering(SHAPE, slack_pose())


def mountings(rig):
    return np.array([each.sensor_from_segment for each in rig.engine.calibration("a").values()])


def test_a_slack_pose_is_mended_smoothly_and_the_result_can_be_kept():
    rig = Rig(make_engine(suit_table()), slack()).calibrate()
    sensors, shown = rig.engine.seat("a")[0].bodies.sensors, []
    while rig.now_s < 25:
        rig.tick()
        shown.append(sensors["sensor_from_segment"][0].astype(float))
    assert degrees_between(shown[1:], shown[:-1]).max() < 0.3
    assert rig.errors_deg(28)[:, LIMBS].mean() < 3
    assert rig.engine.warnings("a") == []

    kept = Rig(make_engine(suit_table(stages=[each for each in DEFAULT_STAGES if each != "refine"])), slack())
    kept.run(9)
    assert Rig(make_engine(suit_table(stages=["calibrate"])), slack()).calibrate().errors_deg(12)[:, LIMBS].mean() > 8
    kept.engine.set_calibration("a", {s: replace(m, origin=None) for s, m in rig.engine.calibration("a").items()})
    kept.run(14)
    assert kept.errors_deg(16)[:, LIMBS].mean() < 3


def test_a_good_pose_is_not_spoilt():
    rig = Rig(make_engine(suit_table()), limbering(SHAPE)).calibrate()
    assert rig.errors_deg(25)[:, LIMBS].mean() < 1


def test_frozen_mountings_stay_until_they_are_let_go():
    rig = Rig(make_engine(suit_table()), slack()).calibrate()
    rig.engine.set_frozen("a", True)
    before = mountings(rig)
    rig.run(14)
    assert np.array_equal(mountings(rig), before)
    rig.engine.set_frozen("a", False)
    rig.run(20)
    assert degrees_between(mountings(rig), before).max() > 10


def test_the_pose_can_be_kept_as_zero():
    rig = Rig(make_engine(suit_table(), stage={"refine": {"keep_pose": True}}), slack()).calibrate()
    before = mountings(rig)
    rig.run(16)
    assert degrees_between(mountings(rig), before).max() < 2


def test_standing_still_teaches_nothing():
    rig = Rig(make_engine(suit_table(LEGS)), standing(), rate_hz=50).calibrate()
    rig.run(12)
    before = mountings(rig)
    rig.run(40)
    assert degrees_between(mountings(rig), before).max() < 0.3


def test_limb_lengths_are_found():
    true_m = {"upper_leg": 1.1 * SHAPE.lengths_m["upper_leg"], "forearm": 0.9 * SHAPE.lengths_m["forearm"]}
    rig = Rig(make_engine(suit_table()), limbering(HUMAN.shape(1.75, None, true_m))).calibrate()
    rig.run(25)
    for part, length_m in true_m.items():
        assert rig.engine.calibration("a")[f"left_{part}"].length_m == pytest.approx(length_m, abs=0.012)


@pytest.mark.parametrize(("segment", "degrees"), [("left_lower_leg", 40), ("left_upper_leg", -25)])
def test_a_strap_that_slips_is_followed_and_named(segment, degrees):
    rig = Rig(make_engine(suit_table(LEGS))).calibrate()
    rig.tamper = slipping(rig.engine.calibration("a")[segment], [0, 0, 1], degrees, at_s=20)
    rig.run(34)
    assert rig.errors_deg(36)[:, [HUMAN.index(each) for each in LEGS]].mean(axis=0).max() < 4
    (warning,) = rig.engine.warnings("a")
    assert warning.segments == (segment,)
    assert int(re.search(r"has slipped by about (\d+)°", warning.message)[1]) == pytest.approx(abs(degrees), abs=5)
    assert rig.engine.doubted_subjects() == ["a"]

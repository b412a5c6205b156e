"""Subjects and sensors come and go while the engine runs."""

from pathlib import Path

import numpy as np
import pytest

from suitd.body.calibration import CalibrationError
from suitd.body.calibration_steps import HeldPose, remount
from suitd.config.build import build_config
from suitd.engine.handover import Handover
from suitd.engine.seating import Seating
from suitd.geometry.batch import compose, from_headings
from tests.support.rig import HUMAN, Rig, make_engine, suit_table
from tests.support.rotations import degrees_between


def seating(*subjects):
    return Seating(build_config({"subject": list(subjects)}, Path("test.toml")).subjects, None)


@pytest.mark.parametrize("unchanged", [None, ["a"]])
@pytest.mark.parametrize("keys", [{}, {"filter": "mbeqkf"}])
def test_whoever_is_not_concerned_gets_the_very_same_poses(keys, unchanged):
    a, b, c = suit_table(**keys), suit_table(name="b", person=1, **keys), suit_table(["head"], "c", 2, **keys)
    a["sensors"] = {segment: {"id": each, "offset_m": [0.05, 0, 0]} for segment, each in a["sensors"].items()}
    changes = {9: [c, a, b], 10: [c, b | {"height_m": 1.9, "sensors": {"t8": "02:00:00:00:09:09"}}, a], 11: [a]}
    runs = []
    for changing in (False, True):
        rig, seen = Rig(make_engine(a, b)).calibrate(), []
        while rig.now_s < 12:
            if changing and rig.now_s in changes:
                accepted = rig.engine.intake.accepted()
                after = seating(*changes[rig.now_s])
                rig.engine.adopt(after, unchanged and Handover(rig.engine.seating, after, unchanged))
                assert rig.engine.intake.accepted() == accepted
            poses = next(group for group in rig.tick() if "a" in group.lineup.subjects)
            row = poses.lineup.subjects.index("a")
            seen.append([*poses.scene_from_segment[row].ravel(), *poses.root_m[row], poses.calibrated[row]])
        runs.append(seen)
    assert np.array_equal(*runs)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_handover_carries_all_that_a_checkpoint_holds_as_it_is_when_carried_out(workers):
    a, b, c = suit_table(), suit_table(["head", "pelvis"], "b", 1, filter="ncf"), suit_table([], "c")
    pendulum = suit_table([], "d", 2, skeleton="pendulum")
    rig = Rig(make_engine(a, b, c, pendulum)).calibrate()
    reordered = a | {"sensors": dict(reversed(a["sensors"].items()))}
    subjects = build_config({"subject": [pendulum, c, b, reordered]}, Path("test.toml")).subjects
    handover = Handover(rig.engine.seating, Seating(subjects, workers), "abcd")
    rig.run(rig.now_s + 1)
    frozen, expected = rig.engine.frozen_copy(handover), {name: state_of(rig.engine, name) for name in "abcd"}
    rig.run(rig.now_s + 1)
    assert {name: state_of(frozen, name) for name in "abcd"} == expected
    assert state_of(rig.engine, "a") != expected["a"]


def state_of(engine, name):
    saved = engine.checkpoint(name)
    saved["by_sensor"] = {key: part for key, part in saved["by_sensor"].items() if part[1]}  # not the others' filters
    return saved


def test_skeletons_without_soles_and_subjects_without_sensors_are_carried_over():
    tables = suit_table(["upper"], skeleton="pendulum"), suit_table([], "bare")
    rig = Rig(make_engine(*tables[:1])).calibrate()
    for _ in range(2):
        rig.engine.adopt(seating(*tables))
    assert rig.tick()[0].calibrated[0]


def test_a_swap_and_another_filter_leave_the_rest_of_the_body_tracking():
    rig, hand = Rig(make_engine(suit_table())).calibrate(), HUMAN.index("left_hand")
    before = rig.run(12)[1][-1]
    swapped = suit_table(filter="uncertainty-ekf")
    swapped["sensors"]["left_hand"] = "02:00:00:00:09:09"
    rig.engine.adopt(seating(swapped))
    after = rig.tick()[0]
    assert np.linalg.norm(after.root_m - before.root_m) < 0.03
    assert (after.state[0] != before.state[0]).nonzero()[0].tolist() == [hand]
    assert np.delete(rig.errors_deg(14), hand, axis=1).mean() < 2


@pytest.mark.parametrize("compass", [True, False])
def test_one_sensor_is_calibrated_from_a_pose_wherever_the_person_faces(compass):
    rig = Rig(make_engine(suit_table()), magnetometer=compass)
    rig.calibrate() if compass else rig.calibrate_by_walking()
    whole, snapshot = rig.engine.calibration("a"), rig.engine.snapshot("a")
    truth = rig.performance.scene_from_segment(np.full(23, rig.now_s), np.arange(23))
    held, rest = HeldPose(compose(from_headings(2.0), truth), snapshot), {s: m for s, m in whole.items() if s != "head"}
    if compass:
        head = remount(rig.subject.suit, rest, held, ["head"])["head"]
        assert degrees_between(head.sensor_from_segment, whole["head"].sensor_from_segment) < 1.5
    else:
        with pytest.raises(CalibrationError, match="calibrate all"):
            remount(rig.subject.suit, rest, held, ["head"])

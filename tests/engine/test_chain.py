"""What the body model adds, on simulated suits."""

from dataclasses import replace

import numpy as np
import pytest

from suitd.body.motion import Motion
from suitd.engine.stage import DEFAULT_STAGES
from suitd.geometry.batch import compose, headings_of, identities, invert, to_local
from suitd.sim.gait import PERIOD_S, generated_motion, soles_from_root
from suitd.sim.performance import Performance
from tests.support.mishaps import LEGS
from tests.support.rig import HUMAN, Rig, make_engine, suit_table
from tests.support.rotations import degrees_between, rotation, turn

SHANK, THIGH = HUMAN.index("left_lower_leg"), HUMAN.index("left_upper_leg")


def without(stage):
    return [each for each in DEFAULT_STAGES if each != stage]


def spoilt(segment, spoil, from_s=10, **keys):
    """A rig in which `spoil(samples, seconds)` changes one sensor's samples from some time on."""
    engine = make_engine(suit_table(LEGS, **keys))

    def tamper(samples):
        time_s = samples["arrival_ns"] * 1e-9 - from_s
        own = (samples["sensor_id"] == engine.subjects["a"].suit.sensor_ids[segment]) & (time_s > 0)
        if own.any():
            samples[own] = spoil(samples[own], time_s[own])
        return samples

    return engine, tamper


def test_a_drifting_gyroscope_without_a_compass_does_not_twist_the_knee():
    def drifting(samples, _):
        samples["gyr"] += 0.005
        return samples

    def twist_deg(stages):
        engine, tamper = spoilt("left_lower_leg", drifting, from_s=16, stages=stages)
        rig = Rig(engine, tamper=tamper, magnetometer=False).calibrate_by_walking()
        times, poses = rig.run(70)
        wrong = compose(
            poses[-1].scene_from_segment[0], invert(rig.performance.scene_from_segment(times[-1:], np.arange(23)))
        )
        return abs(np.degrees(headings_of(compose(wrong[SHANK], invert(wrong[THIGH])))))

    assert twist_deg(list(DEFAULT_STAGES)) < 2 < 6 < twist_deg(without("heading"))


def test_a_tilt_that_limb_acceleration_has_spoilt_is_mended():
    def error_deg(stages):
        table = suit_table(LEGS, stages=stages)
        table["sensors"]["left_lower_leg"] = {"id": table["sensors"]["left_lower_leg"], "filter": "r-adaptive"}
        rig = Rig(make_engine(table)).calibrate()
        times, poses = rig.run(30)
        shown, truth = (
            np.stack([each.scene_from_segment[0, SHANK] for each in poses]),
            rig.performance.scene_from_segment(times, SHANK),
        )
        return np.degrees(
            np.linalg.norm(np.subtract(*(rotation(q).inv().apply([0, 0, 1]) for q in (shown, truth))), axis=1)
        ).mean()

    assert error_deg(list(DEFAULT_STAGES)) < 0.8 * error_deg(without("tilt"))


@pytest.mark.parametrize("segments", [HUMAN.full_suit, LEGS, ["left_upper_leg", "left_lower_leg"]])
@pytest.mark.parametrize("magnetometer", [False, True])
def test_a_pose_and_a_walk_calibrate(segments, magnetometer):
    rig = Rig(make_engine(suit_table(segments)), magnetometer=magnetometer).calibrate_by_walking()
    errors = rig.errors_deg(rig.now_s + 5)[:, [HUMAN.index(segment) for segment in segments]].mean(axis=0)
    assert rig.tick()[0].calibrated[0]
    assert errors.mean() < 3
    assert errors.max() < 6


def test_limits_leave_valid_motion_untouched():
    def shown(stages):
        return np.stack(
            [each.scene_from_segment for each in Rig(make_engine(suit_table(stages=stages))).calibrate().run(14)[1]]
        )

    assert (shown(list(DEFAULT_STAGES)) == shown(without("limits"))).all()


def performing(rotations, root_m):
    return Performance(HUMAN, HUMAN.shape(1.75), Motion(PERIOD_S, root_m, rotations))


def test_a_knee_that_bends_backwards_is_eased_and_reported():
    rotations = identities(1200, 23)
    rotations[:, SHANK : SHANK + 3] = turn("y", -70)
    rig = Rig(make_engine(suit_table(LEGS)), performing(rotations, np.zeros((1200, 3)))).calibrate()
    knees = to_local(HUMAN.parents, np.stack([each.scene_from_segment[0] for each in rig.run(15)[1]]))[:, SHANK]
    assert 25 < degrees_between(knees, identities()).max() < 30.5
    assert degrees_between(knees[1:], knees[:-1]).max() < 1.5
    assert ("left_upper_leg", "left_lower_leg") in [warning.segments for warning in rig.engine.warnings("a")]


def warned(rig, until_s=25):
    assert np.isfinite([each.root_m for each in rig.run(until_s)[1]]).all()
    return {segment for warning in rig.engine.warnings("a") for segment in warning.segments}


def test_a_sound_suit_gets_no_warning():
    assert warned(Rig(make_engine(suit_table())).calibrate()) == set()


def test_a_slipped_strap_is_named():
    engine = make_engine(suit_table(LEGS))
    rig = Rig(engine).calibrate()
    calibration = dict(engine.calibration("a"))
    slipped = compose(np.array(calibration["left_lower_leg"].sensor_from_segment), turn("z", 50))
    calibration["left_lower_leg"] = replace(calibration["left_lower_leg"], sensor_from_segment=tuple(slipped))
    engine.set_calibration("a", calibration)
    assert "left_lower_leg" in (named := warned(rig))
    assert not any("right" in segment for segment in named)


def test_swapped_sensors_are_named():
    engine = make_engine(suit_table(LEGS))
    left, right = (engine.subjects["a"].suit.sensor_ids[f"{side}_upper_leg"] for side in ("left", "right"))

    def swap(samples):
        samples["sensor_id"] = np.where(
            np.isin(samples["sensor_id"], (left, right)), left + right - samples["sensor_id"], samples["sensor_id"]
        )
        return samples

    assert warned(Rig(engine, tamper=swap).calibrate()) >= {"left_upper_leg", "right_upper_leg"}
    assert engine.doubted_subjects() == ["a"]


def travel(rig, until_s):
    """The poses, and how far their root is from the truth."""
    times, poses = rig.run(until_s)
    miss_m = np.array([each.root_m[0] for each in poses]) - rig.performance.root_m(times)
    miss_m[:, :2] -= miss_m[0, :2]
    return poses, miss_m


@pytest.mark.parametrize("segments", [HUMAN.full_suit, LEGS[1:]])
def test_a_walk_goes_where_it_should_without_skating(segments):
    rig = Rig(make_engine(suit_table(segments))).calibrate()
    rig.run(11)
    poses, miss_m = travel(rig, 25)
    assert np.linalg.norm(miss_m, axis=1).max() < 0.6  # of about 15 m
    planted, times = np.array([each.contacts[0] for each in poses])[1:] > 0, 11.01 + np.arange(len(poses)) / 100

    def skating_m_s(rotations, root_m):
        soles = soles_from_root(HUMAN, rig.subject.shape, rotations) + root_m
        return np.median(np.linalg.norm(np.diff(soles, axis=0), axis=-1)[planted]) * 100

    ours = skating_m_s(
        np.stack([each.scene_from_segment[0] for each in poses]), np.array([each.root_m for each in poses])
    )
    truth = skating_m_s(
        rig.performance.scene_from_segment(times[:, None], np.arange(23)), rig.performance.root_m(times)[:, None]
    )
    assert 0.3 < planted.mean() < 0.7
    # The generated walk's own soles roll and slide a little, and the feet's sensors feel that.
    assert ours < 1.25 * truth < 0.1


def test_the_feet_make_up_for_a_wrong_height():
    def distance_error(**place):
        rig = Rig(make_engine(suit_table(LEGS, height_m=1.55), stage={"place": place})).calibrate()
        rig.run(20)
        times, poses = rig.run(30)
        paths = np.array([each.root_m[0] for each in poses]), rig.performance.root_m(times)
        ours, true = (np.linalg.norm(np.diff(path[::25, :2], axis=0), axis=1).sum() for path in paths)
        return abs(ours / true - 1)

    assert distance_error() < 0.04 < 0.08 < distance_error(learn_stride=False)


def test_a_jump_leaves_the_floor_and_lands_further_on():
    time_s = np.arange(0, 4, PERIOD_S)
    flight_s = np.clip(time_s - 2, 0, 0.6)
    root_m = np.column_stack([1.5 * flight_s, 0 * time_s, 9.81 / 2 * flight_s * (0.6 - flight_s)])
    rig = Rig(make_engine(suit_table(LEGS)), performing(identities(len(time_s), 23), root_m)).calibrate()
    poses, miss_m = travel(rig, 13.5)
    assert np.abs(miss_m).max() < 0.1
    assert sum(not each.contacts.any() for each in poses) == pytest.approx(60, abs=15)


@pytest.mark.parametrize(("name", "stated"), [("mbeqkf", False), ("mbeqkf", True), ("ncf-l", False), ("ncf-l", True)])
def test_a_chain_filter_beats_itself_without_the_chain(name, stated):
    def errors_deg(use_chain):
        table = suit_table(["lower", "upper", "middle"], skeleton="pendulum", filter=name, stages=["calibrate"])
        if stated:
            table["sensors"] = {
                segment: {"id": i, "offset_m": [0.04, 0, -0.15]} for segment, i in table["sensors"].items()
            }
        rig = Rig(make_engine(table, filter={name: {"use_chain": use_chain}})).calibrate()
        rig.run(15)
        return rig.errors_deg(25).mean(axis=0)

    assert (errors_deg(True) < 0.6 * errors_deg(False)).all()


def test_a_walk_finds_hinges_that_were_turned_in_the_pose():
    motion, leg, arm = generated_motion(HUMAN, HUMAN.shape(1.75)), [THIGH, SHANK], HUMAN.index("right_upper_arm")
    rotations = motion.scene_from_segment.copy()
    rotations[:, leg], rotations[:, arm] = (
        compose(rotations[:, leg], turn("z", 15)),
        compose(rotations[:, arm], turn("y", 25)),
    )
    rotations[:, np.subtract(leg, 4)] = compose(
        rotations[:, np.subtract(leg, 4)], turn("z", -15)
    )  # the right leg, mirrored
    rig = Rig(make_engine(suit_table()), performing(rotations, motion.root_m)).calibrate_by_walking()
    rig.run(rig.now_s + 7)  # the walk finds most of the turn, and the refinement the rest
    poses = rig.run(rig.now_s + 3)[1]
    angles = np.degrees([each.lineup.joint_angles(each.scene_from_segment)[0] for each in poses])
    for name in ("left_knee_adduction", "right_elbow_adduction"):
        assert np.abs(angles[:, poses[0].lineup.angle_names.index(name)]).max() < 3
    assert rig.errors_deg(rig.now_s + 3)[:, [*leg, arm]].mean() < 4

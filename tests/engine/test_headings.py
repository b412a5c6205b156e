"""Bent fields, hobby sensors, gaps, long days and edits, against the simulator's truth."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from suitd import SegmentState
from suitd.config.build import build_config
from suitd.engine.chain.state import CHILD_LEVER, PARENT_LEVER
from suitd.engine.seating import Seating
from suitd.engine.tick import run_once, tick_of
from suitd.geometry.batch import compose, from_headings
from suitd.sim.imu import CONSUMER_NOISE, HOBBY_NOISE
from tests.support.mishaps import LEGS, bending_north, heading_errors_deg, limbering, losing, standing
from tests.support.rig import HUMAN, Rig, make_engine, suit_table
from tests.support.rotations import degrees_between

SHAPE = HUMAN.shape(1.75)
ON_LEGS = [HUMAN.index(each) for each in LEGS]
SENSED = [HUMAN.index(each) for each in HUMAN.full_suit]


def errors_and_confidences_deg(rig, until_s, segments):
    times, poses = rig.run(until_s)
    truth = rig.performance.scene_from_segment(times[:, None], np.array(segments))
    errors = degrees_between(np.stack([each.scene_from_segment[0, segments] for each in poses]), truth)
    return errors, np.degrees([each.confidence_rad[0, segments] for each in poses])


@pytest.mark.parametrize("degrees", [50, 116, 180])
def test_a_foot_that_was_calibrated_in_a_bent_field_is_put_right(degrees):
    engine = make_engine(suit_table(LEGS))
    foot = engine.subjects["a"].suit.sensor_ids["left_foot"]
    rig = Rig(engine, tamper=bending_north([foot], degrees, 0, 8.4)).calibrate()
    rig.run(22)
    assert rig.errors_deg(26)[:, ON_LEGS].mean(axis=0).max() < 5


@pytest.mark.parametrize("bent", [["left_foot"], LEGS])
def test_a_change_of_north_does_not_turn_a_body_that_stands(bent):
    engine = make_engine(suit_table(LEGS))
    ids = [engine.subjects["a"].suit.sensor_ids[each] for each in bent]
    rig = Rig(engine, standing(), tamper=bending_north(ids, 70, 12, np.inf), rate_hz=50).calibrate()
    assert np.abs(heading_errors_deg(rig, 50)[:, ON_LEGS]).max() < 1.5


def test_a_compass_over_steel_is_no_worse_than_none():
    def error_deg(magnetometer):
        noise = replace(CONSUMER_NOISE, steel_ut=30)
        rig = Rig(make_engine(suit_table(LEGS)), noise=noise, magnetometer=magnetometer).calibrate_by_walking()
        return rig.errors_deg(40)[:, ON_LEGS].mean()

    assert error_deg(True) < error_deg(False) + 0.3 < 3


def test_hobby_sensors_are_right_and_say_how_right():
    rig = Rig(make_engine(suit_table()), limbering(SHAPE), noise=HOBBY_NOISE).calibrate()
    rig.run(15)
    errors, confidences = errors_and_confidences_deg(rig, 30, SENSED)
    assert errors.mean() < 4
    assert (errors < 2 * confidences).mean() > 0.95
    assert np.median(confidences) < 5


@pytest.mark.parametrize(("lost_s", "magnetometer"), [(0.23, True), (0.23, False), (0.6, True)])
def test_after_a_gap_the_pose_owns_up_and_recovers(lost_s, magnetometer):
    rig = Rig(
        make_engine(suit_table(LEGS)), tamper=losing(20, lost_s), magnetometer=magnetometer
    ).calibrate_by_walking()
    before, usual = errors_and_confidences_deg(rig, 20, ON_LEGS)
    errors, confidences = errors_and_confidences_deg(rig, 23, ON_LEGS)
    assert (errors < 2 * confidences).mean() > 0.95
    assert confidences.max() > 3 * usual[-1].max()
    rig.run(26)
    assert rig.errors_deg(29)[:, ON_LEGS].mean() < before.mean() + 4
    if magnetometer:  # the circle's speed misleads the tilt that is being found again, and so the compasses
        rig.run(38)
        assert rig.errors_deg(41)[:, ON_LEGS].mean() < before.mean() + 1


def test_a_correction_waits_for_movement_unless_it_is_large_and_then_it_is_counted():
    rig = Rig(make_engine(suit_table(LEGS)), standing(), magnetometer=False, rate_hz=50).calibrate()
    (cohort, _), jumps = rig.engine.seat("a"), rig.run(14)[1][-1].jumps[0]
    cohort.bodies.sensors["heading_owed"][0, 0] += np.radians(10)
    assert np.abs(heading_errors_deg(rig, 24)[:, 0]).max() < 1
    assert rig.tick()[0].confidence_rad[0, 0] > np.radians(9)
    cohort.bodies.sensors["heading_owed"][0, 0] += np.radians(30)
    assert heading_errors_deg(rig, 24.5)[-1, 0] == pytest.approx(40, abs=1)
    assert rig.tick()[0].jumps[0] == jumps + 1


def test_a_calibration_and_a_position_reset_are_jumps():
    rig = Rig(make_engine(suit_table(["pelvis"])))
    assert (rig.run(1)[1][-1].confidence_rad == np.pi).all()
    assert rig.calibrate().tick()[0].jumps[0] == 1
    rig.engine.reset_position("a")
    assert rig.tick()[0].jumps[0] == 2


def test_bare_and_silent_segments_are_less_sure_than_measured_ones():
    engine = make_engine(suit_table(LEGS))
    foot, foot_id = HUMAN.index("left_foot"), engine.subjects["a"].suit.sensor_ids["left_foot"]
    rig = Rig(engine, tamper=lambda s: s[(s["sensor_id"] != foot_id) | (s["arrival_ns"] < 11e9)]).calibrate()
    poses = rig.run(13)[1][-1]
    degrees = np.degrees(poses.confidence_rad[0])
    assert poses.state[0, foot] == SegmentState.STALE
    assert degrees[0] < 5 < degrees[HUMAN.index("l5")] < 30 < min(degrees[foot], degrees[HUMAN.index("left_hand")])


@pytest.mark.parametrize(
    "edit",
    [
        lambda table: table | {"height_m": 1.8},
        lambda table: table | {"sensors": {k: v for k, v in table["sensors"].items() if k != "right_foot"}},
        lambda table: table | {"sensors": {k: v for k, v in table["sensors"].items() if k != "right_upper_leg"}},
        lambda table: table | {"sensors": {"t8": "02:00:00:00:09:09"} | table["sensors"]},
        lambda table: table | {"filter": "uncertainty-ekf"},
    ],
    ids=["height", "foot unassigned", "thigh unassigned", "sensor added", "filter"],
)
def test_an_edit_keeps_the_headings_of_a_suit_without_compasses(edit):
    table = suit_table(LEGS)
    rig, shank = Rig(make_engine(table), magnetometer=False).calibrate_by_walking(), HUMAN.index("left_lower_leg")
    # As after an hour of drift: the calibration's heading is far off, and only the correction makes up for it.
    sensor = rig.engine.seat("a")[0].bodies.sensors[0, shank]
    sensor["scene_from_earth"] = compose(from_headings(-1.2), sensor["scene_from_earth"].astype(float))
    sensor["heading_correction"] += 1.2
    rig.run(rig.now_s + 1)
    rig.engine.adopt(Seating(build_config({"subject": [edit(table)]}, Path("test.toml")).subjects, None))
    assert rig.errors_deg(rig.now_s + 2)[5:, shank].max() < 6


@pytest.mark.parametrize(("moving", "magnetometer"), [(False, True), (False, False), (True, False)])
def test_nothing_runs_away_in_a_long_day(moving, magnetometer):
    """The body's step alone, for three hours, on a loop of what the filters gave."""
    rig = Rig(make_engine(suit_table(LEGS)), None if moving else standing(), magnetometer=magnetometer)
    rig.calibrate_by_walking() if moving else rig.calibrate()
    rig.run(rig.now_s + 4)
    bodies, tape = rig.engine.seat("a")[0].bodies, []
    for _ in range(150):
        rig.run(rig.now_s + 0.095)
        tape.append(bodies.sensors.copy())
    links, sensors = bodies.links, bodies.sensors
    moved = [key for key in sensors.dtype.names if key in ("earth_from_sensor", "position", "field_earth", "health")]
    for _ in range(3 * 3600 // 15 if not moving else 240):
        links.nodes["ready"] = 0  # the loop's seam
        for recorded in tape:
            for key in moved:
                sensors[key] = recorded[key]
            run_once(links.bind(sensors, slice(None)), tick_of(0, 0.1, 0, 0))
    rows = links.bodies["rows"][0]
    assert np.linalg.eigvalsh(links.covariances[0, :rows, :rows]).min() > -1e-12
    joints = links.nodes[0, ON_LEGS[1:]]["covariance"][:, : CHILD_LEVER + 3, : CHILD_LEVER + 3]
    assert np.linalg.eigvalsh(joints.astype(float)).min() > 0
    assert links.lever_shifts_m(0).max() < 0.15
    assert rig.engine.warnings("a") == []
    if not moving:
        assert np.degrees(np.abs(sensors["heading_owed"])).max() < 3


def test_a_knees_centre_that_has_slid_along_its_axis_comes_back():
    """A walk cannot show where on the axis it is, so hours of the same stride could push it anywhere."""
    rig = Rig(make_engine(suit_table(LEGS[:4])), rate_hz=50).calibrate()
    rig.run(15)
    links, knee = rig.engine.seat("a")[0].bodies.links, HUMAN.index("right_lower_leg")
    links.nodes["estimate"][0, knee, [PARENT_LEVER + 1, CHILD_LEVER + 1]] += 0.3
    assert rig.engine.warnings("a") != []
    rig.run(70)
    assert rig.engine.warnings("a") == []

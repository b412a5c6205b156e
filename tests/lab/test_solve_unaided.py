"""`solve` with no times given, on people who do not follow the protocol."""

import json
import tomllib

import numpy as np
import pytest

from suitd import SuitdError, export, solve
from suitd.files.bvh import read_bvh
from suitd.geometry.batch import compose, from_headings, headings_of, invert
from tests.support.mishaps import limbering, slack_pose
from tests.support.people import LEGS, SHAPE, person, record
from tests.support.rig import HUMAN
from tests.support.rotations import degrees_between

ARMS_AND_LEGS = ("t8", *LEGS, *(f"{side}_{part}" for side in ("left", "right") for part in ("upper_arm", "forearm")))


def errors_deg(solution, who, segments, from_s=0.0, any_facing=False):
    """(row, segment)"""
    indices = np.array([HUMAN.index(each) for each in segments])
    shown, truth = solution.q[:, indices], who.scene_from_segment(from_s + solution.time_s[:, None], indices)
    if any_facing:
        shown = compose(from_headings(headings_of(compose(truth[:, :1], invert(shown[:, :1])))), shown)
    return degrees_between(shown, truth)


def codes(solution):
    return [note[note.rindex("[") + 1 : -1] for note in solution.notes if note.endswith("]")]


@pytest.mark.parametrize(("motion", "use_mag"), [("squats", True), ("sitting", True), ("walk", False)])
def test_any_movement_shows_forward(tmp_path, motion, use_mag):
    solution = solve(tmp_path, record(tmp_path, person(motion)), use_mag=use_mag)
    assert errors_deg(solution, person(motion), LEGS).mean(axis=0).max() < 5
    assert (solution.notes, solution.calibration.verdict.grade) == ((), "good")
    assert solution.calibration.pose_at_s < 8.6


@pytest.mark.parametrize("motion", ["hops", "nothing"])
def test_what_shows_nothing_is_refused(tmp_path, motion):
    with pytest.raises(SuitdError, match="no movement clearly shows which way is forward"):
        solve(tmp_path, record(tmp_path, person(motion)))


def test_a_compass_that_lies_is_overruled(tmp_path):
    def near_steel(segment, signals):
        if segment == "left_foot":
            signals[:, 6:] = np.cross(signals[0, 3:6] / 9.81, signals[0, 6:]) + signals[:, 6:] * 0.3

    honest = solve(tmp_path, record(tmp_path, person())).calibration.mountings["left_foot"]
    misled = solve(tmp_path, record(tmp_path, person(), change=near_steel)).calibration.mountings["left_foot"]
    assert degrees_between(np.array(honest.sensor_from_segment), np.array(misled.sensor_from_segment)) < 5


def test_a_walk_alone_calibrates_and_the_first_frame_is_right(tmp_path):
    solution = solve(tmp_path, record(tmp_path, person(), from_s=11, to_s=24), use_mag=False)
    errors = errors_deg(solution, person(), LEGS, 11, any_facing=True)
    assert max(errors[0].mean(), errors.mean()) < 7
    assert "a walk alone, with no pose" in solution.calibration.summary()
    assert all(each.doubt_rad for each in solution.calibration.mountings.values())


def test_a_pose_at_the_very_end_serves_the_start(tmp_path):
    class Backwards:
        def scene_from_segment(self, time_s, segments):
            return person("squats").scene_from_segment(60 - time_s, segments)

        def sensor_acceleration(self, time_s, segments):
            return person("squats").sensor_acceleration(60 - time_s, segments)

    solution = solve(tmp_path, record(tmp_path, Backwards(), to_s=52.5), pose_at_s=51)
    assert errors_deg(solution, Backwards(), LEGS)[:100].mean() < 4


def test_a_chair_is_not_taken_for_the_pose(tmp_path):
    suit_map = record(tmp_path, person("sitting"), from_s=12, to_s=28)
    solution = solve(tmp_path, suit_map)
    assert errors_deg(solution, person("sitting"), LEGS, 12).mean() < 5


@pytest.mark.parametrize("smooth", [False, True])
def test_a_static_trial_gives_the_pose(tmp_path, smooth):
    record(tmp_path / "static", person(), to_s=2)
    suit_map = record(tmp_path / "walk", person(), from_s=11, to_s=24)
    solution = solve(tmp_path / "walk", suit_map, static=tmp_path / "static", smooth=smooth)
    assert errors_deg(solution, person(), LEGS, 11, any_facing=True).mean() < 3
    assert "of the static trial" in solution.calibration.summary()


@pytest.mark.parametrize(
    ("held", "asked", "bow_deg", "code"),
    [("N", "T", 0, "wrong_pose"), ("T", "N", 0, "wrong_pose"), ("T", "T", 90, "bow_not_forward")],
)
def test_a_wrong_pose_or_bow_is_named_and_mended(tmp_path, held, asked, bow_deg, code):
    who = person("walk", held, bow_deg)
    solution = solve(tmp_path, record(tmp_path, who, ARMS_AND_LEGS), pose=asked, pose_at_s=2, lean_at_s=5)
    assert codes(solution) == [code]
    assert errors_deg(solution, who, ARMS_AND_LEGS).mean() < 4


@pytest.mark.parametrize("parts", [("upper_leg", "lower_leg", "foot"), ("foot",), ("upper_arm", "forearm")])
def test_swapped_sides_are_named_and_can_be_swapped_back(tmp_path, parts):
    suit_map = record(tmp_path, person(), ARMS_AND_LEGS)
    for part in parts:
        suit_map["sensors"] |= {f"left_{part}": f"right_{part}", f"right_{part}": f"left_{part}"}
    wrong = solve(tmp_path, suit_map)
    assert (codes(wrong), wrong.calibration.verdict.grade) == (["sides_swapped"], "poor")
    assert errors_deg(solve(tmp_path, suit_map, remedy=True), person(), ARMS_AND_LEGS).mean() < 3


def test_sensor_calibrations_are_applied(tmp_path):
    def offset(segment, signals):
        signals[:, 3] += 0.8 * (segment == "left_lower_leg")

    suit_map, files = record(tmp_path / "in", person(), change=offset), tmp_path / "files"
    files.mkdir()
    header = {"format": "suitd-sensor-calibration", "version": 1, "id": "02:00:00:00:00:01", "saved_at": ""}
    (files / "left_lower_leg.json").write_text(json.dumps(header | {"acc_bias_m_s2": [0.8, 0.0, 0.0]}))
    by_folder = solve(tmp_path / "in", suit_map, sensor_calibrations=files)
    suit_map["sensors"]["left_lower_leg"] = {"id": "left_lower_leg", "calibration": str(files / "left_lower_leg.json")}
    assert np.array_equal(solve(tmp_path / "in", suit_map).q, by_folder.q)
    assert errors_deg(by_folder, person(), ["left_lower_leg"]).mean() < 2


def test_a_solution_becomes_whatever_a_take_does(tmp_path):
    solution = solve(tmp_path / "in", record(tmp_path / "in", person(), to_s=16))
    for name in ("out.bvh", "out.glb", "out.sto", "out.mcap"):
        solution.save(tmp_path / name)
    export(tmp_path / "out.mcap", tmp_path / "again.csv")
    again = np.genfromtxt(tmp_path / "again.csv", delimiter=",", names=True)
    assert again["left_knee_flexion_deg"] == pytest.approx(
        np.degrees(solution.angles_rad["left_knee_flexion"]), abs=0.1
    )
    assert read_bvh(tmp_path / "out.bvh").period_s == pytest.approx(0.02)
    assert (tmp_path / "out.glb").read_bytes()[:4] == b"glTF"
    assert "left_foot" in (tmp_path / "out.sto").read_text() or "calcn_l" in (tmp_path / "out.sto").read_text()


def real(shared_data, name, **options):
    folder = shared_data / "people" / name
    suit_map = tomllib.loads((folder / "suit.toml").read_text())
    return solve(folder / "sensors", suit_map, pose="N", output_rate_hz=20, **options)


def test_real_hops_and_step_ups(shared_data):
    angles_deg = {name: np.degrees(each) for name, each in real(shared_data, "step_ups").angles_rad.items()}
    knees_deg = np.concatenate([angles_deg["left_knee_flexion"], angles_deg["right_knee_flexion"]])
    assert knees_deg.min() > -15
    assert knees_deg.max() > 50


def test_a_real_stroke_trial_that_begins_in_mid_walk(shared_data):
    calibration = real(shared_data, "stroke_04", use_mag=False).calibration
    assert (calibration.pose_at_s, len(calibration.mountings), calibration.verdict.findings) == (None, 5, ())
    w, x, y, z = calibration.mountings["pelvis"].sensor_from_segment
    assert 2 * (x * z - w * y) < -0.9  # the sensor is on the sacrum, with its z pointing backwards


def test_real_accelerometers_that_are_far_off_are_named_and_corrected(shared_data):
    solution = real(shared_data, "full_body_walk")
    assert "left_foot rests at 12.1 m/s²" in solution.notes[0]
    assert "swapped" not in " ".join(solution.notes)
    assert np.degrees(solution.angles_rad["left_knee_flexion"].min()) > -15


def test_later_movement_mends_a_slack_pose_from_the_first_frame(tmp_path):
    who, arms = limbering(SHAPE, slack_pose()), ARMS_AND_LEGS[-4:]
    suit_map = record(tmp_path, who, ("left_shoulder", "right_shoulder", "left_hand", "right_hand", *ARMS_AND_LEGS))
    kept = solve(tmp_path, suit_map | {"stage": {"refine": {"keep_pose": True}}})
    assert errors_deg(kept, who, arms)[0].mean() > 15
    assert errors_deg(solve(tmp_path, suit_map), who, arms)[0].mean() < 4

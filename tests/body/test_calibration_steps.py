"""The steps on exact orientations made with SciPy."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from suitd.body.calibration import CalibrationError
from suitd.body.calibration_steps import (
    ForwardStep,
    PoseStep,
    Snapshot,
    Suit,
    face_forward,
    realign,
    stated_calibration,
)
from tests.support.rig import HUMAN
from tests.support.rotations import degrees_between, rotation, turn, wxyz

MOUNTS, ANY_POSE = Rotation.random(23, random_state=1), Rotation.random(23, random_state=2)
UPPER_BODY = np.arange(23) < HUMAN.index("right_upper_leg")
HEAD = HUMAN.index("head")


class Person:
    def __init__(self, facing_deg=40.0, segments=HUMAN.full_suit, north=True):
        self.suit = Suit(HUMAN, {segment: (n + 1) << 8 for n, segment in enumerate(segments)})
        self.live, self.north = self.suit.worn(), np.full(23, north)
        facings = np.full(23, facing_deg) if north else np.linspace(-170, 170, 23)
        self.earth_from_scene = Rotation.from_euler("z", facings[:, None], degrees=True)

    def sensed(self, pose, time_s=0.0):
        return Snapshot(
            time_s,
            wxyz(self.earth_from_scene * pose * MOUNTS),
            self.live.copy(),
            self.north,
            [1] * 23,
            *np.zeros((2, 23, 3)),
        )

    def perform(self, step, pose_at):
        for time_s in np.arange(0, 30, 0.05):
            if (result := step.observe(self.sensed(pose_at(time_s), time_s))) is not None:
                return result
        raise AssertionError("the step never ended")

    def hold(self, name="T", pose_at=None, needed=None):
        pose = rotation(HUMAN.poses[name].scene_from_segment)
        return self.perform(PoseStep(self.suit, name, 5, needed), pose_at or (lambda _: pose))

    def calibrate(self, name="T", lean_deg=30 * UPPER_BODY, twist_deg=0):
        def leaning(time_s):
            pitch = Rotation.from_euler("y", (lean_deg * np.sin(min(time_s, np.pi)) ** 2)[:, None], degrees=True)
            return rotation(turn("z", twist_deg)) * pitch * rotation(HUMAN.poses[name].scene_from_segment)

        return self.perform(ForwardStep(self.suit, self.hold(name), 5), leaning)

    def errors_deg(self, calibration, expected=ANY_POSE):
        sensed = self.sensed(ANY_POSE).earth_from_sensor
        rows = {HUMAN.index(name): mounting for name, mounting in calibration.items()}
        return np.array(
            [degrees_between(each.scene_from_segment(sensed[i]), wxyz(expected)[i]) for i, each in rows.items()]
        )


@pytest.mark.parametrize("pose", ["T", "N"])
@pytest.mark.parametrize("facing_deg", [0, 90, 180, -179, -35])
def test_any_facing_and_mounting(pose, facing_deg):
    person = Person(facing_deg)
    errors = person.errors_deg(person.calibrate(pose))
    assert len(errors) == 17
    assert errors.max() < 0.01


def test_turning_between_the_steps_does_no_harm():
    person = Person()
    assert person.errors_deg(person.calibrate(twist_deg=70)).max() < 0.01


def test_thighs_alone_find_forward_in_a_squat():
    person = Person(segments=("left_upper_leg", "right_upper_leg"))
    assert person.errors_deg(person.calibrate(lean_deg=np.full(23, -40))).max() < 0.01


def test_without_compasses_only_sensors_that_tilted_are_calibrated():
    person = Person(north=False)
    calibration = person.calibrate()
    assert set(calibration) == {segment for segment in HUMAN.full_suit if UPPER_BODY[HUMAN.index(segment)]}
    assert person.errors_deg(calibration).max() < 0.01


@pytest.mark.parametrize("north", [True, False])
def test_stated_forward_axes_need_no_movement(north):
    person = Person(north=north)
    stated = ["pelvis"] if north else HUMAN.full_suit
    axes = {segment: MOUNTS[HUMAN.index(segment)].inv().apply([1, 0, 0]) for segment in stated}
    errors = person.errors_deg(stated_calibration(Suit(HUMAN, person.suit.sensor_ids, axes), person.hold("N")))
    assert len(errors) == 17
    assert errors.max() < 0.01


def nodding(time_s, until_s=np.inf):
    return Rotation.from_euler(
        "y", ((np.arange(23) == HEAD) * 10 * np.sin(6 * min(time_s, until_s)))[:, None], degrees=True
    )


def test_it_waits_for_stillness():
    assert 2.9 < Person().hold(pose_at=lambda t: nodding(t, until_s=2)).sensors.time_s < 3.2


def test_it_names_the_sensor_that_moved():
    with pytest.raises(CalibrationError, match=r"^head \(00:00:00:00:00:03\) kept moving") as caught:
        Person().hold(pose_at=nodding)
    assert caught.value.segments == ("head",)


def test_it_names_the_sensor_that_is_missing():
    person = Person()
    person.live[HUMAN.index("left_foot")] = False
    with pytest.raises(CalibrationError, match=r"^no data from left_foot \("):
        person.hold()


def test_too_small_a_lean_is_refused():
    with pytest.raises(CalibrationError, match=r"no lean seen.* 6° at most"):
        Person().calibrate(lean_deg=6 * UPPER_BODY)


def test_compasses_that_disagree_are_refused():
    person = Person()
    person.earth_from_scene = Rotation.from_euler("z", 70.0 * (np.arange(23) == 0)[:, None], degrees=True)
    with pytest.raises(CalibrationError, match=r"pelvis .* t8 .* disagree"):
        person.calibrate()


@pytest.mark.parametrize("turned_deg", [100, 180])
def test_a_heading_reset_turns_everything_and_a_repeat_changes_nothing(turned_deg):
    person, turned = Person(), rotation(turn("z", turned_deg))
    calibration = person.calibrate()
    for _ in range(2):
        calibration = face_forward(person.suit, calibration, person.sensed(turned))
        assert person.errors_deg(calibration, turned.inv() * ANY_POSE).max() < 0.01


@pytest.mark.parametrize(("segments", "facing_deg"), [(HUMAN.full_suit, 0), (["head"], 120)])
def test_a_pose_undoes_one_sensors_drift(segments, facing_deg):
    person = Person()
    drifted = dict(person.calibrate())
    drifted["head"] = drifted["head"].turned(2.0)
    held = person.hold(pose_at=lambda _: rotation(turn("z", facing_deg)))
    assert person.errors_deg(realign(person.suit, drifted, held, segments)).max() < 0.01

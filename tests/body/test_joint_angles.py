import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from suitd.body.joint_angles import JointAngles, angle_names
from suitd.geometry.batch import identities, to_global, to_local
from tests.support.rig import HUMAN
from tests.support.rotations import rotation, turn, wxyz


def angles_deg(scene_from_segment):
    return dict(zip(angle_names(HUMAN), np.degrees(JointAngles(HUMAN)(scene_from_segment[None])[0]), strict=True))


def moved(segment, axis, degrees):
    """The anatomical position, with a segment and all below it turned about one of the scene's axes."""
    pose, index = HUMAN.neutral.copy(), HUMAN.index(segment)
    local = to_local(HUMAN.parents, pose)
    local[index] = wxyz(
        rotation(pose[HUMAN.parents[index]]).inv() * rotation(turn(axis, degrees)) * rotation(pose[index])
    )
    return to_global(HUMAN.parents, local)


@pytest.mark.parametrize(
    ("segment", "axis", "degrees", "angle"),
    [  # For the right side. x is forward, y left and z up, so a turn about -y swings a hanging limb forward.
        ("upper_leg", "y", -30, "hip_flexion"),
        ("upper_leg", "x", 30, "hip_adduction"),
        ("upper_leg", "z", 30, "hip_internal_rotation"),
        ("lower_leg", "y", 30, "knee_flexion"),
        ("foot", "y", -30, "ankle_dorsiflexion"),
        ("foot", "x", 30, "ankle_inversion"),
        ("forearm", "y", -30, "elbow_flexion"),
        ("forearm", "z", 30, "elbow_pronation"),
        ("hand", "y", -30, "wrist_flexion"),
        ("hand", "x", 30, "wrist_ulnar_deviation"),
        ("upper_arm", "x", -30, "shoulder_elevation"),
        ("upper_arm", "z", 30, "shoulder_internal_rotation"),
    ],
)
@pytest.mark.parametrize("side", ["right", "left"])
def test_each_movement_shows_in_its_own_angle_alone(side, segment, axis, degrees, angle):
    mirrored = -degrees if side == "left" and axis != "y" else degrees
    shown = {
        name: value
        for name, value in angles_deg(moved(f"{side}_{segment}", axis, mirrored)).items()
        if abs(value) > 1e-4
    }
    assert shown == pytest.approx({f"{side}_{angle}": 30})


@pytest.mark.parametrize("side", ["right", "left"])
def test_an_arm_raised_forward_and_the_t_pose(side):
    forward, t_pose = angles_deg(moved(f"{side}_upper_arm", "y", -60)), angles_deg(identities(23))
    assert [forward[f"{side}_shoulder_{name}"] for name in ("plane_of_elevation", "elevation")] == pytest.approx(
        [90, 60]
    )
    assert [t_pose[f"{side}_{name}"] for name in ("shoulder_elevation", "elbow_pronation")] == pytest.approx([90, 90])


def test_the_sequence_is_the_isbs():
    pose, to_isb = wxyz(Rotation.random(23, random_state=0)), Rotation.from_matrix([[1, 0, 0], [0, 0, 1], [0, -1, 0]])
    hip = to_isb * rotation(pose[0]).inv() * rotation(pose[HUMAN.index("right_upper_leg")]) * to_isb.inv()
    ours = [angles_deg(pose)[f"right_hip_{name}"] for name in ("flexion", "adduction", "internal_rotation")]
    assert ours == pytest.approx(hip.as_euler("ZXY", degrees=True))

import struct

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from suitd.outputs.mxtp import MxtpOutputSettings
from suitd.protocols.mxtp import MxtpEncoder
from tests.outputs.receivers import by_type_and_character, mvn_joint_ids, mvn_pose, mvn_tags, parse_mvn
from tests.outputs.stage import Ports, frame_of, humans, posed, true_joints_m, worst_mm
from tests.support.rig import HUMAN
from tests.support.rotations import degrees_between, rotation

ANATOMICAL = {
    "right_upper_arm": [90, 0, 0],
    "left_upper_arm": [-90, 0, 0],
    "right_forearm": [0, -90, 0],
    "left_forearm": [0, -90, 0],
}


async def first_frame(poses):
    with Ports(1) as ports:
        output = await MxtpOutputSettings(kind="mxtp", target=ports.target).open()
        output.send(frame_of(poses))
        await output.close()
        return by_type_and_character(ports.take(5 * len(poses.lineup.subjects)))


async def angles_deg(poses):
    """By the joint's child. Read here, because the independent parser's lookup of joints finds none."""
    joints = struct.iter_unpack(">2i3f", (await first_frame(poses))["20", 0][24:])
    return {HUMAN.segments[child // 256 - 1]: np.array(angles) for _, child, *angles in joints}


async def test_fifty_poses_are_rebuilt_within_a_millimetre():
    names = [f"s{n:02d}" for n in range(50)]
    groups = [posed(humans(*names[1::2]), seed=1), posed(humans(*names[::2]), seed=2)]
    with Ports(14) as ports:
        output = await MxtpOutputSettings(kind="mxtp", target=ports.target).open()
        output.expect(names)
        output.send(frame_of(*groups))
        await output.close()
        at_port = [by_type_and_character(ports.take(20 if port < 12 else 10, port)) for port in range(13)]
        assert ports.rest() == []
    assert (output.sent, output.dropped, output.problem) == (50, 0, None)
    assert {character for each in at_port for _, character in each} == {0, 1, 2, 3}
    for n, name in enumerate(names):
        poses, row = groups[1 - n % 2], n // 2
        assert mvn_tags(at_port[n // 4]["12", n % 4]) == {"name": name}
        joints_m, rotations = mvn_pose(at_port[n // 4]["02", n % 4])
        assert worst_mm(joints_m, true_joints_m(poses, row)) < 0.02
        assert degrees_between([rotations[each] for each in HUMAN.segments], poses.scene_from_segment[row]).max() < 1e-3


async def test_rotations_and_the_scale_alone_rebuild_the_pose():
    """As in Unreal, which takes no position but the pelvis's."""
    poses = posed(humans("a"))
    sent = await first_frame(poses)
    scale, at, t_pose_m = sent["13", 0], 28, {}
    for _ in range(struct.unpack_from(">I", scale, 24)[0]):
        (length,) = struct.unpack_from(">i", scale, at)
        label, *origin_m = struct.unpack_from(f">{length}s3f", scale, at + 4)
        t_pose_m[label.decode()], at = np.array(origin_m), at + 16 + length
    assert scale[at:] == bytes(4)  # no points
    assert list(t_pose_m)[4:11] == ["T8", "Neck", "Head", "RightShoulder", "RightUpperArm", "RightForeArm", "RightHand"]
    assert t_pose_m["LeftToe"][2] == pytest.approx(0, abs=1e-6)
    assert t_pose_m["Pelvis"] == pytest.approx([0, 0, 0.78], abs=0.03)

    positions_m, rotations = mvn_pose(sent["02", 0])
    origins_m, joints_m = list(t_pose_m.values()), {"pelvis": positions_m["pelvis"]}
    for index, parent in list(enumerate(HUMAN.parents))[1:]:
        above = HUMAN.segments[parent]
        offset_m = rotation(rotations[above]).apply(origins_m[index] - origins_m[parent])
        joints_m[HUMAN.segments[index]] = joints_m[above] + offset_m
    assert worst_mm(joints_m, true_joints_m(poses)) < 0.02


async def test_headers_count_and_the_description_is_repeated_once_a_second():
    poses = posed(humans("a"))
    with Ports(1) as ports:
        output = await MxtpOutputSettings(kind="mxtp", target=ports.target).open()
        for tick in range(9):
            output.send(frame_of(poses, at_s=3723.004 + 0.25 * tick))
            sent = ports.take(3 if tick % 4 else 5)
            assert [each[4:6] for each in sent] == [b"02", b"20", b"25", b"13", b"12"][: len(sent)]
            assert {struct.unpack_from(">IBxI", each, 6) for each in sent} == {(tick, 0x80, 250 * tick)}
            if tick == 0:
                assert sent[0][:24].hex() == "4d585450303200000000801700000000" + "00170000000002e0"
        await output.close()
        assert ports.rest() == []
    assert sent[2][24:] == b"\0\0\0\x0c13:02:05.004"
    assert parse_mvn(sent[2])["timestamp_s"] == pytest.approx(13 * 3600 + 125.004, abs=1e-6)
    assert parse_mvn(sent[1])["counter"] == 8
    assert [each[:2] for each in struct.iter_unpack(">2i3f", sent[1][24:])] == mvn_joint_ids()[:22]


async def test_the_millisecond_count_wraps_after_fifty_days():
    poses = posed(humans("a"))
    with Ports(1) as ports:
        output = await MxtpOutputSettings(kind="mxtp", target=ports.target).open()
        for at_s in (0, 2**32 / 1000 + 0.007):
            output.send(frame_of(poses, at_s=at_s))
        await output.close()
        assert struct.unpack_from(">IBBIB", ports.take(10)[5], 6) == (1, 0x80, 23, 7, 0)


@pytest.mark.parametrize(
    ("segment", "turn_deg", "expected_deg"),
    [
        ("pelvis", [10, 20, 30], [0, 0, 0]),
        ("l3", [0, 20, 0], [0, 0, 20]),  # bowing
        ("l3", [20, 0, 0], [20, 0, 0]),  # bending to the right
        ("head", [0, 0, 20], [0, 20, 0]),  # looking left
        ("right_upper_leg", [0, -30, 0], [0, 0, 30]),  # flexion
        ("left_upper_leg", [0, -30, 0], [0, 0, 30]),
        ("right_upper_leg", [-30, 0, 0], [30, 0, 0]),  # abduction
        ("left_upper_leg", [30, 0, 0], [30, 0, 0]),
        ("right_upper_leg", [0, 0, 30], [0, 30, 0]),  # internal rotation
        ("left_upper_leg", [0, 0, -30], [0, 30, 0]),
        ("right_lower_leg", [0, 60, 0], [0, 0, 60]),
        ("left_lower_leg", [0, 60, 0], [0, 0, 60]),
        ("left_foot", [0, -15, 0], [0, 0, 15]),  # dorsiflexion
        ("right_upper_arm", [50, 0, 0], [40, 0, 0]),
        ("left_upper_arm", [0, 0, 0], [90, 0, 0]),  # straight out, where the sequence is singular
        ("right_forearm", [0, 0, 0], [0, 90, 0]),  # the palm against the thigh is pronated
        ("left_forearm", [0, 0, 0], [0, 90, 0]),
        ("left_forearm", [0, 0, -70], [0, 90, 70]),
    ],
)
async def test_joint_angles_have_mvns_signs(segment, turn_deg, expected_deg):
    found_deg = await angles_deg(posed(humans("a"), **ANATOMICAL | {segment: turn_deg}))
    assert len(found_deg) == 22
    for child, angles in found_deg.items():
        np.testing.assert_allclose(angles, expected_deg if child == segment else 0, atol=1e-3, err_msg=child)


async def test_joint_angles_are_the_isbs_zxy_sequence():
    poses = posed(humans("a"), seed=4)
    scene_from_isb = Rotation.from_euler("x", 90, degrees=True)
    axes = rotation(poses.scene_from_segment[0]) * rotation(HUMAN.neutral).inv() * scene_from_isb
    for child, found_deg in (await angles_deg(poses)).items():
        index = HUMAN.index(child)
        z, x, y = (axes[HUMAN.parents[index]].inv() * axes[index]).as_euler("ZXY", degrees=True)
        np.testing.assert_allclose(np.abs(found_deg), np.abs([x, y, z]), atol=1e-3, err_msg=child)


async def test_names_stay_text():
    names = ("Zoë 李: name:x %s", "🕺" * 60, "a\ncolor:FF0000\r\0b")
    sent = await first_frame(posed(humans(*names)))
    tags = [mvn_tags(sent["12", character]) for character in range(3)]
    assert tags == [{"name": names[0]}, {"name": names[1]}, {"name": "a color:FF0000  b"}]


def test_no_fifth_character_can_be_encoded():
    with pytest.raises(ValueError, match="character id 4"):
        MxtpEncoder(humans("a"), [4])

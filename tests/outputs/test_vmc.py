from dataclasses import replace

import numpy as np
import pytest

from suitd.base.poses import STALE
from suitd.outputs.vmc import VmcOutputSettings
from tests.outputs.receivers import UNITY_BONES, VmcPose
from tests.outputs.stage import Ports, frame_of, humans, posed, true_joints_m, worst_mm
from tests.support.rig import HUMAN
from tests.support.rotations import rotation


@pytest.fixture
async def stream():
    """Sends one subject's pose, and gives the datagrams."""
    with Ports(1) as ports:
        output = await VmcOutputSettings(kind="vmc", target=ports.target).open()

        def send(poses, at_s=0.0):
            output.send(frame_of(poses, at_s=at_s))
            return ports.take(2)

        yield send
        await output.close()
        assert ports.rest() == []


@pytest.mark.parametrize("unturned", [(), ("UpperChest",)])
def test_the_pose_is_rebuilt_within_a_millimetre(stream, unturned):
    lineup = humans("a")
    for seed in range(10):
        poses = posed(lineup, seed)
        joints_m, turns = VmcPose(stream(poses)).rebuild(unturned)
        assert len(joints_m) == 22
        assert worst_mm(joints_m, true_joints_m(poses)) < 0.02
        for segment in turns.keys() - {"l5", "t12"}:  # a hand's or a head's turn moves no joint
            true = rotation(poses.scene_from_segment[0, HUMAN.index(segment)]).as_matrix()
            np.testing.assert_allclose(turns[segment], true, atol=1e-5)


async def test_a_receiver_without_upper_chest_gets_every_joint_in_its_place():
    poses = posed(humans("a"), seed=1)
    with Ports(1) as ports:
        output = await VmcOutputSettings(kind="vmc", target=ports.target, upper_chest=False).open()
        output.send(frame_of(poses))
        received = VmcPose(ports.take(2))
        await output.close()
    assert "UpperChest" not in received.bones
    received.bones["UpperChest"] = np.array([0, 0, 0, 0, 0, 0, 1.0])  # as if there were none
    joints_m, _ = received.rebuild()
    del joints_m["t8"]
    assert worst_mm(joints_m, true_joints_m(poses)) < 0.02


def test_a_receiver_that_takes_only_rotations_is_near_with_a_bowed_spine(stream):
    lineup = humans("a")
    at_rest = VmcPose(stream(posed(lineup, pelvis=0)))
    bowed = posed(lineup, l5=[3, 15, 2], l3=[3, 15, 2], t12=[2, 12, 2], t8=[2, 9, 1], left_upper_arm=[-70, 0, -30])
    joints_m, _ = VmcPose(stream(bowed)).rebuild(offsets_from=at_rest)
    assert 1 < worst_mm(joints_m, true_joints_m(bowed)) < 20


def test_offsets_are_true_and_only_the_body_is_sent(stream):
    """Zero offsets, or bones that nobody tracks, crush feet and fingers in receivers that apply positions."""
    lineup = humans("a")
    t_pose = posed(lineup, pelvis=0)
    at_rest, moving = VmcPose(stream(t_pose)), VmcPose(stream(posed(lineup, seed=3)))
    assert at_rest.bones.keys() == UNITY_BONES.keys()
    for bone, numbers in at_rest.bones.items():
        np.testing.assert_allclose(numbers[3:], [0, 0, 0, 1], atol=1e-7)
        assert np.linalg.norm(numbers[:3]) > 0.02
        if bone not in ("Hips", "Chest", "UpperChest"):
            np.testing.assert_allclose(moving.bones[bone][:3], numbers[:3], atol=1e-6)
    forward_m, _, down_m = lineup.offsets_m[0, HUMAN.index("left_toe")]
    np.testing.assert_allclose(at_rest.bones["LeftToes"][:3], [0, down_m, forward_m], atol=1e-6)
    np.testing.assert_allclose(at_rest.bones["LeftHand"][:3], [-0.33, 0, 0], atol=1e-6)
    x_m, y_m, z_m = t_pose.root_m[0]
    np.testing.assert_allclose(at_rest.bones["Hips"][:3], [-y_m, z_m, x_m], atol=1e-5)


def test_bundles_fit_a_frame_and_carry_the_status(stream):
    poses = posed(humans("a"))
    datagrams = stream(poses, at_s=5.0)
    assert max(map(len, datagrams)) < 1472
    assert b"".join(datagrams).count(b",sfffffff\0") == 23  # Unity's receiver drops doubles and integers
    root = ("/VMC/Ext/Root/Pos", ["root", 0, 0, 0, 0, 0, 0, 1])
    assert VmcPose(datagrams).others == [("/VMC/Ext/OK", [1, 3, 0, 1]), ("/VMC/Ext/T", [0.0]), root]
    lost = replace(poses, calibrated=np.zeros(1, bool), state=np.full_like(poses.state, STALE))
    assert VmcPose(stream(lost, at_s=5.25)).others == [("/VMC/Ext/OK", [1, 0, 0, 0]), ("/VMC/Ext/T", [0.25]), root]
    set_back = [VmcPose(stream(poses, at_s)).others[1][1] for at_s in (-3600.0, -3599.5)]
    assert set_back == [[0.25], [0.75]]


def test_a_skeleton_file_may_add_segments_and_order_them_otherwise(stream):
    plain = posed(humans("a"))
    order = [0, *range(15, 23), *range(1, 15), 14]  # legs first, and a twin of the left hand
    lineup = replace(
        plain.lineup,
        segments=(*(HUMAN.segments[index] for index in order[:-1]), "sword"),
        parents=np.array([-1, *(order.index(HUMAN.parents[index]) for index in order[1:])]),
        offsets_m=plain.lineup.offsets_m[:, order],
    )
    armed = replace(plain, lineup=lineup, scene_from_segment=plain.scene_from_segment[:, order])
    joints_m, _ = VmcPose(stream(replace(armed, state=plain.state[:, order]))).rebuild()
    assert worst_mm(joints_m, true_joints_m(plain)) < 0.02

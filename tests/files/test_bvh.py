from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from suitd.base.errors import SuitdError
from suitd.files.bvh import read_bvh
from suitd.files.retarget import retarget
from suitd.geometry.batch import (
    apply,
    compose,
    identities,
    invert,
    normalise,
    shortest_arcs,
    to_global,
    to_local,
    tree_positions,
)
from suitd.sim.performance import Performance
from tests.support.rig import HUMAN, Rig, make_engine, suit_table
from tests.support.rotations import degrees_between, wxyz

SMALL = """HIERARCHY
ROOT Base
{
  OFFSET 0 0 0
  CHANNELS 6 Xposition Yposition Zposition Zrotation Xrotation Yrotation
  JOINT Upper Arm
  {
    OFFSET 1 2.5 3
    CHANNELS 3 Xrotation Yrotation Zrotation
    End Site
    {
      OFFSET 9 9 9
    }
  }
}
MOTION
Frames: 2
Frame Time: 0.04
1 2 3 10 20 30 40 50 60
0 0 0 0 0 0 0 0 0
"""
SHAPE = HUMAN.shape(1.75)


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_channels_apply_in_the_files_order(tmp_path, encoding, newline):
    (tmp_path / "a.bvh").write_text(SMALL, encoding=encoding, newline=newline)
    bvh = read_bvh(tmp_path / "a.bvh")
    assert (bvh.names, bvh.offsets[1].tolist(), bvh.root[0].tolist()) == (["Base", "Upper Arm"], [1, 2.5, 3], [1, 2, 3])
    expected = [
        wxyz(Rotation.from_euler(*turn, degrees=True)) for turn in (("ZXY", [10, 20, 30]), ("XYZ", [40, 50, 60]))
    ]
    assert degrees_between(bvh.parent_from_joint[0], expected).max() < 1e-9


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("MOTION", "", "no BVH"),
        ("Frames: 2", "Frames: 3", "promises 3"),
        (" 60", "", "line 19 has 8"),
        ("50", "x", 'line 19: "x"'),
    ],
)
def test_a_broken_file_says_where(tmp_path, old, new, message):
    (tmp_path / "a.bvh").write_text(SMALL.replace(old, new))
    with pytest.raises(SuitdError, match=f"a.bvh: .*{message}"):
        read_bvh(tmp_path / "a.bvh")


@pytest.mark.parametrize(
    ("pattern", "bone"),
    [("bvh_cmu/06_10.bvh", ("LeftLeg", "LeftFoot")), ("neura_lower_body/xsens/*.bvh", ("LeftKnee", "LeftAnkle"))],
)
def test_retargeted_bones_point_where_the_files_do(shared_data, pattern, bone):
    bvh = read_bvh(next(shared_data.glob(pattern)))
    motion = retarget(bvh, HUMAN, SHAPE)
    places = tree_positions(bvh.parents, bvh.offsets, to_global(bvh.parents, bvh.parent_from_joint[-200:]), np.zeros(3))
    theirs = (places[:, bvh.names.index(bone[1])] - places[:, bvh.names.index(bone[0])])[
        :, [2, 0, 1]
    ]  # Y up, Z forward
    ours = apply(motion.scene_from_segment[-200:, HUMAN.index("left_lower_leg")], [0, 0, -1])
    np.testing.assert_allclose(ours, normalise(theirs), atol=1e-6)
    assert degrees_between(motion.scene_from_segment[:, 0], identities()).max() > 20


def test_recorded_motion_is_tracked(shared_data):
    performance = Performance(HUMAN, SHAPE, retarget(read_bvh(shared_data / "bvh_cmu/06_10.bvh"), HUMAN, SHAPE))
    errors = Rig(make_engine(suit_table()), performance).calibrate().errors_deg(22)
    assert errors[:, [HUMAN.index(segment) for segment in HUMAN.full_suit]].mean() < 1.5


def assert_same_motion(motion, expected, within_deg=0.05):
    assert degrees_between(motion.scene_from_segment, expected.scene_from_segment).max() < within_deg
    np.testing.assert_allclose(motion.root_m, expected.root_m, atol=1e-3)


@pytest.mark.parametrize("rig", ["bones_along_x", "bones_along_x_2", "travel_under_root"])
def test_other_tools_rigs_give_the_motion_of_the_plain_one(shared_data, rig):
    control, other = (
        retarget(read_bvh(shared_data / f"bvh_rigs/{name}.bvh"), HUMAN, SHAPE) for name in ("control", rig)
    )
    assert np.ptp(control.root_m[:, 0]) > 2.5
    assert_same_motion(other, control)


def with_joint_axes(bvh, old_from_new, new_world_from_old=None):
    """The same take, on a rig whose joints have other axes."""
    turn = identities() if new_world_from_old is None else new_world_from_old
    turned = compose(turn, to_global(bvh.parents, bvh.parent_from_joint), old_from_new)
    offsets = apply(invert(old_from_new[np.maximum(bvh.parents, 0)]), bvh.offsets)
    return replace(bvh, offsets=offsets, parent_from_joint=to_local(bvh.parents, turned), root=apply(turn, bvh.root))


@pytest.mark.parametrize("seed", range(4))
def test_any_axes_for_each_joint_give_the_same_motion(shared_data, seed):
    bvh = read_bvh(shared_data / "bvh_rigs/control.bvh")
    axes = wxyz(Rotation.create_group("O"))[np.random.default_rng(seed).integers(24, size=len(bvh.names))]
    z_up = wxyz(Rotation.from_euler("x", 90 * (seed % 2), degrees=True))
    assert_same_motion(retarget(with_joint_axes(bvh, axes, z_up), HUMAN, SHAPE), retarget(bvh, HUMAN, SHAPE))


def test_a_rest_pose_with_z_up_in_a_take_with_y_up(shared_data):
    bvh = read_bvh(shared_data / "bvh_cmu/06_01.bvh")
    axes = np.tile(wxyz(Rotation.from_euler("x", -90, degrees=True)), (len(bvh.names), 1))
    assert_same_motion(retarget(with_joint_axes(bvh, axes), HUMAN, SHAPE), retarget(bvh, HUMAN, SHAPE))


def test_a_real_take_on_bones_that_lie_exactly_along_x(shared_data):
    """What the rest pose knew of each bone's twist, and of the feet's slope, has to come from the take."""
    bvh = read_bvh(shared_data / "bvh_cmu/06_01.bvh")
    first_child = [next(iter(np.flatnonzero(bvh.parents == joint)), joint) for joint in range(len(bvh.names))]
    bones = np.where(bvh.offsets[first_child].any(axis=1, keepdims=True), bvh.offsets[first_child], [0, 1, 0])
    nearest = np.eye(3)[np.abs(bones).argmax(axis=1)] * np.sign(bones)
    axes = compose(shortest_arcs(nearest, bones), shortest_arcs([1, 0, 0], nearest))
    motion, expected = retarget(with_joint_axes(bvh, axes), HUMAN, SHAPE), retarget(bvh, HUMAN, SHAPE)
    errors_deg = degrees_between(motion.scene_from_segment, expected.scene_from_segment).mean(axis=0)
    limbs = [index for index, name in enumerate(HUMAN.segments) if name.endswith(("arm", "leg"))]
    assert errors_deg[limbs].max() < 3
    # The others keep the slope that their bones had at rest, which is most for the collar bones.
    assert errors_deg[["shoulder" not in name for name in HUMAN.segments]].max() < 12
    assert errors_deg.max() < 30
    np.testing.assert_allclose(motion.root_m, expected.root_m, atol=1e-3)

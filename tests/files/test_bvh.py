import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from suitd.base.errors import SuitdError
from suitd.files.bvh import read_bvh
from suitd.files.retarget import retarget
from suitd.geometry.batch import apply, identities, normalise, to_global, tree_positions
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

import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from suitd.base.errors import SuitdError
from suitd.body.skeleton_file import read_skeleton
from suitd.geometry.batch import apply, identities, tree_positions
from tests.support.rig import HUMAN

ROOT = Path(__file__).parents[2]


def t_pose(shape):
    return tree_positions(HUMAN.parents, shape.offsets_m, identities(23), np.zeros(3))


def test_the_human_has_the_documented_segments_in_order():
    arm, leg = ("shoulder", "upper_arm", "forearm", "hand"), ("upper_leg", "lower_leg", "foot", "toe")
    limbs = [f"{side}_{part}" for limb in (arm, leg) for side in ("right", "left") for part in limb]
    assert list(HUMAN.segments) == ["pelvis", "l5", "l3", "t12", "t8", "neck", "head", *limbs]
    assert len(HUMAN.full_suit) == 17


@pytest.mark.parametrize("height_m", [0.9, 1.5, 1.75, 2.1])
def test_the_parts_add_up_to_the_person(height_m):
    shape = HUMAN.shape(height_m)
    tips = t_pose(shape) + shape.tips_m
    assert np.ptp(tips[:, 2]) == pytest.approx(height_m, abs=0.001)
    assert np.ptp(tips[:, 1]) == pytest.approx(1.04 * height_m, rel=0.04)  # arm span
    assert tips[HUMAN.index("left_hand"), 1] > 0
    assert min(shape.lengths_m.values()) > 0


def test_the_foot_fits_the_shoe():
    lengths = HUMAN.shape(1.75, 0.31).lengths_m
    assert lengths["heel"] + lengths["foot"] + lengths["toe"] == pytest.approx(0.29, abs=0.001)


def test_overrides_apply_to_both_sides_or_one():
    offsets = HUMAN.shape(1.75, None, {"upper_leg": 0.5, "left_upper_leg": 0.45}).offsets_m
    assert [offsets[HUMAN.index(f"{side}_lower_leg"), 2] for side in ("right", "left")] == [-0.5, -0.45]


def test_arms_hang_down_in_the_n_pose():
    directions = apply(HUMAN.poses["N"].scene_from_segment, HUMAN.shape(1.75).tips_m)
    for segment in ("left_upper_arm", "right_hand"):
        x, y, z = directions[HUMAN.index(segment)]
        assert z < -0.1
        assert np.hypot(x, y) < 1e-9


def test_the_committed_coefficients_are_the_scripts(shared_data, tmp_path):
    command = [
        sys.executable,
        ROOT / "scripts/fit_anthropometry.py",
        shared_data / "ansur2",
        "--output",
        tmp_path / "fit",
    ]
    subprocess.run(command, check=True)
    fitted, committed = (
        tomllib.loads(path.read_text()) for path in (tmp_path / "fit", ROOT / "suitd/body/ansur2_fit.toml")
    )
    for name, line in committed["lengths"].items():
        assert fitted["lengths"][name] == pytest.approx(line, abs=2e-6)


def test_version_1_file_opens():
    crane = read_skeleton(ROOT / "tests/data/skeleton_v1.toml")
    assert (crane.segments, crane.parents.tolist()) == (("mast", "jib", "hook"), [-1, 0, 1])
    assert crane.shape(overrides_m={"jib": 4}).offsets_m.tolist() == [[0, 0, 0], [0, 0, 2], [2, 0, -0.1]]


@pytest.mark.parametrize(
    ("segments", "message"),
    [
        ('{name="a"}, {name="b"}', "2 segments have no parent"),
        ('{name="a"}, {name="a", parent="a"}', r"segment\[2\].name.*taken"),
        ('{name="arm"}, {name="b", parent="armm"}', 'did you mean "arm"'),
        ('{name="a"}, {name="b", parent="c"}, {name="c", parent="b"}', "loop"),
        ('{name="a", tip_m=[0, 0, "rod"]}', '"rod" is not defined'),
        ('{name="a", tip_m=[0, 0, nan]}', "no distance"),
    ],
)
def test_a_wrong_file_says_what_is_wrong(tmp_path, segments, message):
    (tmp_path / "rig.toml").write_text(f"segment = [{segments}]")
    with pytest.raises(SuitdError, match=f"rig.toml: .*{message}"):
        read_skeleton(tmp_path / "rig.toml")

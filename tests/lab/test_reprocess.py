from pathlib import Path

import numpy as np
import pytest

from suitd import SuitdError, reprocess
from suitd.config.build import build_config
from suitd.engine import checkpoint
from suitd.engine.engine import Engine
from tests.support.processes import suitd
from tests.support.rig import HUMAN, Rig, suit_table, walk
from tests.support.rotations import degrees_between
from tests.support.takes import all_poses, record_rig

WORN = [HUMAN.index(each) for each in HUMAN.full_suit]


def walking_take(path, *, magnetometer=True):
    config = build_config({"subject": [suit_table()]}, Path("test.toml"))
    rig = Rig(Engine(config.subjects), magnetometer=magnetometer)
    rig.calibrate() if magnetometer else rig.calibrate_by_walking()
    again = {round(rig.now_s + 4, 2): lambda: rig.engine.set_calibration("a", rig.engine.calibration("a"))}
    return record_rig(path, rig, config, rig.now_s + 12, again)


def errors_deg(path):
    poses = all_poses(path, "a")
    truth = walk(HUMAN).scene_from_segment(poses.host_ns[:, None] * 1e-9, np.array(WORN))
    return degrees_between(poses.scene_from_segment[:, WORN], truth).mean(axis=1)


@pytest.fixture(scope="module")
def take(tmp_path_factory):
    return walking_take(tmp_path_factory.mktemp("takes") / "walk.mcap")


@pytest.mark.parametrize("options", [["--filter", "uncertainty-ekf"], ["--set", "mag_noise_sqrt_s=0.1"], ["--smooth"]])
def test_other_settings_give_new_poses_that_are_still_right(take, tmp_path, options):
    result = suitd("reprocess", take, "-o", tmp_path / "new.mcap", *options)
    assert (result.returncode, "not those that were running" in result.stderr) == (0, True), result
    old, new = all_poses(take, "a"), all_poses(tmp_path / "new.mcap", "a")
    assert np.array_equal(old.host_ns, new.host_ns)
    assert degrees_between(old.scene_from_segment, new.scene_from_segment)[300:].mean() > 0.02
    assert errors_deg(tmp_path / "new.mcap")[300:].mean() < (2 if "--filter" in options else 1)


def test_a_take_whose_checkpoint_is_of_another_release_starts_from_its_first_pose(take, tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "_layout", lambda *_: 0)
    assert len(reprocess(take, tmp_path / "new.mcap")) == 1
    assert errors_deg(tmp_path / "new.mcap").max() < 2.5
    moved_m = all_poses(tmp_path / "new.mcap", "a").root_m - all_poses(take, "a").root_m
    assert np.linalg.norm(moved_m, axis=1).max() < 0.3


def test_other_stages_keep_the_filters_as_they_were(take, tmp_path):
    assert reprocess(take, tmp_path / "new.mcap", stages=["calibrate", "infer"]) == ()
    assert errors_deg(tmp_path / "new.mcap").max() < 2
    assert np.ptp(all_poses(tmp_path / "new.mcap", "a").root_m, axis=0).max() == 0


def test_without_compasses_a_new_filter_takes_its_headings_from_the_recorded_poses(tmp_path):
    take = walking_take(tmp_path / "walk.mcap", magnetometer=False)
    reprocess(take, tmp_path / "new.mcap", smooth=True)
    assert errors_deg(tmp_path / "new.mcap")[200:].mean() < errors_deg(take)[200:].mean() + 1


def test_a_failure_leaves_nothing_and_nothing_is_overwritten(take, tmp_path):
    for options, words in [({"filter": "eqfk"}, 'did you mean "eqkf"'), ({"subjects": ["b"]}, 'no subject "b"')]:
        with pytest.raises(SuitdError, match=words):
            reprocess(take, tmp_path / "new.mcap", **options)
    assert list(tmp_path.iterdir()) == []
    with pytest.raises(SuitdError, match="never overwritten"):
        reprocess(take, take)
    assert len(all_poses(take, "a").host_ns) == 1200

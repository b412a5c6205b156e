from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from suitd import SensorCalibration, SuitdError
from suitd.config.build import build_config
from suitd.engine.engine import Engine
from suitd.files.take.entries import PoseBlock
from suitd.files.take.reader import Take
from suitd.files.take.writer import TakeWriter
from suitd.lab.evaluate import evaluate
from tests.support.rig import HUMAN, Rig, suit_table, walk
from tests.support.rotations import degrees_between, rotation, wxyz
from tests.support.takes import STARTED_NS, all_poses, record_rig

WORN = ["pelvis", "left_upper_leg", "left_lower_leg", "right_upper_leg"]
ACC_BIAS_M_S2 = (1.5, -1.0, 0.5)
LAB_FROM_SCENE = Rotation.from_euler("XZ", [-90, 50], degrees=True)


@pytest.fixture(scope="module")
def take(tmp_path_factory):
    """One sensor has a large known bias, and sends its magnetometer's axes in another order."""
    table = suit_table(WORN)
    table["sensors"][WORN[1]] = {"id": table["sensors"][WORN[1]], "mag_axes": "y,x,-z"}
    config = build_config({"subject": [table]}, Path("test.toml"))
    odd = config.subjects[0].suit.sensor_ids[WORN[1]]

    def tamper(samples):
        own = samples["sensor_id"] == odd
        samples["acc"][own] += ACC_BIAS_M_S2
        samples["mag"][own] = samples["mag"][own][:, [1, 0, 2]] * [1, 1, -1]
        return samples

    rig = Rig(Engine(config.subjects), tamper=tamper)
    rig.engine.set_sensor_calibration(odd, SensorCalibration(acc_bias_m_s2=ACC_BIAS_M_S2))
    rig.calibrate()
    return record_rig(tmp_path_factory.mktemp("take") / "walk.mcap", rig, config, rig.now_s + 20)


def truth(time_s, name):
    return walk(HUMAN).scene_from_segment(time_s[:, None], np.array([HUMAN.index(name)]))[:, 0]


def write_reference(path, take, names, *, as_given=False):
    start_s = all_poses(take, "a").host_ns[0] * 1e-9
    time_s, bodies = start_s + np.arange(0, 20, 1 / 120), Rotation.random(len(names), random_state=4)
    turns = [rotation(truth(time_s, name)) for name in names]
    turns = turns if as_given else [LAB_FROM_SCENE * each * body for each, body in zip(turns, bodies, strict=True)]
    header = ",".join(["time_s"] + [f"{name}_q{part}" for name in names for part in "wxyz"])
    rows = np.column_stack([time_s - start_s + (0 if as_given else 7), *map(wxyz, turns)])
    np.savetxt(path, rows, "%.7f", ",", header=header, comments="")
    return {"reference": path, "segment_map": {"segments": {name: {"body": name} for name in names}}}


def test_recorded_poses_and_filters_on_corrected_samples_are_scored(take, tmp_path):
    evaluation = evaluate(take, **write_reference(tmp_path / "lab.csv", take, WORN), from_s=5)
    assert (evaluation.filters, evaluation.left_out) == (["recorded", "default"], {})
    assert [each.name for each in evaluation.segments] == WORN
    for segment in evaluation.segments:
        assert segment.fit.sync.time_offset_s == pytest.approx(7, abs=0.005)
        assert segment.scores["recorded"].total_rmse_deg < 1.5
        assert segment.scores["default"].total_rmse_deg < 3


def test_as_given_the_poses_errors_are_the_true_ones(take, tmp_path):
    names = [*WORN, "left_foot"]
    evaluation = evaluate(take, **write_reference(tmp_path / "lab.csv", take, names, as_given=True), as_given=True)
    poses = all_poses(take, "a")
    for segment in evaluation.segments:
        shown = poses.scene_from_segment[:, HUMAN.index(segment.name)]
        errors_deg = degrees_between(shown, truth(poses.host_ns * 1e-9, segment.name))
        assert segment.scores["recorded"].deviation_index_deg == pytest.approx(errors_deg.mean(), abs=0.05)
    assert evaluation.mean["default"].deviation_index_deg < 4
    assert list(evaluation.segments[-1].scores) == ["recorded"]  # the foot has no sensor
    assert [each.name for each in evaluation.averaged] == WORN


def test_one_segments_heading_error_is_not_fitted_away(take, tmp_path):
    source, column = Take(take), HUMAN.index(WORN[2])
    writer = TakeWriter(tmp_path / "turned.mcap", "turned", source.configuration_toml, STARTED_NS)
    for time_ns, entry in source.timed_entries(None):
        if isinstance(entry, PoseBlock):
            q = entry.scene_from_segment.copy()
            q[:, column] = wxyz(Rotation.from_euler("Z", 20, degrees=True) * rotation(q[:, column]))
            entry = replace(entry, scene_from_segment=q)
        writer.write(entry, time_ns)
    writer.finish()
    evaluation = evaluate(tmp_path / "turned.mcap", **write_reference(tmp_path / "lab.csv", take, WORN), filters=[])
    headings_deg = [each.scores["recorded"].heading_rmse_deg for each in evaluation.segments]
    assert headings_deg == pytest.approx([0, 0, 20, 0], abs=3)


def test_a_take_needs_a_map_of_its_own_segments(take, tmp_path):
    reference = write_reference(tmp_path / "lab.csv", take, WORN)["reference"]
    with pytest.raises(SuitdError, match="a take needs --map"):
        evaluate(take, reference)
    with pytest.raises(SuitdError, match=r'segments\.pelvs: .*did you mean "pelvis"'):
        evaluate(take, reference, segment_map={"segments": {"pelvs": {"body": "pelvis"}}})
    with pytest.raises(SuitdError, match=r'segments\.pelvis: .*no body "hips"'):
        evaluate(take, reference, segment_map={"segments": {"pelvis": {"body": "hips"}}})

import csv

import numpy as np
import pytest
import tomli_w

from scripts import benchmark_gait, benchmark_pendulum, render_poses
from suitd import SuitdError, make_filter, read_imu, solve
from suitd.sim.imu import CONSUMER_NOISE, Imus
from tests.support.processes import suitd
from tests.support.rig import HUMAN, walk
from tests.support.rotations import degrees_between

SEGMENTS = ["pelvis", "t8", "left_upper_leg", "left_lower_leg", "right_upper_leg", "right_lower_leg"]
INDICES = np.array([HUMAN.index(segment) for segment in SEGMENTS])
MAP = {"height_m": 1.75, "sensors": {segment: f"unit{n}" for n, segment in enumerate(SEGMENTS)}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Six sensors on one clock, each at its own rate."""
    path, rng = tmp_path_factory.mktemp("take"), np.random.default_rng(0)
    for n, rate_hz in enumerate((100, 100, 120, 60, 100, 200)):
        time_s = np.arange(-1, 20 * rate_hz) / rate_hz
        signals = Imus(walk(HUMAN), INDICES[n : n + 1], np.ones(1), CONSUMER_NOISE, rng).measure(time_s[:, None])[:, 0]
        header = "time_s,gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z,mag_x,mag_y,mag_z"
        np.savetxt(
            path / f"take_unit{n}.csv",
            np.column_stack([500 + time_s[1:], signals]),
            "%.6f",
            ",",
            header=header,
            comments="",
        )
    return path


@pytest.mark.parametrize(("options", "limit_deg"), [({"lean_at_s": 5}, 1), ({}, 2), ({"use_mag": False}, 3)])
def test_a_simulated_take(folder, options, limit_deg):
    solution = solve(folder, MAP, pose_at_s=2, **options)
    truth = walk(HUMAN).scene_from_segment(solution.time_s[:, None], INDICES)
    assert degrees_between(solution.q[:, INDICES], truth)[200:].mean() < limit_deg
    assert np.degrees(solution.angles_rad["left_knee_flexion"].max()) == pytest.approx(60, abs=3)
    assert not solution.notes


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"pose_at_s": 12}, r"pose from 12 s on: .*\(take_unit\d\) kept moving"),
        ({}, {"pose_at_s": 99}, "end at 20.0 s.*--pose-at"),
        ({"sensors": {"pelvis": "unit9"}}, {}, "not among its sensors"),
        ({"sensors": {"pelvis": "unit"}}, {}, "fits several"),
        ({"sensors": {"pelvis": "unit1", "t8": "unit1"}}, {}, "its own recording"),
        ({"sensors": {"Chest": "unit1", "left thigh": "unit1"}}, {}, "its own recording"),
        ({"sensors": {"hips": "unit0"}}, {}, 'no segment "hips"'),
    ],
)
def test_errors(folder, change, options, message):
    with pytest.raises(SuitdError, match=message):
        solve(folder, MAP | change, **{"pose_at_s": 2} | options)


def test_the_command(folder, tmp_path):
    (tmp_path / "map.toml").write_text(tomli_w.dumps(MAP), encoding="utf-16")
    result = suitd(
        "solve", folder, "--map", tmp_path / "map.toml", "--pose-at", 2, "--output-rate", 25, "-o", tmp_path / "out.csv"
    )
    assert result.returncode == 0, result
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert len(rows) == 500
    standing = {key: float(value) for key, value in rows[75].items()}
    assert [standing[key] for key in ("time_s", "head_qw", "left_foot_contact", "root_z_m")] == pytest.approx(
        [3, 1, 1, 0.9], abs=0.01
    )
    assert standing["right_shoulder_elevation_deg"] == pytest.approx(9, abs=2)  # a bare arm hangs
    assert 0 < standing["head_confidence_deg"] <= 180
    assert list(standing)[-1] == "jumps"


def test_a_real_walk_against_vicon_and_xsens(shared_data):
    data = shared_data / "neura_lower_body"
    truth, lengths_m = benchmark_gait.vicon_legs(data)
    ours, xsens = benchmark_gait.suitd_legs(data, lengths_m, use_mag=True), benchmark_gait.xsens_legs(data)
    for joint in ("knee", "hip"):
        assert benchmark_gait.errors_deg(ours, truth, joint)[0] < benchmark_gait.errors_deg(xsens, truth, joint)[0]
    assert ours.walked_m == pytest.approx(truth.walked_m, rel=0.05)


def test_a_real_suit_without_magnetometers_stands_sits_and_walks(shared_data):
    suit_map = {"height_m": 1.75, "sensors": render_poses.SENSORS}
    solution = solve(next(shared_data.glob("qmt_full_body/*.mat")), suit_map, pose="N", pose_at_s=1, walk_at_s=57)
    root_m, knee_deg = solution.positions_m[:, 0], np.degrees(solution.angles_rad["left_knee_flexion"])
    assert not solution.notes
    assert (root_m[200, 2], root_m[2500, 2], knee_deg[2500]) == (
        pytest.approx(0.9, abs=0.02),
        pytest.approx(0.55, abs=0.08),
        pytest.approx(85, abs=15),
    )
    assert 1 < np.linalg.norm(root_m[7000] - root_m[6000]) / 10 < 2.2


def test_mbeqkf_on_the_papers_pendulum(shared_data):
    paths = sorted(shared_data.glob("repoimu/Pendulum/*Test02a*"))
    recordings, truths = list(map(read_imu, paths)), list(map(benchmark_pendulum.read_truth, paths))
    chained, alone = (
        np.array(
            list(
                map(
                    benchmark_pendulum.deviation_index,
                    benchmark_pendulum.fuse_chain(make_filter("mbeqkf", use_chain=each), recordings),
                    truths,
                )
            )
        )
        for each in (True, False)
    )
    assert (chained < np.minimum(alone, [0.085, 0.131, 0.156])).all()


def test_five_steps_at_the_very_end_will_do(folder, tmp_path):
    for path in folder.iterdir():
        lines = path.read_text().splitlines()
        (tmp_path / path.name).write_text("\n".join(lines[: len(lines) * 135 // 200]) + "\n")
    solution = solve(tmp_path, MAP, pose_at_s=2, use_mag=False)
    truth = walk(HUMAN).scene_from_segment(solution.time_s[:, None], INDICES)
    assert degrees_between(solution.q[:, INDICES], truth)[200:].mean() < 4


def test_a_file_that_ends_early_is_reported(folder, tmp_path):
    for path in folder.iterdir():
        lines = path.read_text().splitlines()
        (tmp_path / path.name).write_text("\n".join(lines[: 900 if "unit3" in path.name else None]) + "\n")
    (note,) = solve(tmp_path, MAP, pose_at_s=2, lean_at_s=5).notes
    assert note.startswith("left_lower_leg has no data for 4.9 s")

"""Each stride's figures, on a simulated limp and on real feet."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import suitd
from suitd.geometry.batch import compose, from_headings
from tests.support.courses import FIRST_STEP_S, STEP_S, SWING_S, ends_s, stepping
from tests.support.people import LEGS, record
from tests.support.processes import suitd as run_suitd

LIMP = [(0.55, 0), (0.35, 0)] * 8  # the left steps further


@pytest.fixture(scope="module")
def limp(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limp")
    return folder, record(folder, stepping(LIMP), to_s=ends_s(LIMP))


def figures(strides, name):
    return np.array([getattr(each, name) for each in strides])


@pytest.mark.parametrize("treadmill", [False, True])
def test_the_figures_of_a_limp(limp, treadmill):
    folder, suit_map = limp
    solution = suitd.solve(folder, suit_map | {"stage": {"place": {"treadmill": treadmill}}})
    found = solution.gait()
    strides = found.strides[:-1]  # the last one only brings the feet together
    assert ([each.side for each in strides], found.notes) == (["left", "right"] * 7, ())
    assert solution.distance_m == pytest.approx(7.0, abs=0.4)
    struck_s = FIRST_STEP_S + SWING_S + STEP_S * np.arange(14)
    assert figures(strides, "heel_strike_s") == pytest.approx(struck_s, abs=0.06)
    for name, truth, tolerance in (
        ("time_s", 2 * STEP_S, 0.025),
        ("cadence_steps_min", 60 / STEP_S, 2.5),
        ("length_m", 0.9, 0.025),
        ("speed_m_s", 0.75, 0.03),
        ("rise_m", 0, 0.02),
        ("turn_deg", 0, 2),
        ("stance_pct", 100 - 50 * SWING_S / STEP_S, 7),
        ("step_length_m", [0.55, 0.35] * 7, 0.03),
        ("step_length_asymmetry_pct", 44, 12),
        ("step_time_asymmetry_pct", 0, 8),
    ):
        assert figures(strides, name) == pytest.approx(np.broadcast_to(truth, 14), abs=tolerance), name


def test_what_cannot_be_known_is_left_out(limp, tmp_path):
    folder, suit_map = limp
    solution = suitd.solve(folder, suit_map)
    whole, state = solution.gait().strides, solution.state.copy()
    state[np.abs(solution.time_s - 15) < 0.2, solution.segments.index("left_foot")] = suitd.SegmentState.STALE
    with_a_gap = replace(solution, state=state).gait()
    assert len(whole) - 3 <= len(with_a_gap.strides) < len(whole)
    assert not any(
        each.side == "left" and each.heel_strike_s < 15 < each.next_heel_strike_s for each in with_a_gap.strides
    )
    assert "strides are left out" in with_a_gap.notes[-1]

    state[:, [solution.segments.index(each) for each in LEGS if "leg" in each]] = suitd.SegmentState.INFERRED
    replace(solution, state=state).gait().save(tmp_path / "feet.csv")
    row = next(csv.DictReader((tmp_path / "feet.csv").read_text().splitlines()))
    assert (row["step_length_m"], float(row["length_m"])) == ("", pytest.approx(0.9, abs=0.03))

    with pytest.raises(suitd.SuitdError, match="no sensor on a foot or a shank"):
        replace(solution, state=np.ones_like(state)).gait()


def test_the_commands_give_the_same_table_from_recordings_and_from_a_take(limp, tmp_path):
    folder, suit_map = limp
    lines = ["height_m = 1.75", "[sensors]", *(f'{each} = "{each}"' for each in suit_map["sensors"])]
    (map_file := tmp_path / "suit.toml").write_text("\n".join(lines))
    take, table = tmp_path / "limp.mcap", tmp_path / "strides.csv"
    solved = run_suitd("solve", folder, "--map", map_file, "-o", take, "--gait", table)
    assert "15 strides, at the median 0.9" in solved.stderr.replace("0.89", "0.90")
    assert run_suitd("gait", take, "-o", "-").stdout == table.read_text()


def test_real_feet_against_markers_and_on_stairs(shared_data, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts")
    benchmark, folder = __import__("benchmark_strides"), shared_data / "gaitmap_feet"
    errors = benchmark.level_walk_errors(folder)
    assert errors.missed == 0
    assert np.abs(errors.length_m).mean() < 0.03
    assert np.percentile(np.abs([errors.heel_strike_s, errors.toe_off_s]), 95) < 0.025
    assert benchmark.climb_m(folder, "down") < -3 < 3 < benchmark.climb_m(folder, "up")


def test_a_heading_that_is_reset_before_the_walk_changes_no_event(shared_data, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts")
    solution = __import__("benchmark_strides").solve(shared_data / "gaitmap_feet" / "imu_sample.csv")
    q = solution.q.copy()
    q[:20] = compose(from_headings(np.pi), q[:20])
    for name in ("heel_strike_s", "toe_off_s"):
        reset, plain = (figures(each.gait().strides, name) for each in (replace(solution, q=q), solution))
        assert reset == pytest.approx(plain, abs=1e-3)


def test_a_real_treadmill_without_the_thighs(shared_data):
    folder = shared_data / "people" / "treadmill"
    full, bare = (
        suitd.solve(folder / "sensors", {"height_m": 1.75, "sensors": dict(zip(worn, worn, strict=True))}, pose="N")
        for worn in (LEGS, [each for each in LEGS if "upper" not in each])
    )
    for name in ("left_knee_flexion", "right_knee_flexion"):
        assert np.degrees(np.sqrt(np.mean((bare.angles_rad[name] - full.angles_rad[name]) ** 2))) < 8
    assert bare.distance_m == pytest.approx(full.distance_m, rel=0.05)
    assert bare.floors_m == full.floors_m == (0,)

"""The benchmark's rival must be a fair one, and its figures rightly counted."""

from pathlib import Path

import numpy as np
import pytest


@pytest.fixture
def benchmark(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts")
    return __import__("benchmark_people")


def test_the_figures_of_errors_that_are_known(benchmark):
    time_s = np.arange(10.0)
    optical = benchmark.Angles(time_s, {"left_knee_flexion": np.array([0, 0, 0, 0, 0, np.nan, 0, 0, 0, 0])})
    ours = benchmark.Angles(time_s, {"left_knee_flexion": np.array([99, 9, -9, 9, -11, 99, 99, 99, 99, 99])})
    suit_map = {"sensors": {"left_upper_leg": "a", "left_lower_leg": "b"}}
    trial = benchmark.Trial("made_up", Path(), suit_map, {}, 1, 5, optical)
    stated_deg = {"left_upper_leg": np.full(10, 3.0), "left_lower_leg": np.full(10, 4.0)}
    results = [
        benchmark.Result(trial, {"suitd": ours}, {}, stated_deg),
        benchmark.Result(trial, {}, {"suitd": "why"}, {}),
    ]
    assert list(benchmark.optical_table(results))[2:] == [
        "| `made_up` | knee flexion | 9.5° | – | – | 75.0% | 5.0° |",
        "| `made_up` | knee flexion | refused | – | – | – | – |",
    ]
    assert list(benchmark.refusals(results)) == ["- suitd refuses `made_up`: why"]


@pytest.mark.parametrize("use_mag", [True, False])
def test_vqf_with_a_standing_pose_follows_an_optical_walk(benchmark, shared_data, use_mag):
    trial = benchmark.find_trials(shared_data)[-1]
    angles = benchmark.solve_with_vqf(trial, use_mag=use_mag)
    for name in trial.optical.deg:
        assert np.sqrt(np.mean(benchmark.errors_deg(trial, [name], angles) ** 2)) < 7, name

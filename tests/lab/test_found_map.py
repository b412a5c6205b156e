"""`suitd solve` with a map that has no [sensors]."""

import tomllib

import numpy as np
import pytest

from suitd import SuitdError, solve
from suitd.sim.gait import generated_motion
from suitd.sim.performance import Performance
from tests.support.people import HEADER, LEGS, SHAPE, person, record
from tests.support.processes import suitd
from tests.support.rig import HUMAN

BARE_MAP = {"height_m": 1.75}


def misnamed(folder, who, segments=LEGS, prefix="unit"):
    """Returns the right [sensors] table."""
    record(folder, who, segments, to_s=17)
    names = {segment: f"{prefix}{3 * n % len(segments)}" for n, segment in enumerate(segments)}
    for segment, name in names.items():
        (folder / f"{segment}.csv").rename(folder / f"{name}.csv")
    return names


def test_the_result_is_that_of_the_right_map_and_a_spare_on_the_table_is_left_out(tmp_path):
    sensors = misnamed(tmp_path, person())
    rows = np.column_stack([np.arange(0, 17, 0.02), np.random.default_rng(0).normal(0, 0.003, (850, 9))])
    np.savetxt(
        tmp_path / "spare.csv",
        rows + np.array([0, 0, 0, 0, 0, 0, 9.81, 20, 0, -40]),
        "%.4f",
        ",",
        header=HEADER,
        comments="",
    )
    found, told = solve(tmp_path, BARE_MAP), solve(tmp_path, BARE_MAP | {"sensors": sensors})
    assert found.found.sensors == sensors
    assert found.q == pytest.approx(told.q, abs=1e-6)
    assert [each for each in found.notes if each not in told.notes] == ["spare was left out: it does not move"]
    assert told.found is None


def test_the_command_prints_a_table_for_the_map_and_owns_up_to_guesses(tmp_path):
    sensors = misnamed(tmp_path / "in", person("squats"), prefix='"ü')
    (tmp_path / "suit.toml").write_text("height_m = 1.75\n[sensors]\n")
    done = suitd("solve", tmp_path / "in", "--map", tmp_path / "suit.toml", "-o", tmp_path / "poses.csv")
    assert done.returncode == 0, done.stderr
    table = "\n".join(line for line in done.stderr.splitlines() if " = " in line)
    assert set(tomllib.loads(table).values()) == {name for segment, name in sensors.items() if "foot" not in segment}
    assert "%: it may be on " in table
    assert "[unsure_segment]" in done.stderr


def test_two_people_get_a_table_each(tmp_path):
    other = Performance(HUMAN, SHAPE, generated_motion(HUMAN, SHAPE, 3))
    truth = [misnamed(tmp_path, person(), prefix="a"), misnamed(tmp_path, other, prefix="b")]
    with pytest.raises(SuitdError, match="sensors of 2 people") as refusal:
        solve(tmp_path, BARE_MAP)
    assert list(map(tomllib.loads, str(refusal.value).split("[sensors]")[1:])) == truth


@pytest.mark.parametrize(
    ("who", "segments", "suit_map", "message"),
    [
        ("nothing", LEGS, BARE_MAP, "too little moves"),
        ("walk", LEGS[:1], BARE_MAP, "2 to 256 sensors, and it holds 1"),
        ("walk", LEGS[:2], {"skeleton": "pendulum"}, "only on a human"),
        ("walk", LEGS[:2], BARE_MAP | {"sensors": "all"}, "make it a table"),
    ],
)
def test_refusals(tmp_path, who, segments, suit_map, message):
    record(tmp_path, person(who), segments, to_s=12)
    with pytest.raises(SuitdError, match=message):
        solve(tmp_path, suit_map)

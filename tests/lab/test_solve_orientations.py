"""Recordings that hold only the sensors' own orientations."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from suitd import SuitdError, solve
from tests.support.people import LEGS, person, record
from tests.support.rig import HUMAN
from tests.support.rotations import degrees_between, rotation, wxyz

TIME_S = np.arange(0, 16, 1 / 60)
INDICES = np.array([HUMAN.index(segment) for segment in LEGS])
MAP = {"height_m": 1.75, "sensors": {segment: segment for segment in LEGS}}


def truth(time_s):
    return person(bow_towards_deg=0).scene_from_segment(time_s[:, None], INDICES)


def orientations():
    """By segment: strapped on anyhow, and with north anywhere."""
    straps, north = Rotation.random(len(LEGS), 1), Rotation.from_euler("z", 2.0)
    return {
        segment: north * rotation(q) * straps[n]
        for n, (segment, q) in enumerate(zip(LEGS, truth(TIME_S).swapaxes(0, 1), strict=True))
    }


def write_files(folder, header, columns_of):
    for segment, turns in orientations().items():
        np.savetxt(
            folder / f"{segment}_20240305.csv",
            np.column_stack(columns_of(turns)),
            "%.10g",
            ",",
            header=header,
            comments="",
        )
    return folder


def dot(folder):
    stamps_us = np.rint(1e6 * TIME_S + 2**32 - 3e6) % 2**32
    header = "DeviceTag:,a\nOutputRate:,60Hz\n\nPacketCounter,SampleTimeFine,Euler_X,Euler_Y,Euler_Z"
    return write_files(
        folder, header, lambda turns: [np.arange(len(TIME_S)), stamps_us, turns.as_euler("xyz", degrees=True)]
    )


def mt_manager(folder):
    header = "// Update Rate: 60.0Hz\nPacketCounter," + ",".join(
        f"Mat[{row}][{column}]" for column in "123" for row in "123"
    )
    return write_files(folder, header, lambda turns: [np.arange(len(TIME_S)), turns.inv().as_matrix().reshape(-1, 9)])


def opensense(folder):
    cells = [[",".join(map(str, q)) for q in wxyz(turns)] for turns in orientations().values()]
    lines = ["\t".join(map(str, row)) for row in zip(TIME_S, *cells, strict=True)]
    header = [
        "DataRate=60.0",
        "DataType=Quaternion",
        "version=3",
        "endheader",
        "\t".join(["time", *(f"{each}_imu" for each in LEGS)]),
    ]
    (folder / "walk.sto").write_text("\n".join([*header, *lines]))
    return folder / "walk.sto"


@pytest.mark.parametrize(("write", "options"), [(dot, {}), (mt_manager, {"smooth": True}), (opensense, {})])
def test_a_simulated_walk(tmp_path, write, options):
    solution = solve(write(tmp_path), MAP, **options)
    assert degrees_between(solution.q[:, INDICES], truth(solution.time_s)).mean() < 1.5
    assert "own orientations" in " ".join(solution.notes)


def test_a_real_walk_gives_the_knees_of_its_raw_readings(shared_data, tmp_path):
    names = dict(zip(LEGS, ("B91", "C45", "BA5", "C55", "C3C", "C35", "C48"), strict=True))
    raw, suit = shared_data / "neura_lower_body/rawimu", {"height_m": 1.7, "sensors": names}
    for path in raw.glob("*.txt"):
        lines = [line.split(",") for line in path.read_text().splitlines()]
        (tmp_path / path.name).write_text("".join(",".join(cells[:5] + cells[11:]) + "\n" for cells in lines))
    ours, theirs = (solve(path, suit, pose="N", output_rate_hz=25) for path in (tmp_path, raw))
    for angle in ("left_knee_flexion", "right_knee_flexion"):
        assert np.degrees(np.abs(ours.angles_rad[angle] - theirs.angles_rad[angle])).mean() < 3


def test_a_sensors_mistake_is_named_when_solving_and_a_maps_key_mends_it(tmp_path):
    def in_degrees(segment, signals):
        if segment == "left_lower_leg":
            signals[:, :3] = np.degrees(signals[:, :3])

    suit = record(tmp_path, person(bow_towards_deg=0), to_s=16, change=in_degrees)
    with pytest.raises(SuitdError, match=r"left_lower_leg: .*deg/s.*\[gyr_scale\]"):
        solve(tmp_path, suit)
    suit["sensors"]["left_lower_leg"] = {"id": "left_lower_leg", "gyr_scale": np.pi / 180, "axes": "y,-x,z"}
    solution = solve(tmp_path, suit)
    assert degrees_between(solution.q[:, INDICES], truth(solution.time_s))[100:].mean() < 2
    assert not solution.notes

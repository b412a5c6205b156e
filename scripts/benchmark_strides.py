"""Strides from two foot sensors, against optical markers and gaitmap's events, and two flights of stairs.

python scripts/benchmark_strides.py DATA/gaitmap_feet
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import suitd
from suitd.base.arrays import Floats

IMU_RATE_HZ, MARKER_RATE_HZ = 204.8, 100.0
SUIT_MAP = {"height_m": 1.8, "sensors": {"left_foot": "left_sensor", "right_foot": "right_sensor"}}
HEEL_COLUMNS = {"left": [7, 8], "right": [10, 11]}
SAME_STRIDE_S = 0.2


@dataclass(frozen=True)
class Errors:
    """suitd's figure minus the reference's, for each of the reference's strides that suitd has too."""

    length_m: Floats
    heel_strike_s: Floats
    toe_off_s: Floats
    missed: int


def solve(recording: Path) -> suitd.Solution:
    return suitd.solve(recording, SUIT_MAP, pose="N", rate_hz=IMU_RATE_HZ, gyr_unit="deg/s")


def level_walk_errors(folder: Path) -> Errors:
    strides = solve(folder / "imu_sample.csv").gait().strides
    markers_m = np.loadtxt(folder / "mocap_sample.csv", delimiter=",", skiprows=2) / 1000
    events = np.genfromtxt(folder / "stride_events_sample.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    events, rows = events[np.isfinite(events["pre_ic"])], []
    for event in events:
        own = [each for each in strides if each.side == event["foot"]]
        struck_s, left_s = event["ic"] / IMU_RATE_HZ, event["tc"] / IMU_RATE_HZ
        stride = min(own, key=lambda each: abs(each.next_heel_strike_s - struck_s))
        if abs(stride.next_heel_strike_s - struck_s) < SAME_STRIDE_S:
            at_rest = [round(event[key] / IMU_RATE_HZ * MARKER_RATE_HZ) for key in ("start", "end")]
            length_m = np.linalg.norm(np.diff(markers_m[at_rest][:, HEEL_COLUMNS[stride.side]], axis=0))
            rows.append((stride.length_m - length_m, stride.next_heel_strike_s - struck_s, stride.toe_off_s - left_s))
    lengths_m, heel_strikes_s, toe_offs_s = np.array(rows).T
    return Errors(lengths_m, heel_strikes_s, toe_offs_s, missed=len(events) - len(rows))


def climb_m(folder: Path, way: str) -> float:
    heights_m = solve(folder / f"imu_sample_healthy_stair_{way}.csv").positions_m[:, 0, 2]
    return float(heights_m[-1] - heights_m[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    errors = level_walk_errors(folder)
    print(f"{len(errors.length_m)} strides, {errors.missed} missed")
    for title, values, unit in (
        ("length", 100 * errors.length_m, "cm"),
        ("heel strike", 1000 * errors.heel_strike_s, "ms"),
        ("toe off", 1000 * errors.toe_off_s, "ms"),
    ):
        sizes = np.abs(values)
        print(f"{title}: off by {sizes.mean():.1f} {unit} on average, and {np.median(sizes):.1f} at the median")
    print(f"stairs: {climb_m(folder, 'up'):+.2f} m up, {climb_m(folder, 'down'):+.2f} m down")


if __name__ == "__main__":
    main()

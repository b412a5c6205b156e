"""`suitd solve` on a real walk with optical truth, beside Xsens MVN's solution of the same recording.

    python scripts/benchmark_gait.py DATA/neura_lower_body

All three are measured alike, from joint centres: the knee's flexion is the angle from thigh to shank, and the hip's
from the pelvis's down to the thigh, both about the pelvis's left-right axis.
"""

import argparse
from pathlib import Path

import numpy as np

import suitd
from suitd.base.arrays import Floats
from suitd.files.bvh import read_bvh
from suitd.files.reference.read import ReferenceFile
from suitd.geometry.batch import apply, normalise, to_global, tree_positions

STANDING, WALKING = slice(200, 900), slice(1119, 2074)
SENSORS = {
    "pelvis": "B91",
    "left_upper_leg": "C45",
    "right_upper_leg": "C3C",
    "left_lower_leg": "BA5",
    "right_lower_leg": "C35",
    "left_foot": "C55",
    "right_foot": "C48",
}
SIDES = ("left", "right")


class Legs:
    """Joint centres (frame, side, 3) in metres, and the pelvis's up."""

    def __init__(self, hips: Floats, knees: Floats, ankles: Floats, up: Floats, vertical: int) -> None:
        left = normalise(hips[:, :1] - hips[:, 1:])
        self.flexion_deg = {
            "hip": -_angle_about(left, -up[:, None], knees - hips),
            "knee": _angle_about(left, knees - hips, ankles - knees),
        }
        path = np.delete(hips.mean(axis=1), vertical, axis=1)[WALKING][::25]
        self.walked_m = float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum())


def _angle_about(axis: Floats, start: Floats, end: Floats) -> Floats:
    start, end = (each - axis * (each * axis).sum(axis=-1, keepdims=True) for each in (start, end))
    return np.asarray(np.degrees(np.arctan2((np.cross(start, end) * axis).sum(axis=-1), (start * end).sum(axis=-1))))


def vicon_legs(folder: Path) -> tuple[Legs, dict[str, float]]:
    """And the subject's measurements, as a lab would take them with a tape."""
    file = ReferenceFile(next(folder.glob("vicon/*.mat")), rate_hz=100)
    markers = {name: mm / 1000 for name, mm in zip(file.markers, file.positions(file.markers), strict=True)}
    hips, knees, ankles = (
        np.stack([markers[side + joint] for side in "LR"], axis=1) for joint in ("HJC", "KJC", "AJC")
    )
    forward = markers["LASI"] + markers["RASI"] - markers["LPSI"] - markers["RPSI"]
    spans = {"upper_leg": hips - knees, "lower_leg": knees - ankles, "hip_width": hips[:, 0] - hips[:, 1]}
    lengths_m = {name: float(np.linalg.norm(span[STANDING], axis=-1).mean()) for name, span in spans.items()}
    return Legs(hips, knees, ankles, normalise(np.cross(forward, markers["LASI"] - markers["RASI"])), 2), lengths_m


def xsens_legs(folder: Path) -> Legs:
    bvh = read_bvh(next(folder.glob("xsens/*.bvh")))
    turns = to_global(bvh.parents, bvh.parent_from_joint)
    places = tree_positions(bvh.parents, bvh.offsets, turns, bvh.root) / 1000
    hips, knees, ankles = (
        places[:, [bvh.names.index(side.title() + joint) for side in SIDES]] for joint in ("Hip", "Knee", "Ankle")
    )
    return Legs(hips, knees, ankles, apply(turns[:, 0], [0, 1, 0]), 1)


def suitd_legs(folder: Path, lengths_m: dict[str, float], *, use_mag: bool) -> Legs:
    height_m = (lengths_m["upper_leg"] + lengths_m["lower_leg"]) / 0.475
    suit_map = {"height_m": height_m, "lengths_m": lengths_m, "sensors": SENSORS}
    solution = suitd.solve(folder / "rawimu", suit_map, pose="N", pose_at_s=5, use_mag=use_mag)
    for note in solution.notes:
        print("note:", note)
    hips, knees, ankles = (
        solution.positions_m[:, [solution.segments.index(f"{side}_{part}") for side in SIDES]]
        for part in ("upper_leg", "lower_leg", "foot")
    )
    return Legs(hips, knees, ankles, apply(solution.q[:, 0], [0, 0, 1]), 2)


def errors_deg(legs: Legs, truth: Legs, joint: str) -> tuple[float, float]:
    """RMS over both sides: as it is, and after taking away the difference while standing."""
    miss = legs.flexion_deg[joint] - truth.flexion_deg[joint]
    as_it_is, from_standing = (
        float(np.sqrt(np.mean(each[WALKING] ** 2))) for each in (miss, miss - miss[STANDING].mean(axis=0))
    )
    return as_it_is, from_standing


def main(folder: Path) -> None:
    truth, lengths_m = vicon_legs(folder)
    solutions = {
        "suitd": suitd_legs(folder, lengths_m, use_mag=True),
        "suitd --no-mag": suitd_legs(folder, lengths_m, use_mag=False),
        "Xsens MVN": xsens_legs(folder),
    }
    print(f"| | Knee | Hip | Knee, from standing | Hip, from standing | Distance, of {truth.walked_m:.2f} m |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, legs in solutions.items():
        angles = " | ".join(
            f"{value:.2f}°"
            for pair in zip(*(errors_deg(legs, truth, j) for j in ("knee", "hip")), strict=True)
            for value in pair
        )
        print(f"| {name} | {angles} | {legs.walked_m / truth.walked_m - 1:+.1%} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    main(parser.parse_args().folder)

"""Solve and draw the qmt project's full-body recording, and print how far its knees leave their hinges.

python scripts/render_poses.py DATA/qmt_full_body/full_body_example_data.mat poses.png
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import suitd
from suitd.body.skeleton_file import built_in_skeleton
from suitd.geometry.batch import apply, headings_of, invert
from suitd.geometry.batch import from_headings as about_z

HEIGHT_M = 1.75
SENSORS = {"pelvis": "hip", "l3": "lower_back", "t8": "upper_back", "head": "head"} | {
    f"{side}_{part}": f"{part}_{side}"
    for side in ("left", "right")
    for part in ("upper_arm", "forearm", "hand", "upper_leg", "lower_leg", "foot")
}
SHOWN_S = (2, 8, 20, 35, 45, 60, 60.3, 60.6, 85, 85.3, 85.6, 97)
WALK_S = (57, 99)


def main(recording: Path, picture: Path) -> None:
    solution = suitd.solve(
        recording, {"height_m": HEIGHT_M, "sensors": SENSORS}, pose="N", pose_at_s=1, walk_at_s=WALK_S[0]
    )
    for note in solution.notes:
        print("note:", note)
    for third in np.array_split(np.flatnonzero((solution.time_s > WALK_S[0]) & (solution.time_s < WALK_S[1])), 3):
        off_hinge = [
            np.hypot(
                *(solution.angles_rad[f"{side}_knee_{angle}"][third] for angle in ("adduction", "internal_rotation"))
            )
            for side in ("left", "right")
        ]
        left, right = np.degrees(np.sqrt(np.mean(np.square(off_hinge), axis=1)))
        print(f"from {solution.time_s[third[0]]:.0f} s: knees off their hinges by {left:.1f}° and {right:.1f}° RMS")

    tips_m, figure = built_in_skeleton("human").shape(HEIGHT_M).tips_m, Figure((20, 12), layout="tight")
    side_view, front_view, plan = figure.subplots(3)
    for number, row in enumerate(np.searchsorted(solution.time_s, SHOWN_S)):
        starts = solution.positions_m[row] - solution.positions_m[row, 0] * [1, 1, 0]
        bones = apply(
            invert(about_z(headings_of(solution.q[row, 0]))),
            np.stack([starts, starts + apply(solution.q[row], tips_m)], axis=1),
        )
        for axes, axis in ((side_view, 0), (front_view, 1)):
            axes.text(number, -0.15, f"{solution.time_s[row]:g} s", ha="center")
            for name, bone in zip(solution.segments, bones, strict=True):
                axes.plot(bone[:, axis] + number, bone[:, 2], {"left": "b", "right": "r"}.get(name.split("_")[0], "k"))
    plan.plot(*solution.positions_m[:, 0, :2].T)
    for axes in (side_view, front_view, plan):
        axes.set_aspect("equal")
        axes.grid()
    figure.savefig(picture, dpi=70)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", type=Path)
    parser.add_argument("picture", type=Path)
    main(**vars(parser.parse_args()))

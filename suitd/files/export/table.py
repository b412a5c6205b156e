"""CSV: the columns of `suitd solve`, and after them the positions and what only a take knows."""

import numpy as np

from suitd.body.joint_angles import JointAngles, angle_names
from suitd.files.csv_out import Sink, confidence_columns, csv_header, formatted, pose_columns
from suitd.files.export.clip import Clip
from suitd.geometry.batch import tree_positions

_FORMATS = {"time_s": "%.9f", "unix_s": "%.6f", "jumps": "%d"}


def write_table(file: Sink, clip: Clip) -> None:
    skeleton, joint_angles = clip.skeleton, JointAngles(clip.skeleton)
    sole_segments = [skeleton.segments[i] for i in skeleton.sole_segments]
    for number, frames in enumerate(clip.frames()):
        rotations = frames.scene_from_segment
        joint_angles.refine(0, frames.segment_from_functional)
        columns = pose_columns(
            time_s=frames.time_s,
            root_m=frames.root_m,
            segments=skeleton.segments,
            scene_from_segment=rotations,
            angles_rad=dict(zip(angle_names(skeleton), joint_angles(np.ascontiguousarray(rotations)).T, strict=True)),
            state=frames.state,
            sole_segments=sole_segments,
            contacts=frames.contacts,
        )
        positions_m = tree_positions(skeleton.parents, clip.shape.offsets_m, rotations, frames.root_m)
        columns |= {
            f"{name}_pos_{axis}_m": positions_m[:, n, i]
            for n, name in enumerate(skeleton.segments)
            for i, axis in enumerate("xyz")
        }
        columns |= {"calibrated": frames.calibrated.astype(float), "unix_s": frames.unix_ns / 1e9}
        columns |= confidence_columns(skeleton.segments, frames.confidence_rad, frames.jumps)
        if number == 0:
            file.write(csv_header(columns))
        row = ",".join(_FORMATS.get(name, "%.7g") for name in columns) + "\n"  # a take holds seven digits
        file.write(formatted(row, np.column_stack(list(columns.values()))))

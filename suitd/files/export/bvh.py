"""Biovision Hierarchy: Y up, facing +Z, with the T-pose as the rest pose."""

from collections.abc import Iterator

import numpy as np

from suitd.base.arrays import Floats, Ints
from suitd.base.errors import SuitdError
from suitd.base.names import suggest
from suitd.files.csv_out import Sink, formatted
from suitd.files.export.armature import Armature, build_plain_armature
from suitd.files.export.clip import Clip
from suitd.files.export.rigs import ExportRig
from suitd.files.export.rotations import EulerCurves, y_up_vectors
from suitd.files.export.words import as_words

DEFAULT_UNITS = "cm"
_PER_METRE = {"cm": 100.0, "m": 1.0, "mm": 1000.0, "in": 1 / 0.0254}


def write_bvh(
    file: Sink, clip: Clip, t_pose: bool, per_metre: float, order: list[int] | None, rig: ExportRig | None = None
) -> None:
    armature = build_plain_armature(clip, rig)
    orders = [order or armature.calm_order(bone) for bone in range(len(armature.names))]
    header = [
        "HIERARCHY",
        *_hierarchy(armature, per_metre, orders),
        "MOTION",
        f"Frames: {clip.frame_count + t_pose}",
        f"Frame Time: {1 / clip.rate_hz:.12f}",
    ]
    file.write("".join(f"{line}\n" for line in header).encode())
    listed = [bone for bone, _ in _depth_first(armature.parents)]
    row = " ".join(["%.5f"] * 3 + ["%.4f"] * (3 * len(listed))) + "\n"
    if t_pose:
        rest = np.append(y_up_vectors(clip.rest_root_m) * per_metre, np.zeros(3 * len(listed)))
        file.write(formatted(row, rest[None]))
    curves = EulerCurves(orders)
    for frames in clip.frames():
        angles_deg = np.degrees(curves(armature.parent_from_bone(frames.scene_from_segment)))
        columns = [y_up_vectors(frames.root_m) * per_metre, angles_deg[:, listed].reshape(len(angles_deg), -1)]
        file.write(formatted(row, np.hstack(columns)))


def units_per_metre(units: str) -> float:
    if units not in _PER_METRE:
        raise SuitdError(f'"{units}" is no unit for BVH; {suggest("", _PER_METRE)}')
    return _PER_METRE[units]


def parse_order(text: str) -> list[int]:
    if sorted(text.upper()) != list("XYZ"):
        raise SuitdError(f'"{text}" is no rotation order; give X, Y and Z once each, such as ZXY')
    return ["XYZ".index(letter) for letter in text.upper()]


def _depth_first(parents: Ints) -> Iterator[tuple[int, int]]:
    """Each bone and its depth, in the order in which BVH nests them, which need not be the skeleton's."""
    waiting = [(0, 0)]
    while waiting:
        bone, depth = waiting.pop()
        yield bone, depth
        waiting += [(child, depth + 1) for child in np.flatnonzero(parents == bone).tolist()[::-1]]


def _hierarchy(armature: Armature, per_metre: float, orders: list[list[int]]) -> Iterator[str]:
    def offset(in_file_m: Floats) -> str:
        return "OFFSET " + " ".join(f"{round(value, 6) + 0.0:.6f}" for value in in_file_m * per_metre)

    names, nested = as_words(armature.names), list(_depth_first(armature.parents))
    offsets_m, tips_m = armature.translations_m, y_up_vectors(armature.clip.shape.tips_m[armature.segments])
    offsets_m[0] = 0  # the root's channels hold its whole position
    for (bone, depth), (_, next_depth) in zip(nested, [*nested[1:], (0, 0)], strict=True):
        channels = ["Xposition", "Yposition", "Zposition"] if depth == 0 else []
        channels += [f"{'XYZ'[axis]}rotation" for axis in orders[bone]]
        lines = [
            f"{'JOINT' if depth else 'ROOT'} {names[bone]}",
            "{",
            f"\t{offset(offsets_m[bone])}",
            f"\tCHANNELS {len(channels)} {' '.join(channels)}",
        ]
        if next_depth <= depth:
            lines += ["\tEnd Site", "\t{", f"\t\t{offset(tips_m[bone])}", "\t}"]
        yield from ("\t" * depth + line for line in lines)
        yield from ("\t" * level + "}" for level in range(depth, next_depth - 1, -1))

"""Biovision Hierarchy: Y up, facing +Z, with the T-pose as the rest pose."""

from collections.abc import Iterator

import numpy as np

from suitd.base.arrays import Floats
from suitd.base.errors import SuitdError
from suitd.base.names import suggest
from suitd.body.skeleton import Shape, Skeleton
from suitd.files.csv_out import Sink, formatted
from suitd.files.export.clip import Clip
from suitd.files.export.rotations import Y_UP_AXES, EulerCurves, y_up_rotations, y_up_vectors
from suitd.files.export.words import as_words
from suitd.geometry.batch import to_local

DEFAULT_UNITS = "cm"
_PER_METRE = {"cm": 100.0, "m": 1.0, "mm": 1000.0, "in": 1 / 0.0254}
_X, _Y, _Z = range(3)  # the scene's


def write_bvh(file: Sink, clip: Clip, t_pose: bool, per_metre: float, order: list[int] | None) -> None:
    skeleton = clip.skeleton
    orders = [order or _order_for(skeleton, clip.shape, segment) for segment in range(len(skeleton.segments))]
    header = [
        "HIERARCHY",
        *_hierarchy(skeleton, clip.shape, per_metre, orders),
        "MOTION",
        f"Frames: {clip.frame_count + t_pose}",
        f"Frame Time: {1 / clip.rate_hz:.12f}",
    ]
    file.write("".join(f"{line}\n" for line in header).encode())
    listed = [segment for segment, _ in _depth_first(skeleton)]
    row = " ".join(["%.5f"] * 3 + ["%.4f"] * (3 * len(listed))) + "\n"
    if t_pose:
        rest = np.append(y_up_vectors(clip.rest_root_m) * per_metre, np.zeros(3 * len(listed)))
        file.write(formatted(row, rest[None]))
    curves = EulerCurves(orders)
    for frames in clip.frames():
        angles_deg = np.degrees(curves(y_up_rotations(to_local(skeleton.parents, frames.scene_from_segment))))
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


def _order_for(skeleton: Skeleton, shape: Shape, segment: int) -> list[int]:
    """The file's axes, with the one about which this joint turns least in the middle, where 90° is gimbal lock.

    No one order suits a whole body: with ZXY the knees pass through the lock, and with ZYX the elbows and the root.
    """
    along = int(np.argmax(np.abs(shape.tips_m[segment])))
    hinge = int(np.argmax(np.abs(skeleton.hinge_axes[segment]))) if skeleton.hinge_axes[segment].any() else None
    if skeleton.parents[segment] < 0:
        order = [_Z, _X, _Y]  # heading, roll, pitch
    elif hinge is not None and hinge != along:
        order = [hinge, _X + _Y + _Z - hinge - along, along]
    else:
        reach_rad = np.abs(skeleton.limits_rad[segment]).max(axis=1)
        middle = min((_X, _Y, _Z), key=lambda axis: (axis == hinge, reach_rad[axis], axis != along))
        first, last = (axis for axis in (_X, _Y, _Z) if axis != middle)
        order = [first, middle, last]
    return [Y_UP_AXES.index(axis) for axis in order]


def _depth_first(skeleton: Skeleton) -> Iterator[tuple[int, int]]:
    """Each segment and its depth, in the order in which BVH nests them, which need not be the skeleton's."""
    waiting = [(0, 0)]
    while waiting:
        segment, depth = waiting.pop()
        yield segment, depth
        waiting += [(child, depth + 1) for child in np.flatnonzero(skeleton.parents == segment).tolist()[::-1]]


def _hierarchy(skeleton: Skeleton, shape: Shape, per_metre: float, orders: list[list[int]]) -> Iterator[str]:
    def offset(scene_m: Floats) -> str:
        return "OFFSET " + " ".join(f"{value + 0.0:.6f}" for value in y_up_vectors(scene_m) * per_metre)

    names, nested = as_words(skeleton.segments), list(_depth_first(skeleton))
    for (segment, depth), (_, next_depth) in zip(nested, [*nested[1:], (0, 0)], strict=True):
        channels = ["Xposition", "Yposition", "Zposition"] if depth == 0 else []
        channels += [f"{'XYZ'[axis]}rotation" for axis in orders[segment]]
        lines = [
            f"{'JOINT' if depth else 'ROOT'} {names[segment]}",
            "{",
            f"\t{offset(shape.offsets_m[segment])}",
            f"\tCHANNELS {len(channels)} {' '.join(channels)}",
        ]
        if next_depth <= depth:
            lines += ["\tEnd Site", "\t{", f"\t\t{offset(shape.tips_m[segment])}", "\t}"]
        yield from ("\t" * depth + line for line in lines)
        yield from ("\t" * level + "}" for level in range(depth, next_depth - 1, -1))

"""A plain solid figure for any skeleton: a capsule or two that move rigidly with each segment."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from suitd.base.arrays import Floats, Ints
from suitd.body.skeleton import Shape, Skeleton
from suitd.geometry.batch import apply, identities, normalise, shortest_arcs, tree_positions

COLOUR = (0.45, 0.55, 0.7)

_AROUND, _RINGS = 12, 4  # a capsule's sides, and the rings of each cap
_DRAWN_HEIGHT_M = 1.75
# For a person of that height: the radii along x, y and z, and the part of the segment between the caps' centres.
_HUMAN = {
    "pelvis": ((0.095, 0.145, 0.08), (0.0, 0.8)),
    "l5": ((0.09, 0.13, 0.06), (0.0, 1.0)),
    "l3": ((0.09, 0.125, 0.06), (0.0, 1.0)),
    "t12": ((0.095, 0.135, 0.06), (0.0, 1.0)),
    "t8": ((0.10, 0.15, 0.06), (0.0, 0.6)),
    "neck": ((0.045, 0.045, 0.045), (0.0, 1.0)),
    "head": ((0.095, 0.075, 0.10), (0.3, 0.4)),
    "shoulder": ((0.045, 0.045, 0.045), (0.0, 1.0)),
    "upper_arm": ((0.042, 0.042, 0.042), (0.0, 0.95)),
    "forearm": ((0.034, 0.034, 0.032), (0.0, 0.95)),
    "hand": ((0.042, 0.03, 0.016), (0.15, 0.85)),
    "upper_leg": ((0.068, 0.068, 0.068), (0.0, 0.92)),
    "lower_leg": ((0.048, 0.048, 0.048), (0.0, 0.95)),
    "foot": ((0.03, 0.04, 0.03), (0.0, 0.6)),
    "toe": ((0.02, 0.04, 0.016), (0.0, 0.7)),
}
_Capsule = tuple[Floats, Floats, Floats]  # the two centres and the radii, in a segment's frame


@dataclass(frozen=True)
class Figure:
    """In the T-pose and the scene frame."""

    points_m: Floats  # (point, 3)
    normals: Floats
    segments: Ints  # (point,), the one that carries it
    triangles: Ints  # (triangle, 3), anticlockwise from outside


def build_figure(skeleton: Skeleton, shape: Shape, root_m: Floats) -> Figure:
    joints_m = tree_positions(skeleton.parents, shape.offsets_m, identities(len(skeleton.segments)), root_m)
    directions, in_far_cap, triangles = _sphere()
    points_m, normals, segments = [], [], []
    for segment, (start_m, end_m, radii_m) in _capsules(skeleton, shape, joints_m):
        turned = apply(shortest_arcs([0, 0, 1], end_m - start_m), directions)
        points_m.append(joints_m[segment] + np.where(in_far_cap[:, None], end_m, start_m) + radii_m * turned)
        normals.append(normalise(turned / radii_m))
        segments.append(segment)
    return Figure(
        np.concatenate(points_m),
        np.concatenate(normals),
        np.repeat(segments, len(directions)),
        np.concatenate([triangles + number * len(directions) for number in range(len(segments))]),
    )


def _capsules(skeleton: Skeleton, shape: Shape, joints_m: Floats) -> Iterator[tuple[int, _Capsule]]:
    extent_m = np.ptp(np.concatenate([joints_m, joints_m + shape.tips_m]), axis=0)
    for segment, (name, tip_m) in enumerate(zip(skeleton.segments, shape.tips_m, strict=True)):
        part = name.removeprefix("left_").removeprefix("right_")
        if skeleton.is_human and part in _HUMAN and extent_m[2] > 0:
            soles_m = shape.soles_m[skeleton.sole_segments == segment]
            scale = float(extent_m[2]) / _DRAWN_HEIGHT_M
            yield from ((segment, capsule) for capsule in _body_part(part, tip_m, soles_m, scale))
        else:  # rods to the tip, and to each child that hangs elsewhere
            radii_m = np.full(3, max(0.025 * extent_m.max(), 0.005))
            for end_m in np.unique([tip_m, *shape.offsets_m[skeleton.parents == segment]], axis=0):
                yield segment, (np.zeros(3), end_m, radii_m)


def _body_part(part: str, tip_m: Floats, soles_m: Floats, scale: float) -> Iterator[_Capsule]:
    radii, (start, end) = _HUMAN[part]
    radii_m = np.multiply(radii, scale)
    above_floor_m = radii_m * [0, 0, 1]
    lift_m = above_floor_m * (part == "toe")
    yield start * tip_m + lift_m, end * tip_m + lift_m, radii_m
    if len(soles_m) > 1:
        yield soles_m[0] + above_floor_m + radii_m * [1, 0, 0], soles_m[-1] + above_floor_m, radii_m
    if part == "head":  # a nose, to show which way it faces
        face_m = start * tip_m + radii_m * [1, 0, 0]
        yield face_m, face_m + np.multiply([0.008, 0, -0.02], scale), np.full(3, 0.014 * scale)


def _sphere() -> tuple[Floats, np.ndarray, Ints]:
    """Unit vectors from pole to pole along z, with the equator twice; which are in the upper half; and triangles."""
    cap_rad = np.linspace(0, np.pi / 2, _RINGS, endpoint=False)
    latitude, longitude = np.meshgrid(
        np.concatenate([-cap_rad[::-1], cap_rad]), np.linspace(0, 2 * np.pi, _AROUND, endpoint=False), indexing="ij"
    )
    rings = np.stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], -1)
    directions = np.concatenate([[[0, 0, -1]], rings.reshape(-1, 3), [[0, 0, 1]]])
    here = 1 + np.arange(latitude.size).reshape(latitude.shape)
    beside = np.roll(here, -1, axis=1)
    corners = [
        (np.zeros(_AROUND, int), beside[0], here[0]),
        (here[:-1], beside[:-1], beside[1:]),
        (here[:-1], beside[1:], here[1:]),
        (here[-1], beside[-1], np.full(_AROUND, len(directions) - 1)),
    ]
    triangles = np.concatenate([np.stack(each, axis=-1).reshape(-1, 3) for each in corners])
    return directions, np.arange(len(directions)) >= len(directions) // 2, triangles

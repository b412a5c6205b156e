"""A take's strides, and their table."""

import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass, fields
from os import PathLike
from pathlib import Path

import numpy as np

from suitd.base.arrays import Bools, Floats
from suitd.base.errors import SuitdError
from suitd.base.poses import STALE
from suitd.base.progress import Progress, ignore_progress
from suitd.body.strides import Stride, find_strides
from suitd.body.swings import FootTrack
from suitd.files.csv_out import csv_header, writing
from suitd.files.export.clip import Clip, Frames, Timing
from suitd.files.take.reader import Take
from suitd.geometry.batch import apply, tree_positions

_FORWARD = (1.0, 0.0, 0.0)
_SLOWEST_RATE_HZ = 30


@dataclass(frozen=True)
class Gait:
    strides: tuple[Stride, ...]
    notes: tuple[str, ...]

    def save(self, path: str | PathLike[str]) -> None:
        """CSV, with a row for each stride and an empty cell for what is unknown."""
        with writing(Path(path)) as file:
            file.write(csv_header(each.name for each in fields(Stride)))
            for side, *figures in map(astuple, self.strides):
                cells = ["" if math.isnan(figure) else f"{figure:.4f}" for figure in figures]
                file.write(",".join([side, *cells]).encode() + b"\n")


def gait(
    take_path: str | PathLike[str],
    *,
    subject: str | None = None,
    from_s: float | None = None,
    to_s: float | None = None,
    progress: Progress = ignore_progress,
) -> Gait:
    """The strides of one subject of a take, as docs/gait.md describes them. Raises SuitdError."""
    take = Take(take_path)
    clip = Clip(take, take.choose(subject), Timing(None, from_s or 0.0, to_s), progress)
    skeleton = clip.skeleton
    with_soles = {skeleton.segments[segment]: segment for segment in skeleton.sole_segments.tolist()}
    feet = {side: foot for name, foot in with_soles.items() for side in ("left", "right") if name.startswith(side)}
    if not feet:
        raise SuitdError(
            f"the skeleton {skeleton.name} has no strides: it needs soles on segments named left_… and right_…"
        )
    legs = {side: _leg(clip, foot) for side, foot in feet.items()}
    legs = {side: leg for side, leg in legs.items() if clip.measured[leg[:2]].any()}
    if not legs:
        raise SuitdError(f'"{clip.subject}" wore no sensor on a foot or a shank, and strides need one')

    parts: dict[str, list[FootTrack]] = {side: [] for side in legs}
    last_jumps = None
    for frames in clip.frames():
        jumps = np.zeros(len(frames.time_s), int) if frames.jumps is None else frames.jumps
        steady = np.diff(jumps, prepend=jumps[0] if last_jumps is None else last_jumps) == 0
        last_jumps = jumps[-1]
        joints_m = tree_positions(skeleton.parents, clip.shape.offsets_m, frames.scene_from_segment, frames.root_m)
        for side, leg in legs.items():
            parts[side].append(_track(clip, frames, joints_m, leg, steady))
    tracks = {side: _joined(each) for side, each in parts.items()}
    are_linked = len(legs) == 2 and all(clip.measured[leg[1:]].any() for leg in legs.values())
    strides = find_strides(tracks, feet_are_linked=are_linked)
    return Gait(tuple(strides), (*take.notes, *clip.notes, *_remarks(clip, legs, tracks)))


def _leg(clip: Clip, foot: int) -> list[int]:
    """Its segments, from the foot up."""
    segments = [foot]
    while (parent := int(clip.skeleton.parents[segments[-1]])) > 0:
        segments.append(parent)
    return segments


def _track(clip: Clip, frames: Frames, joints_m: Floats, leg: list[int], steady: Bools) -> FootTrack:
    soles = np.flatnonzero(clip.skeleton.sole_segments == leg[0])
    soles_m, scene_from_foot = clip.shape.soles_m[soles], frames.scene_from_segment[:, leg[0]]
    heel_m = joints_m[:, leg[0]] + apply(scene_from_foot, soles_m[soles_m[:, 0].argmin()])
    if frames.belt_m is not None:
        heel_m[:, :2] += frames.belt_m
    is_held = ((frames.state[:, leg] == STALE) & clip.measured[leg]).any(axis=1)
    return FootTrack(
        time_s=frames.time_s,
        heel_m=heel_m,
        forward=apply(scene_from_foot, _FORWARD),
        planted_soles=(frames.contacts[:, soles] > 0).sum(axis=1),
        sound=frames.calibrated & steady & ~is_held,
    )


def _joined(parts: list[FootTrack]) -> FootTrack:
    return FootTrack(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(FootTrack)))


def _remarks(clip: Clip, legs: dict[str, list[int]], tracks: dict[str, FootTrack]) -> Iterator[str]:
    for side, leg in legs.items():
        if not clip.measured[leg[0]]:
            yield f"the {side} foot has no sensor, so its heel strikes and toe offs are rough"
    if not all(track.sound.all() for track in tracks.values()):
        yield "strides are left out where a leg has no data or no calibration, or its pose was set anew"
    if clip.rate_hz < _SLOWEST_RATE_HZ:
        yield f"with {clip.rate_hz:g} poses a second the times are rough; use {_SLOWEST_RATE_HZ} or more"

"""A suit's recordings to poses and joint angles, through the live engine: once to calibrate, and once for good."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from suitd.base.arrays import Bytes, Floats, Ints
from suitd.base.errors import SuitdError
from suitd.base.poses import STALE
from suitd.base.progress import Progress, ignore_progress, part_of
from suitd.base.sensor_id import format_sensor_id
from suitd.base.settings import blame, read_toml
from suitd.body.calibration import Calibration
from suitd.body.calibration_steps import NO_DATA_ADVICE
from suitd.engine.engine import Engine
from suitd.engine.subject import Subject
from suitd.files.imu.read import Collection
from suitd.files.imu.recording import Hints, ImuRecording
from suitd.geometry.batch import continuous
from suitd.geometry.kinematics import joint_positions
from suitd.lab.playback import Playback
from suitd.lab.recorded_calibration import calibrate_from_recordings
from suitd.lab.suit_map import subject_from_map

_NOTED_GAP_S = 0.2


@dataclass(frozen=True)
class Solution:
    """A row for each instant."""

    time_s: Floats  # from the recordings' start
    segments: tuple[str, ...]
    q: Floats  # (row, segment, 4), scene from segment
    positions_m: Floats  # (row, segment, 3); the first is the root
    state: Bytes  # (row, segment), SegmentState
    contacts: Bytes  # (row, sole)
    sole_segments: tuple[str, ...]
    angles_rad: dict[str, Floats]
    notes: tuple[str, ...]
    confidence_rad: Floats | None = None  # (row, segment): the error to expect; 95% lie within twice it
    jumps: Ints | None = None  # (row,), counts the changes that were deliberate, and no motion


def solve(
    path: str | PathLike[str],
    suit_map: str | PathLike[str] | Mapping[str, Any],
    *,
    pose_at_s: float,
    pose: str = "T",
    lean_at_s: float | None = None,
    walk_at_s: float | None = None,
    filter: str | None = None,
    use_mag: bool = True,
    output_rate_hz: float | None = None,
    rate_hz: float | None = None,
    gyr_unit: str | None = None,
    acc_unit: str | None = None,
    time_unit: str | None = None,
    progress: Progress = ignore_progress,
) -> Solution:
    """docs/recordings.md describes the map and the calibration. Raises SuitdError."""
    if lean_at_s is not None and walk_at_s is not None:
        raise SuitdError("give the time of a lean or of a walk, not both")
    if output_rate_hz is not None and not 1 <= output_rate_hz <= 1000:
        raise SuitdError(f"the output's rate is {output_rate_hz:g}; give 1 to 1000 poses a second")
    map_path = Path("map") if isinstance(suit_map, Mapping) else Path(suit_map)
    table = suit_map if isinstance(suit_map, Mapping) else read_toml(map_path)
    with blame(map_path):
        subject, names = subject_from_map(table, map_path.parent, filter)
    hints = Hints(rate_hz, gyr_unit, acc_unit, time_unit, shared_counter=rate_hz is None)
    recordings = _read(Collection(Path(path), hints), names, part_of(progress, 0, 3))
    by_id = {subject.suit.sensor_ids[s]: each if use_mag else replace(each, mag=None) for s, each in recordings.items()}
    notes = list(dict.fromkeys(note for each in recordings.values() for note in each.notes))

    def renamed(text: str) -> str:
        for segment, each in recordings.items():
            text = text.replace(format_sensor_id(subject.suit.sensor_ids[segment]), each.sensor)
        return text.replace(
            NO_DATA_ADVICE, "its recording ends or has a gap there, so choose other times or leave it out"
        )

    playback = Playback(by_id, output_rate_hz)
    try:
        calibration = calibrate_from_recordings(
            subject, playback, pose, pose_at_s, lean_at_s, walk_at_s, part_of(progress, 1, 3)
        )
    except SuitdError as error:
        raise SuitdError(renamed(str(error))) from None
    if left_out := [segment for segment in recordings if segment not in calibration]:
        notes.append(f"{', '.join(left_out)}: the heading could not be calibrated, so the segment is inferred")
    solution = track(subject, playback, calibration, part_of(progress, 2, 3))
    return replace(solution, notes=(*notes, *_stale_notes(solution), *map(renamed, solution.notes)))


def _stale_notes(solution: Solution) -> list[str]:
    notes, time_s = [], solution.time_s
    for segment, stale in zip(solution.segments, (solution.state == STALE).T, strict=True):
        if (total_s := stale.mean() * time_s[-1]) > _NOTED_GAP_S:
            first_s = time_s[stale.argmax()]
            notes.append(f"{segment} has no data for {total_s:.1f} s in all, first at {first_s:.1f} s, and is held")
    return notes


def _read(collection: Collection, names: Mapping[str, str], progress: Progress) -> dict[str, ImuRecording]:
    found: dict[str, str] = {}
    for segment, wanted in names.items():
        if (other := found.setdefault(name := collection.find(wanted), segment)) != segment:
            raise SuitdError(f'{other} and {segment} are both "{name}"; give each segment its own recording')
    return {
        segment: collection.read(name, part_of(progress, n, len(found)))
        for n, (name, segment) in enumerate(found.items())
    }


def track(
    subject: Subject, playback: Playback, calibration: Calibration, progress: Progress = ignore_progress
) -> Solution:
    engine, count, segments = Engine([subject], reorder_s=0.0), len(playback.time_s), subject.suit.skeleton.segments
    engine.set_calibration(subject.name, calibration, replaying=True)
    q, root_m, state = (
        np.empty((count, len(segments), 4)),
        np.empty((count, 3)),
        np.empty((count, len(segments)), np.uint8),
    )
    contacts = np.empty((count, len(subject.shape.soles_m)), np.uint8)
    confidence_rad, jumps = np.empty((count, len(segments))), np.empty(count, np.int64)
    bodies = engine.seat(subject.name)[0].bodies
    warnings: dict[tuple[str, ...], str] = {}
    for row, (time_s, poses) in enumerate(playback.poses(engine)):
        q[row], root_m[row], state[row], contacts[row] = (
            poses.scene_from_segment[0],
            poses.root_m[0],
            poses.state[0],
            poses.contacts[0],
        )
        confidence_rad[row], jumps[row] = bodies.confidence_rad[0], bodies.jumps[0]
        if row % 100 == 0:
            progress(row / count)
            for warning in engine.warnings(subject.name):
                warnings.setdefault(warning.segments, f"at {time_s:.0f} s: {warning.message}")
    lineup, q = poses.lineup, continuous(q)
    return Solution(
        time_s=playback.time_s,
        segments=segments,
        q=q,
        positions_m=joint_positions(lineup.parents, np.repeat(lineup.offsets_m, count, axis=0), q, root_m),
        state=state,
        contacts=contacts,
        sole_segments=tuple(segments[i] for i in lineup.sole_segments),
        angles_rad=dict(zip(lineup.angle_names, lineup.joint_angles(q).T, strict=True)),
        notes=tuple(warnings.values()),
        confidence_rad=confidence_rad,
        jumps=jumps,
    )

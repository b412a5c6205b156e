"""A suit's recordings to poses and joint angles, through the live engine: to calibrate, to refine, and for good."""

import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from suitd.base.errors import SuitdError
from suitd.base.poses import STALE
from suitd.base.progress import Progress, ignore_progress, part_of
from suitd.base.sensor_id import format_sensor_id
from suitd.base.settings import blame, read_toml
from suitd.body.calibration import Calibration
from suitd.body.calibration_steps import NO_DATA_ADVICE
from suitd.body.verdict import Finding
from suitd.config.second_look import with_own_segments_named
from suitd.engine.chain.head_start import Lessons, start_with
from suitd.engine.engine import Engine
from suitd.engine.locomotion.state import floors_m
from suitd.engine.subject import Subject
from suitd.files.imu.corrections import CorrectionKeys, Corrections
from suitd.files.imu.recording import Hints, ImuRecording
from suitd.geometry.batch import continuous
from suitd.geometry.kinematics import joint_positions
from suitd.lab.found_map import find_map
from suitd.lab.hindsight import primed, smoothed
from suitd.lab.playback import RecordingPlayback
from suitd.lab.recorded_calibration import Clues, StaticTrial, find_calibration
from suitd.lab.rehearsal import rehearse
from suitd.lab.solution import Solution
from suitd.lab.suit_map import subject_from_map, with_swaps
from suitd.lab.suit_recordings import SuitReader

_NOTED_GAP_S = 0.2
_ROWS_AT_A_TIME = 10_000


def solve(
    path: str | PathLike[str],
    suit_map: str | PathLike[str] | Mapping[str, Any],
    *,
    pose_at_s: float | None = None,
    pose: str = "T",
    lean_at_s: float | None = None,
    walk_at_s: float | None = None,
    static: str | PathLike[str] | None = None,
    sensor_calibrations: str | PathLike[str] | None = None,
    remedy: bool = False,
    smooth: bool = False,
    filter: str | None = None,
    use_mag: bool = True,
    output_rate_hz: float | None = None,
    rate_hz: float | None = None,
    gyr_unit: str | None = None,
    acc_unit: str | None = None,
    time_unit: str | None = None,
    progress: Progress = ignore_progress,
    **corrections: Unpack[CorrectionKeys],
) -> Solution:
    """docs/recordings.md describes the map and the calibration. Raises SuitdError."""
    if lean_at_s is not None and walk_at_s is not None:
        raise SuitdError("give the time of a lean or of a walk, not both")
    if lean_at_s is not None and static is not None:
        raise SuitdError("a lean counts from a pose in the same trial; with --static, leave out --lean-at")
    if output_rate_hz is not None and not 1 <= output_rate_hz <= 1000:
        raise SuitdError(f"the output's rate is {output_rate_hz:g}; give 1 to 1000 poses a second")
    map_path = Path("map") if isinstance(suit_map, Mapping) else Path(suit_map)
    table = suit_map if isinstance(suit_map, Mapping) else read_toml(map_path)
    with blame(map_path):
        table = with_own_segments_named(table, map_path.parent, {})
        mapped = subject_from_map(table, map_path.parent, filter)
    hints = Hints(rate_hz, gyr_unit, acc_unit, time_unit, shared_counter=True, orientations=True, use_mag=use_mag)
    hints = replace(hints, mends_acc_scale=True, corrections=Corrections.of(corrections))
    folder = None if sensor_calibrations is None else Path(sensor_calibrations)
    found = None
    if not mapped.recordings:
        found = find_map(Path(path), mapped, hints, folder, pose, pose_at_s if static is None else None)
        table = {**table, "sensors": found.sensors}
        mapped = subject_from_map(table, map_path.parent, filter)
    reader = SuitReader(mapped, hints, folder, use_mag=use_mag)
    recordings = reader.read(Path(path), part_of(progress, 0, 3))
    posing = None if static is None else reader.read(Path(static))
    clues = Clues(pose, pose_at_s, lean_at_s, walk_at_s)

    try:
        trial = _SuitTrial(mapped.subject, recordings, posing, clues, output_rate_hz, part_of(progress, 1, 3))
    except SuitdError as error:
        if found is None:
            raise
        raise SuitdError("\n".join([str(error), f"the sensors were taken to be so: {found.as_toml()}"])) from None
    if remedy and (swaps := trial.found.verdict.remedy.swaps):
        reader.notes += [
            f"{each.message}, so they were swapped back [{each.code}]"
            for each in trial.found.verdict.findings
            if each.code == "sides_swapped"
        ]
        subject = subject_from_map(with_swaps(table, swaps), map_path.parent, filter).subject
        other = dict(swaps) | {right: left for left, right in swaps}
        recordings = {other.get(segment, segment): each for segment, each in recordings.items()}
        posing = posing and {other.get(segment, segment): each for segment, each in posing.items()}
        trial = _SuitTrial(subject, recordings, posing, clues, output_rate_hz, ignore_progress)
    solution = trial.solution(smooth, part_of(progress, 2, 3))
    notes = [*(found.notes() if found else ()), *reader.notes, *solution.notes]
    return replace(solution, notes=tuple(dict.fromkeys(notes)), found=found)


class _SuitTrial:
    """Recordings by segment, and their calibration."""

    def __init__(
        self,
        subject: Subject,
        recordings: Mapping[str, ImuRecording],
        static: Mapping[str, ImuRecording] | None,
        clues: Clues,
        output_rate_hz: float | None,
        progress: Progress,
    ) -> None:
        sensor_ids = subject.suit.sensor_ids
        self._names = {format_sensor_id(sensor_ids[segment]): each.sensor for segment, each in recordings.items()}
        self._playback = RecordingPlayback(
            {sensor_ids[segment]: each for segment, each in recordings.items()}, output_rate_hz
        )
        if static is not None:
            posing = RecordingPlayback({sensor_ids[segment]: each for segment, each in static.items()}, None)
            clues = replace(clues, static=StaticTrial(subject, posing))
        self._subject = primed(subject, self._playback)
        try:
            self.found = find_calibration(self._subject, self._playback, clues, progress)
        except SuitdError as error:
            # A sensor whose data is wrong is likelier to blame than the person.
            complaints = [complaint for each in recordings.values() for complaint in each.complaints]
            raise SuitdError("\n".join([*complaints, self._renamed(str(error))])) from None

    def solution(self, smooth: bool, progress: Progress) -> Solution:
        subject, playback, found = self._subject, self._playback, self.found
        lessons, progress = (
            rehearse(subject, playback, found.mountings, part_of(progress, 0, 2)),
            part_of(progress, 1, 2),
        )
        with ExitStack() as files:
            if smooth:
                subject, progress = smoothed(subject, playback, files, part_of(progress, 0, 2)), part_of(progress, 1, 2)
            solution = track(subject, playback, found.mountings, progress, found.verdict.findings, lessons)
        warnings = [self._renamed(each) for each in solution.notes]
        notes = (*found.notes, *map(_finding_note, found.verdict.findings), *_stale_notes(solution), *warnings)
        verdict = found.verdict.adding(Finding("joints_disagree", each) for each in warnings[:1])
        return replace(solution, notes=notes, calibration=replace(found, verdict=verdict))

    def _renamed(self, text: str) -> str:
        for sensor_id, name in self._names.items():
            text = text.replace(sensor_id, name)
        text = re.sub(r"\b(\w+) \(\1\)", r"\1", text)  # a recording that is named after its segment
        return text.replace(
            NO_DATA_ADVICE, "its recording ends or has a gap there, so choose other times or leave it out"
        )


def _finding_note(finding: Finding) -> str:
    advice = "; correct the map, or run again with --remedy" * (finding.code == "sides_swapped")
    return f"{finding.message}{advice} [{finding.code}]"


def _stale_notes(solution: Solution) -> list[str]:
    notes, time_s = [], solution.time_s
    for segment, stale in zip(solution.segments, (solution.state == STALE).T, strict=True):
        if (total_s := stale.mean() * time_s[-1]) > _NOTED_GAP_S:
            first_s = time_s[stale.argmax()]
            notes.append(f"{segment} has no data for {total_s:.1f} s in all, first at {first_s:.1f} s, and is held")
    return notes


def track(
    subject: Subject,
    playback: RecordingPlayback,
    calibration: Calibration,
    progress: Progress = ignore_progress,
    findings: Sequence[Finding] = (),
    lessons: Lessons | None = None,
) -> Solution:
    """Its notes are the engine's warnings, less those that the `findings` explain."""
    engine, count, segments = Engine([subject], reorder_s=0.0), len(playback.time_s), subject.suit.skeleton.segments
    engine.set_calibration(subject.name, calibration, replaying=True)
    engine.findings[subject.name] = findings
    q = np.empty((count, len(segments), 4))
    positions_m = np.empty((count, len(segments), 3))
    state = np.empty((count, len(segments)), np.uint8)
    contacts = np.empty((count, len(subject.shape.soles_m)), np.uint8)
    confidence_rad, jumps = np.empty((count, len(segments))), np.empty(count, np.int64)
    belt_m = np.empty((count, 2))
    bodies = engine.seat(subject.name)[0].bodies
    if lessons:
        start_with(bodies, 0, lessons)
    warnings: dict[tuple[str, ...], str] = {}
    for row, (time_s, poses) in enumerate(playback.poses(engine)):
        q[row], positions_m[row, 0] = poses.scene_from_segment[0], poses.root_m[0]
        state[row], contacts[row] = poses.state[0], poses.contacts[0]
        confidence_rad[row], jumps[row] = bodies.confidence_rad[0], bodies.jumps[0]
        belt_m[row] = bodies.grounds["belt_m"][0]
        if row % 100 == 0:
            progress(row / count)
            for warning in engine.warnings(subject.name):
                if not warning.explained:
                    warnings.setdefault(warning.segments, f"at {time_s:.0f} s: {warning.message}")

    lineup = poses.lineup
    for start in range(0, count, _ROWS_AT_A_TIME):  # in place and in parts, for hours of poses are large
        rows = slice(max(start - 1, 0), start + _ROWS_AT_A_TIME)
        q[rows] = continuous(q[rows])
        offsets_m = np.repeat(lineup.offsets_m, len(q[rows]), axis=0)
        positions_m[rows] = joint_positions(lineup.parents, offsets_m, q[rows], positions_m[rows, 0].copy())
    return Solution(
        time_s=playback.time_s,
        segments=segments,
        q=q,
        positions_m=positions_m,
        state=state,
        contacts=contacts,
        sole_segments=tuple(segments[i] for i in lineup.sole_segments),
        angles_rad=dict(zip(lineup.angle_names, lineup.joint_angles(q).T, strict=True)),
        notes=tuple(warnings.values()),
        confidence_rad=confidence_rad,
        jumps=jumps,
        subject=subject,
        mountings=engine.calibration(subject.name),
        belt_m=belt_m,
        distance_m=float(bodies.grounds["distance_m"][0]),
        floors_m=floors_m(bodies.grounds[0]),
    )

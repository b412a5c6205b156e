"""One subject's poses in a take, as evenly spaced frames.

A first pass finds where the poses begin and end, because BVH and glTF state their length up front. The second makes
exactly that many frames, however much the take has grown meanwhile.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from suitd.base.arrays import Bools, Bytes, Floats, Ints
from suitd.base.errors import SuitdError
from suitd.base.poses import DOUBTFUL_RAD, MEASURED, STALE
from suitd.base.progress import Progress, ignore_progress
from suitd.files.export.rotations import continuing, slerp
from suitd.files.take.entries import PoseBlock, Setup
from suitd.files.take.reader import Take
from suitd.geometry.batch import identities, normalise, tree_positions

MIN_RATE_HZ, MAX_RATE_HZ = 1, 1000
_BATCH = 500  # poses or frames at a time: enough to spread NumPy's overhead, few enough for the caches
_GAP_S = 0.25
_NOTED_S = 0.2
_SLACK_S = 1e-6  # stamps and frame times are rounded separately


@dataclass(frozen=True)
class Frames:
    """Some frames in a row."""

    time_s: Floats  # from the take's first pose
    unix_ns: Ints
    root_m: Floats  # (frame, 3)
    scene_from_segment: Floats  # (frame, segment, 4); no sign flips, from one Frames to the next either
    state: Bytes  # (frame, segment), SegmentState
    contacts: Bytes  # (frame, sole)
    calibrated: Bools
    segment_from_functional: Floats  # (segment, 4)
    confidence_rad: Floats | None = None  # (frame, segment), if the take has it
    jumps: Ints | None = None
    belt_m: Floats | None = None  # (frame, 2), if the take has it; see Poses


@dataclass(frozen=True)
class Timing:
    """Frames from `from_s` up to, but not including, `to_s`; with no rate, at the take's. Raises SuitdError."""

    rate_hz: float | None = None
    from_s: float = 0.0
    to_s: float | None = None

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not MIN_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ:
            raise SuitdError(f"the rate is {self.rate_hz:g}; give {MIN_RATE_HZ} to {MAX_RATE_HZ} frames a second")
        if not 0 <= self.from_s < 1e9:
            raise SuitdError(f"the export would begin at {self.from_s:g} s; give seconds from the take's start")
        if self.to_s is not None and not self.to_s > self.from_s:
            raise SuitdError(
                f"the export would begin at {self.from_s:g} s and end at {self.to_s:g} s; give a later end"
            )


class Clip:
    """Raises SuitdError."""

    def __init__(self, take: Take, subject: str, timing: Timing, progress: Progress = ignore_progress) -> None:
        from_s, to_s = timing.from_s, timing.to_s
        setup = take.setup(subject)
        self.take, self.subject, self.skeleton, self.shape = take, subject, setup.skeleton, setup.shape
        self.notes: list[str] = []
        self._progress = progress
        self.measured = np.zeros(len(self.skeleton.segments), bool)
        """Which segments had a sensor at any time."""
        self.origin_ns = 0
        """The steady clock at the take's first pose."""
        self._has_confidence = True
        first_s, last_s, recorded_hz = self._survey()
        self.rate_hz = timing.rate_hz or min(max(recorded_hz, MIN_RATE_HZ), MAX_RATE_HZ)
        self._gap_s = max(_GAP_S, 2.5 / recorded_hz)

        # A late subject's frames fall on the same instants as the others'.
        late_frames = max(math.ceil((first_s - from_s - _SLACK_S) * self.rate_hz), 0)
        self.start_s = from_s + late_frames / self.rate_hz
        self.frame_count = math.floor((max(last_s - self.start_s, -1) + _SLACK_S) * self.rate_hz) + 1
        if to_s is not None and to_s < last_s + 1:
            self.frame_count = min(self.frame_count, math.ceil((to_s - self.start_s - _SLACK_S) * self.rate_hz))
        if self.frame_count < 1:
            raise SuitdError(
                f'{take.path} has poses of "{subject}" only from {first_s:.2f} to {last_s:.2f} s; choose a part of that'
            )
        if late_frames:
            self.note(
                f"has no poses before {first_s:.2f} s, so their motion begins at {self.start_s:.2f} s of the take"
            )
        if to_s is not None and to_s > last_s + self._gap_s:
            self.note(f"has no poses after {last_s:.2f} s, so their motion ends there")
        if any(_differs(later, setup) for later in take.entries([subject], [Setup]) if isinstance(later, Setup)):
            self.note("was given other lengths during the take; the first ones are used throughout")

    @property
    def rest_root_m(self) -> Floats:
        """Where the root is in the T-pose, with the soles on the floor."""
        skeleton, shape = self.skeleton, self.shape
        if not len(shape.soles_m):
            return skeleton.root_m
        joints_m = tree_positions(skeleton.parents, shape.offsets_m, identities(len(skeleton.segments)), np.zeros(3))
        return np.array([0, 0, -(joints_m[skeleton.sole_segments] + shape.soles_m)[:, 2].min()])

    def frames(self) -> Iterator[Frames]:
        """Exactly `frame_count` of them. The notes are complete once they have been read."""
        done, last_rotations = 0, identities(len(self.skeleton.segments))
        in_gap, uncalibrated = _FrameTally(1), _FrameTally(1)
        stale, doubtful = _FrameTally(len(self.skeleton.segments)), _FrameTally(len(self.skeleton.segments))
        before: list[PoseBlock] = []
        for batch, functional in self._batches():
            poses, before = _joined([*before, batch]), [_rows(batch, slice(-1, None))]
            pose_s = (poses.host_ns - self.origin_ns).astype(float) * 1e-9
            due = min(math.floor((pose_s[-1] - self.start_s + _SLACK_S) * self.rate_hz) + 1, self.frame_count)
            while done < due:
                time_s = self.start_s + np.arange(done, min(done + _BATCH, due)) / self.rate_hz
                frames, bridged = self._interpolated(poses, pose_s, time_s, functional)
                frames = replace(frames, scene_from_segment=continuing(last_rotations, frames.scene_from_segment))
                done, last_rotations = done + len(time_s), frames.scene_from_segment[-1]
                in_gap.add(time_s, bridged[:, None])
                uncalibrated.add(time_s, ~frames.calibrated[:, None])
                stale.add(time_s, (frames.state == STALE) & ~bridged[:, None] & self.measured)
                if frames.confidence_rad is not None:
                    trusted = (frames.state == MEASURED) & frames.calibrated[:, None]
                    doubtful.add(time_s, trusted & (frames.confidence_rad > DOUBTFUL_RAD))
                yield frames
                self._progress(done / self.frame_count)
            if done == self.frame_count:
                break
        else:
            raise SuitdError(f"{self.take.path} became shorter while it was being read; export it again")
        for _, when in in_gap.lasting(self.rate_hz, 0):
            self.note(f"has no poses {when}; the frames there are interpolated")
        for _, when in uncalibrated.lasting(self.rate_hz, 0):
            self.note(f"is not calibrated {when}")
        for when, segments in self._segments_by_time(stale).items():
            self.note(f"has no data from {', '.join(segments)} {when}; the last rotation is held")
        for when, segments in self._segments_by_time(doubtful).items():
            self.note(f"may be over {math.degrees(DOUBTFUL_RAD):.0f}° off in {', '.join(segments)} {when}")

    def _segments_by_time(self, tally: "_FrameTally") -> dict[str, list[str]]:
        segments: dict[str, list[str]] = {}
        for segment, when in tally.lasting(self.rate_hz, _NOTED_S):
            segments.setdefault(when, []).append(self.skeleton.segments[segment])
        return segments

    def note(self, text: str) -> None:
        if (note := f'"{self.subject}" {text}') not in self.notes:
            self.notes.append(note)

    def _survey(self) -> tuple[float, float, float]:
        """The times of the first and the last pose, and the poses' rate."""
        early_ns, last_ns = np.empty(0, np.int64), 0
        for poses, _ in self._batches():
            if len(early_ns) < _BATCH:
                early_ns = np.append(early_ns, poses.host_ns)
            last_ns = int(poses.host_ns[-1])
            self.measured |= (poses.state == MEASURED).any(axis=0)
            self._has_confidence &= poses.confidence_rad is not None
        if not len(early_ns):
            raise SuitdError(f'{self.take.path} has no poses of "{self.subject}"; choose another subject or take')
        first_ns, anyones = int(early_ns[0]), next(self.take.entries(kinds=[PoseBlock]), None)
        self.origin_ns = min(first_ns, int(anyones.host_ns[0])) if isinstance(anyones, PoseBlock) else first_ns
        return (first_ns - self.origin_ns) * 1e-9, (last_ns - self.origin_ns) * 1e-9, _rate_hz(self.take, early_ns)

    def _batches(self) -> Iterator[tuple[PoseBlock, Floats]]:
        """Only poses that are whole and later than all before them, with their functional axes."""
        latest_ns = np.iinfo(np.int64).min
        for poses, functional in _gathered(self.take.poses(self.subject)):
            squares = np.square(poses.scene_from_segment).sum(axis=-1)
            usable = (np.abs(squares - 1) < 0.5).all(axis=1) & np.isfinite(poses.root_m).all(axis=1)
            reached_ns = np.maximum.accumulate(np.append(latest_ns, np.where(usable, poses.host_ns, latest_ns)))
            usable &= poses.host_ns > reached_ns[:-1]
            latest_ns = reached_ns[-1]
            if not usable.all():
                self.note("has poses that are out of order or hold no rotation or position; they are left out")
                poses = _rows(poses, usable)
            if len(poses.host_ns):
                yield poses, functional

    def _interpolated(
        self, poses: PoseBlock, pose_s: Floats, time_s: Floats, functional: Floats
    ) -> tuple[Frames, Bools]:
        """And which of the frames lie in a gap."""
        later = np.minimum(np.searchsorted(pose_s, time_s), len(pose_s) - 1)
        earlier = np.maximum(later - 1, 0)
        step_s = pose_s[later] - pose_s[earlier]
        share = np.clip((time_s - pose_s[earlier]) / np.maximum(step_s, 1e-9), 0, 1)
        nearest = np.where(share < 0.5, earlier, later)
        from_nearest_s = time_s - pose_s[nearest]
        bridged = (step_s > self._gap_s) & (np.abs(from_nearest_s) > 0.5 / self.rate_hz)
        if poses.jumps is not None:  # a jump is no motion, so there is nothing in between
            share = np.where(poses.jumps[earlier] == poses.jumps[later], share, nearest == later)
        rotations, root_m = poses.scene_from_segment, poses.root_m
        frames = Frames(
            time_s=time_s,
            unix_ns=poses.unix_ns[nearest] + np.rint(from_nearest_s * 1e9).astype(np.int64),
            root_m=root_m[earlier] + share[:, None] * (root_m[later] - root_m[earlier]),
            scene_from_segment=normalise(slerp(rotations[earlier], rotations[later], share[:, None, None])),
            state=np.where(bridged[:, None], np.uint8(STALE), poses.state[nearest]),
            contacts=poses.contacts[nearest],
            calibrated=poses.calibrated[nearest],
            segment_from_functional=functional,
        )
        if self._has_confidence and poses.confidence_rad is not None and poses.jumps is not None:
            confidence_rad = np.where(bridged[:, None], np.pi, poses.confidence_rad[nearest])
            frames = replace(frames, confidence_rad=confidence_rad, jumps=poses.jumps[nearest])
        if (belt_m := poses.belt_m) is not None:
            frames = replace(frames, belt_m=belt_m[earlier] + share[:, None] * (belt_m[later] - belt_m[earlier]))
        return frames, bridged


class _FrameTally:
    """For each of some conditions, in how many frames it held, and when first."""

    def __init__(self, conditions: int) -> None:
        self._frames, self._first_s = np.zeros(conditions, int), np.full(conditions, np.inf)

    def add(self, time_s: Floats, holds: Bools) -> None:
        self._frames += holds.sum(axis=0)
        self._first_s = np.minimum(self._first_s, np.where(holds, time_s[:, None], np.inf).min(axis=0))

    def lasting(self, rate_hz: float, over_s: float) -> Iterator[tuple[int, str]]:
        for index in np.flatnonzero(self._frames > over_s * rate_hz).tolist():
            yield index, f"for {self._frames[index] / rate_hz:.2f} s in all, first at {self._first_s[index]:.2f} s"


def _rate_hz(take: Take, first_stamps_ns: Ints) -> float:
    """The server's, which jitter and skipped ticks cannot blur; or else what the stamps show."""
    if stated := take.stated_rate_hz():
        return stated
    if len(first_stamps_ns) < 2:
        return MIN_RATE_HZ
    return max(round(1e9 / float(np.median(np.diff(first_stamps_ns)))), MIN_RATE_HZ)


def _differs(later: Setup, first: Setup) -> bool:
    same_skeleton = later.skeleton.segments == first.skeleton.segments  # the reader reports another one
    return same_skeleton and not np.array_equal(later.shape.offsets_m, first.shape.offsets_m)


def _gathered(blocks: Iterator[tuple[PoseBlock, Floats]]) -> Iterator[tuple[PoseBlock, Floats]]:
    waiting: list[PoseBlock] = []
    count, axes = 0, np.empty(0)
    for block, functional in blocks:
        if waiting and (count >= _BATCH or not np.array_equal(functional, axes)):
            yield _joined(waiting), axes
            waiting, count = [], 0
        waiting.append(block)
        count, axes = count + len(block.host_ns), functional
    if waiting:
        yield _joined(waiting), axes


def _joined(blocks: list[PoseBlock]) -> PoseBlock:
    parts = [block.columns() for block in blocks]
    shared = [name for name in parts[0] if all(name in each for each in parts)]
    return PoseBlock(blocks[0].subject, **{name: np.concatenate([each[name] for each in parts]) for name in shared})


def _rows(block: PoseBlock, rows: slice | Bools) -> PoseBlock:
    return PoseBlock(block.subject, **{name: column[rows] for name, column in block.columns().items()})

"""The steps of a calibration. Each watches a subject's sensors until it has its answer, or gives up and says why."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol, TypeVar

import numpy as np

from suitd.base.arrays import Bools, Floats
from suitd.base.errors import SuitdError
from suitd.base.names import suggest
from suitd.base.sensor_id import format_sensor_id
from suitd.body.calibration import Calibration, CalibrationError, Mounting, Origin, heading_for, tilt_towards
from suitd.body.skeleton import Lean, Skeleton
from suitd.geometry.batch import (
    angles_between,
    apply,
    compose,
    continuous,
    from_headings,
    identities,
    invert,
    normalise,
)
from suitd.geometry.vector import Vector

NO_DATA_ADVICE = "check its power and network, or unassign it"

STILL_FOR_S = 1.0
MAX_SWAY_RAD = np.radians(2.0)  # from the mean, within the still second
MISSING_AFTER_S = 2.0
_STILL_RAD_S = 0.3
_ASKED_LEAN_RAD = np.radians(30.0)
MIN_LEAN_RAD = np.radians(15.0)
AMPLE_LEAN_RAD = np.radians(45.0)
DEEPER_SINE, BOTTOM_S = 0.005, 0.3  # a lean that has not deepened by this much for this long is at its bottom
MIN_OWN_LEAN_RAD = np.radians(12.0)  # for a sensor that has to find its heading by itself
MAX_LEAN_DISAGREEMENT_RAD = np.radians(40.0)
# How well a heading is known, as a standard deviation.
BY_COMPASS_RAD = 0.4  # a compass alone: the body weighs it later, when it has seen the field
BY_STATED_AXIS_RAD = 0.14
_BY_POSE_RAD = 0.07
_BY_LEAN_RAD = 0.03


@dataclass(frozen=True)
class Snapshot:
    """A subject's sensors at one instant, before any calibration, by segment."""

    time_s: float
    earth_from_sensor: Floats
    live: Bools
    has_north: Bools
    restarts: Sequence[int]
    rate: Floats  # in the sensor frame
    position: Floats  # the double integral of the acceleration in the earth frame
    inertial: Bools | bool = True  # whether there is an acceleration to integrate
    steered_rad: Floats | None = None  # how far each compass has turned its earth frame so far
    field_earth: Floats | None = None  # the magnetic field in each earth frame; zero if it is not known
    acc: Floats | None = None  # in the sensor frame

    def compass_turns_rad(self) -> Floats:
        return np.zeros(len(self.live)) if self.steered_rad is None else self.steered_rad


def orientations_in_last_frame(snapshots: Sequence[Snapshot]) -> Floats:
    """earth_from_sensor (instant, segment, 4), as if each compass had made all its turns before the first instant."""
    steered_rad = np.stack([each.compass_turns_rad() for each in snapshots])
    earth_from_sensor = np.stack([each.earth_from_sensor for each in snapshots])
    return continuous(compose(from_headings(steered_rad[-1] - steered_rad), earth_from_sensor))


def mean_snapshot(snapshots: Sequence[Snapshot]) -> Snapshot:
    """The last one, with the mean orientations and accelerations."""
    earth_from_sensor = normalise(orientations_in_last_frame(snapshots).mean(axis=0))
    accs = [each.acc for each in snapshots if each.acc is not None]
    return replace(snapshots[-1], earth_from_sensor=earth_from_sensor, acc=np.mean(accs, axis=0) if accs else None)


@dataclass(frozen=True)
class Suit:
    """Which sensor is on which segment."""

    skeleton: Skeleton
    sensor_ids: Mapping[str, int]
    # What the user has stated, by segment:
    forward_axes: Mapping[str, Vector] = field(default_factory=dict)  # in the sensor's frame
    sensor_offsets_m: Mapping[str, Vector] = field(default_factory=dict)  # from the segment's origin

    def worn(self) -> Bools:
        return np.array([segment in self.sensor_ids for segment in self.skeleton.segments])

    def lean(self) -> Lean:
        """The best movement that these sensors can see."""
        worn = self.worn()
        for lean in self.skeleton.leans:
            if worn[list(lean.segments)].any():
                return lean
        seeing = ", ".join(self.skeleton.segments[i] for i in self.skeleton.leans[0].segments)
        raise CalibrationError(f"no sensor can see a lean; put one on any of {seeing}")

    def fault(self, at_fault: Bools, message: str) -> CalibrationError:
        """An error whose message has the sensors' names in place of `{}`."""
        segments = tuple(self.skeleton.segments[i] for i in np.flatnonzero(at_fault))
        named = ", ".join(f"{segment} ({format_sensor_id(self.sensor_ids[segment])})" for segment in segments)
        return CalibrationError(message.format(named), segments)


@dataclass(frozen=True)
class HeldPose:
    """The sensors' mean orientations while a known pose was held."""

    scene_from_segment: Floats
    sensors: Snapshot

    def mounting(self, suit: Suit, segment: int, heading_rad: float, doubt_rad: float = BY_COMPASS_RAD) -> Mounting:
        sensor_id, sensors = suit.sensor_ids[suit.skeleton.segments[segment]], self.sensors
        pose, by_north = self.scene_from_segment[segment], bool(sensors.has_north[segment])
        mounting = Mounting.from_pose(sensor_id, sensors.earth_from_sensor[segment], pose, heading_rad, by_north)
        steered_rad = float(sensors.compass_turns_rad()[segment])
        return replace(mounting, origin=Origin(steered_rad, doubt_rad, tuple(apply(invert(pose), [0, 0, 1]).tolist())))


def named_pose(suit: Suit, name: str) -> str:
    if name.upper() not in suit.skeleton.poses:
        raise SuitdError(f'there is no pose "{name}"; {suggest(name, suit.skeleton.poses)}')
    return name.upper()


def stated_calibration(suit: Suit, held: HeldPose) -> Calibration:
    """For the sensors whose forward axis is stated, and with them all that have a compass."""
    sensors, forward = held.sensors, {}
    for name, axis in suit.forward_axes.items():
        i = suit.skeleton.index(name)
        pointing, wanted = apply(sensors.earth_from_sensor[i], axis)[:2], apply(held.scene_from_segment[i], [1, 0, 0])
        if np.linalg.norm(pointing) < 0.5:
            raise suit.fault(
                np.arange(len(sensors.live)) == i, "the stated forward axis of {} points up or down; correct it"
            )
        forward[i] = complex(*pointing) / complex(*wanted[:2])
    shared = sum(direction for i, direction in forward.items() if sensors.has_north[i])
    calibration = {}
    for i in np.flatnonzero(suit.worn()).tolist():
        if shared and sensors.has_north[i]:
            calibration[suit.skeleton.segments[i]] = held.mounting(suit, i, -float(np.angle(shared)))
        elif i in forward:
            heading_rad = -float(np.angle(forward[i]))
            calibration[suit.skeleton.segments[i]] = held.mounting(suit, i, heading_rad, BY_STATED_AXIS_RAD)
    return calibration


Result = TypeVar("Result", covariant=True)


class Watcher(Protocol[Result]):
    progress: float  # from 0 to 1; it may go back

    def observe(self, snapshot: Snapshot) -> Result | None:
        """The result, or None while the step goes on. Raises CalibrationError."""


class Step:
    def __init__(self, suit: Suit, needed: Bools, timeout_s: float) -> None:
        if not needed.any():
            raise CalibrationError("this subject has no sensors; assign some under [subject.sensors]")
        self.suit, self.needed, self.timeout_s = suit, needed, timeout_s
        self._start_s, self.progress = np.nan, 0.0
        self._heard_s = np.zeros(len(needed))

    def _elapsed_s(self, snapshot: Snapshot) -> float:
        """Raises if a needed sensor has been silent for too long."""
        if np.isnan(self._start_s):
            self._start_s = self._heard_s[:] = snapshot.time_s
        self._heard_s[snapshot.live] = snapshot.time_s
        if (
            missing := self.needed & (snapshot.time_s - self._heard_s > min(MISSING_AFTER_S, self.timeout_s / 2))
        ).any():
            raise self.suit.fault(missing, "no data from {}; " + NO_DATA_ADVICE)
        return snapshot.time_s - self._start_s

    def _check_restarts(self, held: HeldPose, snapshot: Snapshot) -> None:
        restarted = np.not_equal(snapshot.restarts, held.sensors.restarts) & ~held.sensors.has_north
        if restarted.any():
            raise self.suit.fault(restarted, "{} lost its heading since the pose; repeat the pose step")


class PoseStep(Step):
    """Waits until the needed sensors have been still for a second."""

    def __init__(self, suit: Suit, pose: str, timeout_s: float, needed: Bools | None = None) -> None:
        super().__init__(suit, suit.worn() if needed is None else needed, timeout_s)
        self._pose = suit.skeleton.poses[named_pose(suit, pose)].scene_from_segment
        self._recent: list[Snapshot] = []
        self._times_moving = np.zeros(len(self.needed))
        self._times_absent = np.zeros(len(self.needed))
        self._still_since_s: float | None = None

    def _follow_stillness(self, snapshot: Snapshot) -> None:
        """Roughly, and only for the progress shown."""
        if self._still_since_s is None or np.abs(snapshot.rate[self.needed]).max() > _STILL_RAD_S:
            self._still_since_s = snapshot.time_s
        self.progress = min((snapshot.time_s - self._still_since_s) / STILL_FOR_S, 0.95)

    def observe(self, snapshot: Snapshot) -> HeldPose | None:
        elapsed_s = self._elapsed_s(snapshot)
        self._times_absent += self.needed & ~snapshot.live
        if snapshot.live[self.needed].all():
            self._recent.append(snapshot)
            self._follow_stillness(snapshot)
            while len(self._recent) > 1 and snapshot.time_s - self._recent[1].time_s >= STILL_FOR_S:
                del self._recent[0]
            if snapshot.time_s - self._recent[0].time_s >= STILL_FOR_S and len(self._recent) >= 5:
                series = orientations_in_last_frame(self._recent)
                mean = normalise(series.mean(axis=0))
                moving = self.needed & (angles_between(series, mean).max(axis=0) > MAX_SWAY_RAD)
                if not moving.any():
                    return HeldPose(self._pose, mean_snapshot(self._recent))
                self._times_moving += moving
        if elapsed_s < self.timeout_s:
            return None
        if self._times_moving.any():
            worst = self._times_moving >= 0.8 * self._times_moving.max()
            raise self.suit.fault(worst, "{} kept moving; hold the pose still for a second, or tighten the strap")
        if self._times_absent.any():
            raise self.suit.fault(self._times_absent > 0, "{} kept dropping out; check its battery and signal")
        raise CalibrationError("the time ran out before a second of stillness; allow a longer timeout")


class ForwardStep(Step):
    """Waits for a lean to reach its deepest point, and gives the whole calibration."""

    def __init__(self, suit: Suit, held: HeldPose, timeout_s: float) -> None:
        self._lean = suit.lean()
        guides = np.isin(np.arange(len(suit.skeleton.segments)), self._lean.segments)
        super().__init__(suit, suit.worn() & guides, timeout_s)
        self._held = held
        self._deepest = np.zeros((len(self.needed), 2))
        self._deepest_sine, self._deepest_at_s = 0.0, 0.0
        self.saw_no_lean = False

    def observe(self, snapshot: Snapshot) -> Calibration | None:
        elapsed_s = self._elapsed_s(snapshot)
        self._check_restarts(self._held, snapshot)
        tilts = tilt_towards(self._held.sensors.earth_from_sensor, snapshot.earth_from_sensor) * snapshot.live[:, None]
        if snapshot.live[self.needed].all():
            sine = float(np.linalg.norm(tilts[self.needed], axis=1).max())
            if sine > self._deepest_sine + DEEPER_SINE:
                self._deepest, self._deepest_sine, self._deepest_at_s = tilts, sine, snapshot.time_s
            self.progress = min(self._deepest_sine / float(np.sin(_ASKED_LEAN_RAD)), 0.95)
            at_the_bottom = snapshot.time_s - self._deepest_at_s > BOTTOM_S or sine > np.sin(AMPLE_LEAN_RAD)
            if self._deepest_sine > np.sin(MIN_LEAN_RAD) and at_the_bottom:
                return self._calibration()
        if elapsed_s < self.timeout_s:
            return None
        self.saw_no_lean = True
        seen_deg = np.degrees(np.arcsin(min(self._deepest_sine, 1.0)))
        raise self.suit.fault(self.needed, f"no lean seen: {{}} tilted by {seen_deg:.0f}° at most; lean by about 30°")

    def _calibration(self) -> Calibration:
        skeleton, sensors = self.suit.skeleton, self._held.sensors
        direction = np.zeros(len(self.needed))
        for lean in reversed(skeleton.leans):
            direction[list(lean.segments)] = lean.direction
        forward = self._deepest * direction[:, None]
        leant = np.linalg.norm(forward, axis=1) > np.sin(MIN_OWN_LEAN_RAD)

        # Sensors with a compass share one earth frame, so those that leant speak for all of them.
        speakers = leant & sensors.has_north
        if (speakers & self.needed).any():
            speakers &= self.needed
        shared = forward[speakers].sum(axis=0)
        if (normalise(forward[speakers]) @ normalise(shared) < np.cos(MAX_LEAN_DISAGREEMENT_RAD / 2)).any():
            raise self.suit.fault(
                speakers, "{} disagree on forward; lean without twisting, away from steel and magnets"
            )

        calibration = dict(stated_calibration(self.suit, self._held))
        for i in np.flatnonzero(self.suit.worn()).tolist():
            uses_shared = sensors.has_north[i] and speakers.any()
            if uses_shared or leant[i]:
                own = leant[i] and (self.needed[i] or not uses_shared)
                heading_rad, doubt_rad = (
                    heading_for(forward[i] if own else shared),
                    _BY_LEAN_RAD if own else BY_COMPASS_RAD,
                )
                calibration[skeleton.segments[i]] = self._held.mounting(self.suit, i, heading_rad, doubt_rad)
        return calibration


def remount(suit: Suit, calibration: Calibration, held: HeldPose, segments: Sequence[str]) -> Calibration:
    """Calibrate these segments' sensors from a pose alone. The others give the facing, and north."""
    index, sensors = suit.skeleton.index, held.sensors
    others = {name: each for name, each in calibration.items() if name not in segments and sensors.live[index(name)]}
    north = sum(np.exp(1j * each.heading_rad) for each in others.values() if each.by_north)
    lost = np.isin(suit.skeleton.segments, segments) & ~(sensors.has_north & bool(north))
    if lost.any():
        raise suit.fault(
            lost, "a pose alone calibrates {} only if it and a calibrated sensor have compasses; calibrate all"
        )
    turns_rad = [
        each.turn_to_match(sensors.earth_from_sensor[index(name)], held.scene_from_segment[index(name)])
        for name, each in others.items()
    ]
    facing = from_headings(-np.angle(np.exp(1j * np.array(turns_rad)).sum()))
    faced = replace(held, scene_from_segment=compose(facing, held.scene_from_segment))
    return dict(calibration) | {name: faced.mounting(suit, index(name), float(np.angle(north))) for name in segments}


def _reset(mounting: Mounting, turn_rad: float, steered_rad: float, doubt_rad: float | None = None) -> Mounting:
    """Turn the heading alone, which the mounting then no longer hangs on."""
    if doubt_rad is None:
        doubt_rad = mounting.origin.heading_doubt_rad if mounting.origin else BY_COMPASS_RAD
    return replace(mounting.turned(turn_rad), origin=Origin(float(steered_rad), doubt_rad))


def face_forward(suit: Suit, calibration: Calibration, snapshot: Snapshot) -> Calibration:
    """Turn the whole subject, so that the segment nearest to the root faces along x now."""
    for i, name in enumerate(suit.skeleton.segments):
        if name in calibration and snapshot.live[i]:
            turn_rad = calibration[name].turn_to_match(snapshot.earth_from_sensor[i], identities())
            return {
                segment: _reset(mounting, turn_rad, snapshot.compass_turns_rad()[suit.skeleton.index(segment)])
                for segment, mounting in calibration.items()
            }
    raise suit.fault(suit.worn() & ~snapshot.live, "no data from {}; check its power and network")


def realign(suit: Suit, calibration: Calibration, held: HeldPose, segments: Sequence[str]) -> Calibration:
    """Turn these segments, each by itself, to match a pose. The mountings stay.

    If other segments are calibrated, the pose faces where they do; otherwise along x.
    """
    turns_rad = {}
    for name, mounting in calibration.items():
        i = suit.skeleton.index(name)
        if held.sensors.live[i]:
            turns_rad[name] = mounting.turn_to_match(held.sensors.earth_from_sensor[i], held.scene_from_segment[i])
    facing_rad = float(np.angle(sum(np.exp(1j * turn) for name, turn in turns_rad.items() if name not in segments)))
    steered_rad = dict(zip(suit.skeleton.segments, held.sensors.compass_turns_rad(), strict=True))
    return dict(calibration) | {
        name: _reset(calibration[name], turns_rad[name] - facing_rad, steered_rad[name], _BY_POSE_RAD)
        for name in segments
    }

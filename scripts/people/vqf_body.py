"""VQF with a standing pose: what a lab would write in an afternoon. docs/accuracy.md describes it."""

from dataclasses import dataclass

import numpy as np
import vqf
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

import suitd
from people.trials import Angles, Trial
from suitd.base.arrays import Floats
from suitd.body.joint_angles import JointAngles, angle_names
from suitd.body.skeleton_file import built_in_skeleton

_UP = np.array([0.0, 0.0, 1.0])
_POSE_WITHIN_S = 3.0  # of the hint
_BOW_RAD = np.radians(20)
_LEARNS_FOR_S = 20.0  # a pelvis is matched to the legs before headings without a compass have drifted apart
_PARTS = ("foot", "lower_leg", "upper_leg", "pelvis")  # in the order in which their headings are found


@dataclass(frozen=True)
class _Sensor:
    imu: suitd.ImuRecording
    earth_from_sensor: Rotation  # at each row
    in_pose: Rotation

    def turns(self) -> Rotation:
        """From where it was in the pose, about the earth's axes."""
        return self.earth_from_sensor * self.in_pose.inv()


def has_compasses(trial: Trial) -> bool:
    return trial.read("pelvis").mag is not None


def solve_with_vqf(trial: Trial, *, use_mag: bool) -> Angles:
    """Only the angles of the legs mean anything."""
    imus = {each: trial.read(each) for each in trial.sensors() if each.endswith(_PARTS)}
    rows = min(len(each.time_s) for each in imus.values())
    time_s = imus["pelvis"].time_s[:rows] - imus["pelvis"].time_s[0]
    pose = _standing_rows(time_s, [each.gyr[:rows] for each in imus.values()], trial.hints["pose_at_s"])
    moving = np.flatnonzero(trial.scored(time_s))
    sensors = {segment: _filtered(imu, rows, pose, use_mag) for segment, imu in imus.items()}

    facing_rad: dict[str, float] = {}
    for segment in [each for part in _PARTS for each in sensors if each.endswith(part)]:
        sensor = sensors[segment]
        if axis := trial.sensors()[segment].get("forward"):
            facing_rad[segment] = _stated_facing_rad(sensor, axis)
        elif segment == "pelvis" and not _bows(sensor, moving):
            early = moving[time_s[moving] < trial.from_s + _LEARNS_FOR_S]
            facing_rad[segment] = _carried_facing_rad(sensors, facing_rad, early)
        else:
            below = segment.replace("lower_leg", "foot").replace("upper_leg", "lower_leg")
            below_rad = _lean_rad(sensors[below], facing_rad[below], moving) if below in facing_rad else None
            facing_rad[segment] = _swing_facing_rad(segment, sensor, moving, below_rad)

    skeleton = built_in_skeleton("human")
    scene_from_segment = np.tile(skeleton.poses["N"].scene_from_segment, (rows, 1, 1))
    for segment, sensor in sensors.items():
        earth_from_scene = Rotation.from_rotvec(facing_rad[segment] * _UP)
        turns = earth_from_scene.inv() * sensor.turns() * earth_from_scene
        scene_from_segment[:, skeleton.index(segment)] = np.roll(turns.as_quat(), 1, axis=1)
    angles_deg = np.degrees(JointAngles(skeleton)(scene_from_segment))
    return Angles(time_s, dict(zip(angle_names(skeleton), angles_deg.T, strict=True)))


def _standing_rows(time_s: Floats, gyrs: list[Floats], hint_s: float) -> slice:
    """The stillest second near the hint."""
    second = int(np.searchsorted(time_s, 1.0))
    squares = np.mean([np.square(each).sum(axis=1) for each in gyrs], axis=0)
    rms_rad_s = np.sqrt(np.convolve(squares, np.ones(second) / second, "valid"))
    near = np.flatnonzero(np.abs(time_s[: len(rms_rad_s)] - hint_s) <= _POSE_WITHIN_S)
    start = near[rms_rad_s[near].argmin()]
    return slice(start, start + second)


def _filtered(imu: suitd.ImuRecording, rows: int, pose: slice, use_mag: bool) -> _Sensor:
    signals = [np.ascontiguousarray(each[:rows]) for each in (imu.gyr, imu.acc, imu.mag) if each is not None]
    estimates = vqf.VQF(float(np.median(np.diff(imu.time_s)))).updateBatch(*signals)
    earth_from_sensor = Rotation.from_quat(np.roll(estimates["quat9D" if use_mag else "quat6D"], -1, axis=1))
    return _Sensor(imu, earth_from_sensor, earth_from_sensor[pose].mean())


def _stated_facing_rad(sensor: _Sensor, axis: str) -> float:
    forward = sensor.in_pose.apply(np.eye(3)["xyz".index(axis[-1])] * (-1 if axis.startswith("-") else 1))
    return float(np.arctan2(forward[1], forward[0]))


def _bows(sensor: _Sensor, moving: np.ndarray) -> bool:
    return bool(np.quantile(np.arccos(sensor.turns()[moving].apply(_UP)[:, 2].clip(-1, 1)), 0.95) > _BOW_RAD)


def _lean_rad(sensor: _Sensor, facing_rad: float, rows: np.ndarray) -> Floats:
    """How far the top of a segment that faced that way leans forward. No drift of the heading changes this."""
    turns, forward = sensor.turns()[rows], [np.cos(facing_rad), np.sin(facing_rad), 0.0]
    return np.asarray(np.arctan2(-turns.apply(forward)[:, 2], turns.apply(_UP)[:, 2]))


def _swing_facing_rad(segment: str, sensor: _Sensor, rows: np.ndarray, lean_below_rad: Floats | None) -> float:
    """A segment turns most about its left-right axis. That leaves two ways to face, and anatomy chooses."""
    rates = sensor.in_pose.apply(sensor.imu.gyr[rows])[:, :2]
    across = np.linalg.eigh(rates.T @ rates)[1][:, -1]
    one_way_rad = float(np.arctan2(-across[0], across[1]))

    def plausibility(facing_rad: float) -> float:
        lean_rad = _lean_rad(sensor, facing_rad, rows)
        least_rad = float(np.quantile(lean_rad, 0.02))  # segments lean further forward than back
        if lean_below_rad is None:
            return least_rad
        if segment.endswith("upper_leg"):  # but not a thigh; there, the knee does not bend forwards
            return float(np.quantile(lean_below_rad - lean_rad, 0.02))
        return least_rad - float(np.std(lean_rad - lean_below_rad))  # a shank also moves with its foot

    return max(one_way_rad, one_way_rad + np.pi, key=plausibility)


def _carried_facing_rad(sensors: dict[str, _Sensor], legs_facing_rad: dict[str, float], rows: np.ndarray) -> float:
    """The pelvis is turned until its level acceleration best matches that of the legs which carry it."""

    def level_acceleration(sensor: _Sensor) -> np.ndarray:
        east, north, _ = sensor.earth_from_sensor[rows].apply(sensor.imu.acc[rows]).T
        stride = int(np.searchsorted(sensor.imu.time_s, sensor.imu.time_s[0] + 1.0))
        return np.asarray(uniform_filter1d(east + 1j * north, stride))  # over a stride, the legs' own swing cancels

    legs = sum(level_acceleration(sensors[each]) * np.exp(-1j * rad) for each, rad in legs_facing_rad.items())
    return float(np.angle(np.vdot(legs, level_acceleration(sensors["pelvis"]))))

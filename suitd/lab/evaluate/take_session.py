"""A take's raw samples and recorded poses, by segment, in seconds from its first pose."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from suitd.base.arrays import AnyArray, Floats, Ints
from suitd.base.errors import SuitdError
from suitd.base.samples import INERTIAL, SYNC_DOWN, Sample
from suitd.base.sensor_calibration import SensorCalibration
from suitd.base.sensor_id import CHANNEL_BITS, format_sensor_id
from suitd.base.settings import validate
from suitd.body.calibration import Calibration
from suitd.engine.description import SensorTable
from suitd.engine.readout import make_readout
from suitd.files.imu.recording import ImuRecording
from suitd.files.reference.recording import Reference
from suitd.files.take.entries import Event, PoseBlock, SampleBlock, Setup
from suitd.files.take.reader import Take
from suitd.filters.interface import GRAVITY_M_S2
from suitd.geometry.batch import apply, compose, invert, normalise, to_rotation_vectors
from suitd.jit.records import Records
from suitd.lab.evaluate.frames import UP
from suitd.lab.evaluate.take_clock import host_times_s
from suitd.lab.evaluate.trial import EvaluationSession, LeftOut, RecordedPoses, Trial

_FEWEST_POSES = 10


def take_session(
    take: Take, subject: str, references: Mapping[str, tuple[Path, Reference]], left_out: LeftOut
) -> EvaluationSession:
    contents = _Gatherer(take.setup(subject), references)
    for entry in take.entries([subject]):
        if isinstance(entry, SampleBlock):
            contents.add_samples(entry.samples)
        elif isinstance(entry, PoseBlock):
            contents.add_poses(entry)
        elif isinstance(entry, Setup | Event):
            contents.follow(entry)
    if contents.start_ns is None:
        raise SuitdError(f'{take.path}: it holds no poses of "{subject}"; record for longer')
    session = EvaluationSession(one_clock=True, notes=list(take.notes))
    for name, (path, reference) in references.items():
        with left_out.on_error(name):
            imu, recorded = contents.imu(name, contents.start_ns), contents.recorded(name, contents.start_ns)
            readings = imu or _readings_of(recorded)
            trial = Trial(
                name, readings, reference, str(take.path), str(path), contents.parent(name), recorded, bool(imu)
            )
            session.trials.append(trial)
    if not any(trial.recorded for trial in session.trials):
        session.notes.append(f'"{subject}" was not calibrated in this take, so its poses are not scored')
    return session


class _Gatherer:
    def __init__(self, setup: Setup, segments: Iterable[str]) -> None:
        self._skeleton, self._segments = setup.skeleton, list(segments)
        self._columns = [setup.skeleton.index(name) for name in self._segments]
        self._samples: dict[str, list[AnyArray]] = defaultdict(list)
        self._sync_down = [Sample.zeros(0)]
        self._poses: list[tuple[Ints, Floats, Ints]] = []
        self._calibrations: list[Calibration] = []
        self.start_ns: int | None = None
        self.follow(setup)

    def follow(self, entry: Setup | Event) -> None:
        if isinstance(entry, Setup):
            worn = entry.settings.get("subject", {}).get("sensors", {})
            tables = {name: each if isinstance(each, dict) else {"id": each} for name, each in worn.items()}
            self._sensors = {name: validate(SensorTable, tables[name]) for name in self._segments if name in tables}
        if isinstance(entry, Setup) or entry.kind == "sensor_calibration":
            self._sensor_calibrations = entry.sensor_calibrations
        if (isinstance(entry, Setup) or entry.kind == "calibration") and self._calibrations[-1:] != [entry.calibration]:
            self._calibrations.append(entry.calibration)

    def add_samples(self, samples: Records[Sample]) -> None:
        self._sync_down.append(samples[samples["kind"] == SYNC_DOWN])
        for name, sensor in self._sensors.items():
            own = samples[(samples["sensor_id"] == sensor.id) & (samples["kind"] == INERTIAL)]
            readout = make_readout(sensor.quirks(), self._sensor_calibrations.get(sensor.id, SensorCalibration()))
            for key in ("gyr", "acc", "mag"):
                own[key] = (own[key] - readout[key]["bias"]) @ readout[key]["matrix"].T
            own["device_us"] -= round(sensor.quirks().latency_s * 1e6)
            own["arrival_ns"] -= round(sensor.quirks().latency_s * 1e9)
            self._samples[name].append(own)

    def add_poses(self, block: PoseBlock) -> None:
        if self.start_ns is None and len(block.host_ns):
            self.start_ns = int(block.host_ns[0])
        if block.fits(self._skeleton) and (rows := np.flatnonzero(block.calibrated)).size:
            rotations = block.scene_from_segment[rows][:, self._columns]
            self._poses.append((block.host_ns[rows], rotations, np.full(len(rows), len(self._calibrations) - 1)))

    def parent(self, name: str) -> str | None:
        above = self._skeleton.parents[self._skeleton.index(name)]
        return self._skeleton.segments[above] if above >= 0 else None

    def imu(self, name: str, start_ns: int) -> ImuRecording | None:
        samples = Sample.concatenate([Sample.zeros(0), *self._samples.pop(name, [])])
        sync_down, time_s = Sample.concatenate(self._sync_down), np.empty(len(samples))
        sensor_ids = np.unique(samples["sensor_id"]).tolist()
        for sensor_id in sensor_ids:
            own, its_device = (
                samples["sensor_id"] == sensor_id,
                (sync_down["sensor_id"] ^ sensor_id) >> CHANNEL_BITS == 0,
            )
            time_s[own] = host_times_s(samples[own], sync_down[its_device], start_ns)
        rows = np.unique(time_s, return_index=True)[1]  # in order, and each once
        samples = samples[rows := rows[np.isfinite(time_s[rows])]]
        if not len(rows):
            return None
        gyr, acc, mag = (samples[key].astype(float) for key in ("gyr", "acc", "mag"))
        mag[~samples["has_mag"]] = np.nan
        names = ", ".join(map(format_sensor_id, sensor_ids))
        return ImuRecording(time_s[rows], gyr, acc, mag if samples["has_mag"].any() else None, names)

    def recorded(self, name: str, start_ns: int) -> RecordedPoses | None:
        if sum(len(host_ns) for host_ns, _, _ in self._poses) < _FEWEST_POSES:
            return None
        column = self._segments.index(name)
        parts = ((host_ns, rotations[:, column], calibration) for host_ns, rotations, calibration in self._poses)
        host_ns, q, calibration = map(np.concatenate, zip(*parts, strict=True))
        mountings = [each.get(name) for each in self._calibrations]
        return RecordedPoses((host_ns - start_ns) * 1e-9, normalise(q.astype(float)), calibration, mountings)


def _readings_of(poses: RecordedPoses | None) -> ImuRecording:
    """What an ideal sensor would read in the segment's axes, for a tracker's segment or an inferred one."""
    if poses is None:
        raise SuitdError("the take has neither raw samples nor calibrated poses of it; leave it out of the map")
    q = poses.scene_from_segment
    gyr = to_rotation_vectors(compose(invert(q[:-1]), q[1:])) / np.diff(poses.time_s)[:, None]
    note = "it has no raw samples, so no filter is run, and the frames are fitted to its poses, which flatters them"
    return ImuRecording(poses.time_s[1:], gyr, apply(invert(q[1:]), GRAVITY_M_S2 * UP), None, notes=(note,))

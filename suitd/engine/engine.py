"""The engine: samples and a time in, poses out. The daemon and the tests drive the same object."""

import copy
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from suitd.base.poses import Poses
from suitd.base.samples import Sample
from suitd.base.sensor_calibration import SensorCalibration
from suitd.body.calibration import Calibration
from suitd.body.calibration_steps import Snapshot
from suitd.body.verdict import Finding
from suitd.engine import checkpoint as checkpoints
from suitd.engine.chain.contradictions import Contradiction, contradictions, has_warnings
from suitd.engine.cohort import Cohort
from suitd.engine.handover import Handover
from suitd.engine.seating import Seating
from suitd.engine.snapshots import snapshots_of
from suitd.engine.subject import Subject
from suitd.engine.tick import OnFault, Tick, tick_of
from suitd.jit.records import Records

DEFAULT_REORDER_S = 0.05
DEFAULT_STALE_AFTER_S = 0.1
_MAX_WORKERS = 256


def _raise(part: str, error: Exception) -> None:
    raise error


class Engine:
    """Call it from one thread; it spreads subjects over its workers itself. Times are on any steady clock."""

    def __init__(
        self,
        subjects: Sequence[Subject],
        *,
        workers: int | None = None,
        reorder_s: float = DEFAULT_REORDER_S,
        stale_after_s: float = DEFAULT_STALE_AFTER_S,
    ) -> None:
        self.reorder_s, self.stale_after_s = reorder_s, stale_after_s
        self._pool = ThreadPoolExecutor(_MAX_WORKERS, "suitd-worker")  # it starts threads as they are needed
        self.solved_ns: int | None = None
        self.sensor_calibrations: dict[int, SensorCalibration] = {}
        self.on_change: Callable[[str, str, Calibration], None] = lambda *_: None
        """Told of all that changes a subject from outside: the name, a take's kind of event, and any calibration."""
        self.on_fault: OnFault = _raise
        self.findings: dict[str, Sequence[Finding]] = {}
        """By subject: what is known to be wrong with the calibration, so that warnings can name it."""
        self._sit(Seating(subjects, workers))

    def _sit(self, seating: Seating) -> None:
        self.seating, self.subjects, self.intake = seating, seating.subjects, seating.intake
        self._cohorts, self._seats = seating.cohorts, seating.seats
        self.wearers, self.workers = seating.wearers, len(seating.shards)

    def adopt(self, seating: Seating, handover: Handover | None = None) -> None:
        """Go on with other subjects. Whoever keeps a name keeps the state of every sensor that stays in its place.

        A handover to that seating takes the unchanged subjects there far more quickly.
        """
        before, accepted = self.seating, self.intake.accepted()
        changed = seating.subjects.keys() - (handover.subjects if handover else ())
        if handover:
            handover.carry_out()
        for name in changed:
            for sensor_id in self.sensor_calibrations.keys() & seating.subjects[name].suit.sensor_ids.values():
                seating.set_readout(sensor_id, self.sensor_calibrations[sensor_id])
        for name in changed:
            former = handover.former_names.get(name, name) if handover else name
            if former not in before.seats:
                continue
            saved, old = checkpoints.save(*before.seats[former]), before.subjects[former]
            for segment, quirks in seating.subjects[name].quirks.items():
                if segment in old.quirks and not quirks.reads_like(old.quirks[segment]):
                    saved["sensor_ids"][old.suit.skeleton.index(segment)] = -1  # with other axes it is another sensor
            checkpoints.restore(*seating.seats[name], saved)
        for cohort in seating.cohorts:
            cohort.follow_mountings([row for row, each in enumerate(cohort.subjects) if each.name in changed])
        seating.intake.continue_from(before.intake, accepted)
        self._sit(seating)

    def frozen_copy(self, handover: Handover) -> "Engine":
        """The handover's subjects as they are now, for another thread to read at leisure. It is not for running."""
        handover.carry_out()
        twin = copy.copy(self)
        twin.sensor_calibrations = dict(self.sensor_calibrations)
        twin._sit(handover.after)
        return twin

    def checkpoint(self, subject: str) -> checkpoints.Checkpoint:
        return checkpoints.save(*self._seats[subject]) | {"solved_ns": self.solved_ns}

    def restore(self, subject: str, saved: checkpoints.Checkpoint) -> bool:
        """Whether it will go on exactly as the engine that saved it."""
        cohort, row = self._seats[subject]
        try:
            exact = checkpoints.restore(cohort, row, saved)
            self.solved_ns = saved["solved_ns"] if cohort.intake.tracks["running"].any() or exact else None
        except (KeyError, IndexError, TypeError, ValueError):  # another release's idea of one
            return False
        cohort.follow_mountings([row])
        return exact

    def push(self, samples: Records[Sample]) -> None:
        """Take in an array of Sample, in the order of arrival."""
        if not samples.dtype.isalignedstruct:  # as after np.load; to Numba that is another type
            samples = Sample.array(samples.astype(Sample.dtype).view(Sample.dtype))
        while (taken := self.intake.take(samples)) < len(samples):
            samples = samples[taken:]
            tick = tick_of(samples[0]["arrival_ns"], 0.0, self.reorder_s, self.stale_after_s)
            for cohort in self._cohorts:
                for fusion in cohort.fusions:
                    fusion.advance(tick, self.on_fault)

    def solve(self, host_ns: int) -> list[Poses]:
        """Everybody's pose at one instant, which must not be before the last."""
        dt_s = 0.0 if self.solved_ns is None else (host_ns - self.solved_ns) * 1e-9
        self.solved_ns = host_ns
        tick = tick_of(host_ns, dt_s, self.reorder_s, self.stale_after_s)
        for cohort in self._cohorts:
            cohort.program.rewind()
        helping = [self._pool.submit(self._work, worker, tick) for worker in range(1, self.workers)]
        try:
            self._work(0, tick)  # the caller is the first worker
        finally:
            for future in helping:
                future.exception()  # waits
        for future in helping:
            future.result()
        return [cohort.poses() for cohort in self._cohorts]

    def _work(self, worker: int, tick: Tick) -> None:
        """One's own share, and then what the others have not got to: the system may be keeping one of them waiting."""
        for cohort in self.seating.rounds[worker]:
            cohort.program.run(tick, self.on_fault)

    def seat(self, subject: str) -> tuple[Cohort, int]:
        """A subject's group, and its row there."""
        return self._seats[subject]

    def snapshot(self, subject: str) -> Snapshot:
        """A subject's sensors at the instant last solved."""
        cohort, row = self._seats[subject]
        return snapshots_of(cohort.bodies.sensors[row : row + 1], [(self.solved_ns or 0) * 1e-9])[0]

    def calibration(self, subject: str) -> Calibration:
        cohort, row = self._seats[subject]
        return cohort.calibration(row)

    def set_calibration(self, subject: str, calibration: Calibration, *, replaying: bool = False) -> None:
        """`replaying`: it was made from the very samples that are to come, so even headings without a compass hold."""
        cohort, row = self._seats[subject]
        cohort.set_calibration(row, calibration, replaying=replaying)
        self.on_change(subject, "calibration", calibration)

    def set_sensor_calibration(self, sensor_id: int, calibration: SensorCalibration | None) -> None:
        """For the samples that come from now on. An unassigned sensor's is kept for when it is assigned."""
        self.sensor_calibrations.pop(sensor_id, None)
        if calibration:
            self.sensor_calibrations[sensor_id] = calibration
        self.seating.set_readout(sensor_id, calibration)
        if sensor_id in self.wearers:
            self.on_change(self.wearers[sensor_id], "sensor_calibration", {})

    def sensor_calibrations_of(self, subject: str) -> dict[int, SensorCalibration]:
        worn = self.subjects[subject].suit.sensor_ids.values()
        return {
            sensor_id: self.sensor_calibrations[sensor_id]
            for sensor_id in worn
            if sensor_id in self.sensor_calibrations
        }

    def reset_position(self, subject: str) -> None:
        cohort, row = self._seats[subject]
        cohort.reset_position(row)
        self.on_change(subject, "position", {})

    def set_frozen(self, subject: str, frozen: bool) -> None:
        """While a subject is frozen, movement does not refine the mountings. It lasts through calibrations."""
        cohort, row = self._seats[subject]
        cohort.bodies.links.set_frozen(row, frozen)
        self.on_change(subject, "freeze" if frozen else "refine", {})

    def is_frozen(self, subject: str) -> bool:
        cohort, row = self._seats[subject]
        return bool(cohort.bodies.links.bodies["frozen"][row])

    def live_sensors(self) -> int:
        return sum(int(cohort.bodies.sensors["live"].sum()) for cohort in self._cohorts)

    def doubted_subjects(self) -> list[str]:
        """Those who have warnings."""
        return [
            cohort.subjects[row].name
            for cohort in self._cohorts
            for row in np.flatnonzero(has_warnings(cohort.bodies.links))
        ]

    def warnings(self, subject: str) -> list[Contradiction]:
        cohort, row = self._seats[subject]
        return contradictions(self.subjects[subject].suit, cohort.bodies.links, row, self.findings.get(subject, ()))

    def close(self) -> None:
        self._pool.shutdown()

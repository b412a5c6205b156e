"""The engine: samples and a time in, poses out. The daemon and the tests drive the same object."""

import math
import os
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np

from suitd.base.arrays import Records
from suitd.base.poses import Poses
from suitd.base.sensor_calibration import SensorCalibration
from suitd.body.calibration import Calibration
from suitd.body.calibration_steps import Snapshot
from suitd.engine.chain.contradictions import Contradiction, contradictions, doubted
from suitd.engine.cohort import Cohort
from suitd.engine.intake import Intake
from suitd.engine.readout import PLAIN_READOUT, Quirks, make_readout
from suitd.engine.subject import Subject
from suitd.filters.interface import NORTH

DEFAULT_REORDER_S = 0.05
DEFAULT_STALE_AFTER_S = 0.1
_SENSORS_PER_WORKER = 1000  # below this, handing work to another thread costs more than it saves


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
        self.subjects = {subject.name: subject for subject in subjects}
        sensor_ids = [sensor_id for subject in subjects for sensor_id in subject.suit.sensor_ids.values()]
        self.intake = Intake(sensor_ids)
        self._reorder_s, self._stale_after_s = reorder_s, stale_after_s
        wanted = workers or min(os.cpu_count() or 1, math.ceil(len(sensor_ids) / _SENSORS_PER_WORKER))
        self.workers = max(min(wanted, len(subjects)), 1)

        self._track_by_id = track_by_id = {sensor_id: track for track, sensor_id in enumerate(sensor_ids)}
        self._quirks = [each.quirks.get(segment, Quirks()) for each in subjects for segment in each.suit.sensor_ids]
        self.intake.tracks["latency_s"] = [quirks.latency_s for quirks in self._quirks]
        self.intake.readouts[:] = PLAIN_READOUT
        for sensor_id, quirks in zip(sensor_ids, self._quirks, strict=True):
            if quirks != Quirks():
                self.set_sensor_calibration(sensor_id, None)
        self._shards = [
            [Cohort(alike, self.intake, track_by_id) for alike in _alike([subjects[i] for i in share])]
            for share in np.array_split(np.arange(len(subjects)), self.workers)
        ]
        self._cohorts = [cohort for shard in self._shards for cohort in shard]
        self._seats = {s.name: (cohort, row) for cohort in self._cohorts for row, s in enumerate(cohort.subjects)}
        self._pool = ThreadPoolExecutor(max(self.workers - 1, 1), "suitd-worker")
        self.solved_ns: int | None = None

    def push(self, samples: Records) -> None:
        """Take in an array of SAMPLE, in the order of arrival."""
        while (taken := self.intake.take(samples)) < len(samples):
            samples = samples[taken:]
            for cohort in self._cohorts:
                cohort.fuse(int(samples[0]["arrival_ns"]), self._reorder_s)

    def solve(self, host_ns: int) -> list[Poses]:
        """Everybody's pose at one instant, which must not be before the last."""
        dt_s = 0.0 if self.solved_ns is None else (host_ns - self.solved_ns) * 1e-9
        self.solved_ns = host_ns
        elsewhere = [self._pool.submit(self._solve_shard, shard, host_ns, dt_s) for shard in self._shards[1:]]
        try:
            groups = self._solve_shard(self._shards[0], host_ns, dt_s)  # the caller is the first worker
        finally:
            if elsewhere:
                wait(elsewhere)
        return groups + [group for future in elsewhere for group in future.result()]

    def _solve_shard(self, shard: list[Cohort], host_ns: int, dt_s: float) -> list[Poses]:
        for cohort in shard:
            cohort.fuse(host_ns, self._reorder_s)
        return [cohort.solve(host_ns, dt_s, self._stale_after_s) for cohort in shard]

    def seat(self, subject: str) -> tuple[Cohort, int]:
        """A subject's group, and its row there."""
        return self._seats[subject]

    def snapshot(self, subject: str) -> Snapshot:
        """A subject's sensors at the instant last solved."""
        cohort, row = self._seats[subject]
        sensors = cohort.bodies.sensors[row]
        return Snapshot(
            time_s=(self.solved_ns or 0) * 1e-9,
            earth_from_sensor=sensors["earth_from_sensor"].astype(float),
            live=sensors["live"].copy(),
            has_north=sensors["health"] & NORTH > 0,
            restarts=sensors["restarts"].tolist(),
            rate=sensors["rate"].astype(float),
            position=sensors["position"].copy(),
            inertial=sensors["inertial"].copy(),
        )

    def calibration(self, subject: str) -> Calibration:
        cohort, row = self._seats[subject]
        return cohort.calibration(row)

    def set_calibration(self, subject: str, calibration: Calibration, *, replaying: bool = False) -> None:
        """`replaying`: it was made from the very samples that are to come, so even headings without a compass hold."""
        cohort, row = self._seats[subject]
        cohort.set_calibration(row, calibration)
        cohort.bodies.sensors["aligned_restarts"][row] += replaying

    def set_sensor_calibration(self, sensor_id: int, calibration: SensorCalibration | None) -> None:
        """For the samples that come from now on. An unassigned sensor's is of no use here, and is ignored."""
        if (track := self._track_by_id.get(sensor_id)) is not None:
            readout = make_readout(self._quirks[track], calibration or SensorCalibration())
            self.intake.readouts[track], self.intake.tracks["has_readout"][track] = readout, readout != PLAIN_READOUT

    def reset_position(self, subject: str) -> None:
        cohort, row = self._seats[subject]
        cohort.bodies.placements[row] += 1

    def doubted_subjects(self) -> list[str]:
        """Those who have warnings."""
        return [
            cohort.subjects[row].name
            for cohort in self._cohorts
            for row in np.flatnonzero(doubted(cohort.bodies.links).any(axis=(0, 2)))
        ]

    def warnings(self, subject: str) -> list[Contradiction]:
        cohort, row = self._seats[subject]
        return contradictions(self.subjects[subject].suit, cohort.bodies.links, row)

    def close(self) -> None:
        self._pool.shutdown()


def _alike(subjects: list[Subject]) -> list[list[Subject]]:
    groups: dict[object, list[Subject]] = defaultdict(list)
    for subject in subjects:
        groups[subject.suit.skeleton, subject.stages].append(subject)
    return list(groups.values())

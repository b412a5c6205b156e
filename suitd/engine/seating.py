"""A set of subjects with all the arrays that they need, shared out among workers."""

import math
import os
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from suitd.base.sensor_calibration import SensorCalibration
from suitd.engine.cohort import Cohort
from suitd.engine.intake import Intake
from suitd.engine.readout import PLAIN_READOUT, Quirks, make_readout
from suitd.engine.subject import Subject

_SENSORS_PER_WORKER = 1000  # below this, handing work to another thread costs more than it saves


class Seating:
    """It takes a while to build, which any thread may do."""

    def __init__(self, subjects: Sequence[Subject], workers: int | None) -> None:
        self.subjects = {subject.name: subject for subject in subjects}
        sensor_ids = [sensor_id for subject in subjects for sensor_id in subject.suit.sensor_ids.values()]
        self.wearers = {i: subject.name for subject in subjects for i in subject.suit.sensor_ids.values()}
        self.intake = Intake(sensor_ids)
        wanted = workers or min(os.cpu_count() or 1, math.ceil(len(sensor_ids) / _SENSORS_PER_WORKER))

        self._track_by_id = {sensor_id: track for track, sensor_id in enumerate(sensor_ids)}
        self._quirks = [each.quirks.get(segment, Quirks()) for each in subjects for segment in each.suit.sensor_ids]
        self.intake.tracks["latency_s"] = [quirks.latency_s for quirks in self._quirks]
        self.intake.readouts[:] = PLAIN_READOUT
        for sensor_id, quirks in zip(sensor_ids, self._quirks, strict=True):
            if quirks != Quirks():
                self.set_readout(sensor_id, None)

        self.shards = [
            [Cohort(alike, self.intake, self._track_by_id) for alike in _alike([subjects[i] for i in share])]
            for share in np.array_split(np.arange(len(subjects)), max(min(wanted, len(subjects)), 1))
        ]
        self.cohorts = [cohort for shard in self.shards for cohort in shard]
        shared = [cohort for cohort in self.cohorts if cohort.program.can_be_shared]
        self.rounds = [shard + [cohort for cohort in shared if cohort not in shard] for shard in self.shards]
        """For each worker: its own cohorts, and those that it may help with."""
        self.seats = {s.name: (cohort, row) for cohort in self.cohorts for row, s in enumerate(cohort.subjects)}

    def set_readout(self, sensor_id: int, calibration: SensorCalibration | None) -> None:
        if (track := self._track_by_id.get(sensor_id)) is not None:
            readout = make_readout(self._quirks[track], calibration or SensorCalibration())
            self.intake.readouts[track], self.intake.tracks["has_readout"][track] = readout, readout != PLAIN_READOUT


def _alike(subjects: list[Subject]) -> list[list[Subject]]:
    groups: dict[object, list[Subject]] = defaultdict(list)
    for subject in subjects:
        groups[subject.suit.skeleton, subject.stages].append(subject)
    return list(groups.values())

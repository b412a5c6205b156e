"""Filters live samples of sensors that have no segment yet, in an engine of its own."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from suitd.base.arrays import Floats
from suitd.base.samples import Sample
from suitd.base.sensor_calibration import SensorCalibration
from suitd.body.calibration_steps import Snapshot
from suitd.engine.engine import Engine
from suitd.engine.readout import Quirks
from suitd.geometry.batch import compose, from_rotation_vectors
from suitd.identify.loose import loose_subject
from suitd.jit.records import Records

LOOK_EVERY_S = 0.04

_TICK_NS, _TICKS_A_LOOK = 20_000_000, 2  # positions are summed from tick to tick, and need finer ticks than the looks
_LOOK_AHEAD_NS = 50_000_000  # so that a look is interpolated between samples, not predicted
_SENSORS_A_SUBJECT = 128
_RECENT_S = 20.0
_NOW_S = 0.6


class Onlooker:
    def __init__(
        self, sensor_ids: Sequence[int], quirks: Mapping[int, Quirks], calibrations: Mapping[int, SensorCalibration]
    ) -> None:
        """Its snapshots have the sensors in this order."""
        starts = range(0, len(sensor_ids), _SENSORS_A_SUBJECT)
        subjects = [loose_subject(f"s{n}", sensor_ids[n : n + _SENSORS_A_SUBJECT], quirks) for n in starts]
        self._engine = Engine(subjects, workers=1)
        for sensor_id, calibration in calibrations.items():
            self._engine.set_sensor_calibration(sensor_id, calibration)
        self._due_ns: int | None = None
        self._ticks = 0
        self._recent: deque[Snapshot] = deque(maxlen=round(_RECENT_S / LOOK_EVERY_S))

    def hear(self, samples: Records[Sample], until_ns: int | None) -> list[Snapshot]:
        """`samples` are all that came since the last call, until that time or else their last. Others' do no harm."""
        arrivals_ns, pushed, seen = np.maximum.accumulate(samples["arrival_ns"]), 0, []
        if until_ns is None:
            if not len(samples):
                return []
            until_ns = int(arrivals_ns[-1])
        if self._due_ns is None:
            self._due_ns = int(arrivals_ns[0]) if len(samples) else until_ns
        while self._due_ns + _LOOK_AHEAD_NS <= until_ns:
            end = int(arrivals_ns.searchsorted(self._due_ns + _LOOK_AHEAD_NS))
            self._engine.push(samples[pushed:end])
            self._engine.solve(self._due_ns)
            if self._ticks % _TICKS_A_LOOK == 0:
                seen.append(_combined([self._engine.snapshot(name) for name in self._engine.subjects], np.concatenate))
            pushed = end
            self._due_ns += _TICK_NS
            self._ticks += 1
        self._engine.push(samples[pushed:])
        self._recent += seen
        return seen

    def speeds_rad_s(self) -> Floats | None:
        """By sensor: how fast it has just been turning."""
        last = list(self._recent)[-round(_NOW_S / LOOK_EVERY_S) :]
        return np.mean([np.linalg.norm(each.rate, axis=1) * each.live for each in last], axis=0) if last else None

    def at(self, time_s: float) -> Snapshot:
        """A recent instant."""
        near = min(self._recent, key=lambda each: abs(each.time_s - time_s))
        turn = from_rotation_vectors(near.rate * np.clip(time_s - near.time_s, -LOOK_EVERY_S, LOOK_EVERY_S))
        return replace(near, time_s=time_s, earth_from_sensor=compose(near.earth_from_sensor, turn))


def rearranged(snapshot: Snapshot, sensors: Sequence[int | None]) -> Snapshot:
    """With these of its sensors. In place of None comes one that is not live."""
    columns = [each or 0 for each in sensors]
    chosen = _combined([snapshot], lambda arrays: np.asarray(arrays[0])[columns])
    there = np.array([each is not None for each in sensors])
    return replace(
        chosen,
        live=chosen.live & there,
        has_north=chosen.has_north & there,
        restarts=(np.array(chosen.restarts) * there).tolist(),
        rate=chosen.rate * there[:, None],
    )


def _combined(snapshots: Sequence[Snapshot], combine: Callable[[list[Any]], Any]) -> Snapshot:
    by_sensor = [each.name for each in fields(Snapshot) if each.name != "time_s"]
    return replace(snapshots[0], **{name: combine([getattr(each, name) for each in snapshots]) for name in by_sensor})

"""Filters for a recording, which know what comes later in it."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import PrivateAttr

from suitd.base.arrays import AnyArray
from suitd.base.progress import Progress
from suitd.engine.engine import Engine
from suitd.engine.subject import Subject
from suitd.filters.interface import Estimate, Filter, Reading
from suitd.filters.smoother import states_at_the_start
from suitd.jit.records import Records
from suitd.lab.playback import Player, RecordingPlayback
from suitd.lab.smoothing_tape import Tape

_PRIMING_S = 12.0
_TICK_S = 0.05
_START_US = 400_000
_MOVING_RAD_S = 0.4


class _ListeningFilter(Filter):
    """Notes what the engine asks of a filter."""

    number: int  # the engine runs equal filters as one
    _heard: list[AnyArray] = PrivateAttr(default_factory=list)

    def new_states(self, sensor_count: int) -> AnyArray:
        return np.zeros(sensor_count)

    def update(self, states: AnyArray, readings: Records[Reading], estimates: Records[Estimate]) -> None:
        self._heard.append(readings.copy())

    def readings_of(self, sensor: int) -> Records[Reading]:
        readings = Reading.concatenate(self._heard)
        own = readings[readings["sensor"] == sensor]
        own["sensor"] = 0
        return Reading.array(own)


class _Primed(Filter):
    """Another filter, which goes on from given states instead of starting afresh. It serves one run at a time."""

    number: int
    _given: dict[str, Any] = PrivateAttr(default_factory=dict)

    @classmethod
    def of(cls, estimator: Filter, number: int, states: AnyArray) -> "_Primed":
        primed = cls(number=number)
        primed._given.update(estimator=estimator, states=states)
        return primed

    def alone(self, sensor: int) -> Filter:
        return self.of(self._given["estimator"], self.number, self._given["states"][sensor : sensor + 1])

    def new_states(self, sensor_count: int) -> AnyArray:
        self._given["unstarted"] = set(range(sensor_count))
        return np.array(self._given["states"])

    def update(self, states: AnyArray, readings: Records[Reading], estimates: Records[Estimate]) -> None:
        given = self._given
        for sensor in list(given["unstarted"]):
            if len(own := np.flatnonzero(readings["sensor"] == sensor)):
                readings["restart"][own[0]] = False
                given["unstarted"].remove(sensor)
        given["estimator"].update(states, readings, estimates)

    def reversed_states(self, states: AnyArray) -> AnyArray:
        return np.asarray(self._given["estimator"].reversed_states(states))


def primed(subject: Subject, playback: RecordingPlayback) -> Subject:
    """If the recordings begin in mid-movement, where a filter is far off for a second, its filters are ready for it."""
    if playback.has_orientations:
        return subject
    if np.quantile(np.linalg.norm(playback.samples(0, _START_US)["gyr"], axis=1), 0.8) < _MOVING_RAD_S:
        return subject
    reversible = [each for each in subject.filters.values() if type(each).reversed_states is not Filter.reversed_states]
    listeners = {each: _ListeningFilter(number=number) for number, each in enumerate(dict.fromkeys(reversible))}
    player = Player(playback, Engine([replace(_with_filters(subject, listeners), stages=())], reorder_s=0.0))
    for time_s in np.arange(0, min(_PRIMING_S, playback.duration_s), _TICK_S).tolist():
        player.advance(time_s)
    filters = {}
    for estimator, listener in listeners.items():
        readings = [listener.readings_of(sensor) for sensor in range(reversible.count(estimator))]
        if all(len(each) and each["restart"].sum() == 1 for each in readings):
            states = estimator.new_states(len(readings))
            for sensor, own in enumerate(readings):
                states[sensor : sensor + 1] = states_at_the_start(estimator, own)
            filters[estimator] = _Primed.of(estimator, listener.number, states)
    return _with_filters(subject, filters)


def smoothed(subject: Subject, playback: RecordingPlayback, files: ExitStack, progress: Progress) -> Subject:
    """Its filters give the smoother's estimates, for one run through `playback.poses`."""
    different = enumerate(dict.fromkeys(subject.filters.values()))
    tapes = {each: Tape.blank(each, number, files) for number, each in different}
    subject = _with_filters(subject, tapes)
    for row, _ in enumerate(playback.poses(Engine([replace(subject, stages=())], reorder_s=0.0))):
        if row % 1000 == 0:
            progress(row / len(playback.time_s))
    for estimator, tape in tapes.items():
        tape.smooth(estimator.alone if isinstance(estimator, _Primed) else None)
    return subject


def _with_filters(subject: Subject, in_place_of: Mapping[Filter, Filter]) -> Subject:
    return replace(subject, filters={segment: in_place_of.get(each, each) for segment, each in subject.filters.items()})

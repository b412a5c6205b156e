"""Run one filter over its sensors' tracks, in order: at a gap it waits a little, for a late sample to fill it."""

from typing import NamedTuple

import numpy as np

from suitd.base.arrays import Ints
from suitd.engine.clock import to_device_us
from suitd.engine.intake import Intake
from suitd.engine.program import KernelStep, PythonStep
from suitd.engine.tick import OnFault, Tick, at_each_tick, tick_of
from suitd.engine.track_state import QUEUE_SIZE, Entry, Feeds, Track
from suitd.engine.tracks import (
    follow_epoch,
    free_acceleration,
    gap_before_s,
    learn_period,
    next_trend,
    pass_on,
    remove_first,
    unseen_in,
)
from suitd.filters.interface import GRAVITY_M_S2, MAX_BRIDGE_S, SETTLING, Estimate, Filter, Reading, StatedJoint
from suitd.filters.kernel_filter import KernelFilter
from suitd.geometry.batch import apply, invert
from suitd.geometry.quaternion import inner, quaternion_of, store_quaternion
from suitd.geometry.vector import ZERO, accumulate, mix, store_vector, vector_of
from suitd.jit.calls import Call, Partial, invoke
from suitd.jit.compiler import helper, kernel
from suitd.jit.records import Records

_SETTLE_S = 0.2  # after an outage, no filter is believed sooner than this
_LEAD_IN_READINGS, _LEAD_IN_PERIOD_S = 150, 0.04
_ROWS = 4096  # a batch of readings that stays in the processor's cache
_ROWS_WITHOUT_PYTHON = 2 * QUEUE_SIZE + 68  # a call costs next to nothing then, and these stay in the nearest cache


class _Scratch(NamedTuple):
    readings: Records[Reading]
    estimates: Records[Estimate]


class Fusion:
    """One filter, the tracks that use it, and their filter states."""

    def __init__(self, estimator: Filter, intake: Intake, members: Ints, rows: Ints) -> None:
        """`rows` are those of the members' subjects in their cohort, in rising order."""
        self._estimator, self._intake, self._members, self._rows = estimator, intake, members, rows
        self.states = estimator.new_states(len(members))
        self.signature = estimator.signature
        self.state_of = np.full(len(intake.tracks) + 1, -1)  # by track; the last is for the track -1
        self.state_of[members] = np.arange(len(members))
        self._readings, self._estimates = Reading.zeros(_ROWS), Estimate.zeros(_ROWS)

    def join(self, joints: Records[StatedJoint]) -> None:
        """From a joint for each track, whose parents are tracks too."""
        own = joints[self._members]
        own["parent"] = self.state_of[own["parent"]]
        self._estimator.join(self.states, own)

    def lead_in(self, tracks: Ints) -> None:
        """Start the filter where these tracks' last one stood, by showing it the sensors lying still that way.

        A filter that starts in mid-motion takes long to find the vertical and the bias, and some never do.
        """
        own, recent = self._intake.tracks[tracks], self._intake.queues[0, tracks]
        earth_from_sensor = own["earth_from_sensor"].astype(float)
        east, north, up = apply(earth_from_sensor, recent["mag"]).T
        field_earth = np.column_stack([np.zeros(len(tracks)), np.hypot(east, north), up])
        readings = Reading.table(_LEAD_IN_READINGS, len(tracks))
        readings["sensor"], readings["gyr"], readings["has_mag"] = (
            self.state_of[tracks],
            own["gyr_bias"],
            recent["has_mag"],
        )
        readings["acc"] = apply(invert(earth_from_sensor), [0.0, 0.0, GRAVITY_M_S2])
        readings["mag"] = apply(invert(earth_from_sensor), field_earth)
        readings["restart"][0], readings["dt_s"][1:] = True, _LEAD_IN_PERIOD_S
        estimates = Estimate.zeros(readings.size)
        in_order = Reading.array(readings.ravel())
        self._estimator.update(self.states, in_order, estimates)
        _keep_newest(self._intake.tracks, self._members, in_order, estimates)
        self._intake.tracks["restarts"][tracks] += 1  # for their headings are new

    def step(self) -> KernelStep | PythonStep:
        """`advance`, for a cohort's program."""
        estimator = self._estimator
        if not isinstance(estimator, KernelFilter) or type(estimator).update is not KernelFilter.update:
            return PythonStep("the filters", self.advance)
        self._update = update = estimator.bind(self.states)

        def bind(rows: slice) -> Partial:
            first, end = np.searchsorted(self._rows, [rows.start, rows.stop]).tolist()
            scratch = _Scratch(Reading.zeros(_ROWS_WITHOUT_PYTHON), Estimate.zeros(_ROWS_WITHOUT_PYTHON))
            return at_each_tick(_advance, self._intake.feeds, self._members[:end], first, update.call, scratch)

        return bind

    def advance(self, tick: Tick, on_fault: OnFault) -> None:
        """Filter the samples stamped up to the tick, and any more that it takes to keep the queues half empty."""
        intake, members, done = self._intake, self._members, 0
        while done < len(members):
            done, rows = _release(intake.feeds, members, done, tick, self._readings)
            readings, estimates = self._readings[:rows], self._estimates[:rows]
            try:
                self._estimator.update(self.states, readings, estimates)
            except Exception as error:
                intake.tracks["running"][members] = False  # so that their segments show as stale
                on_fault(f"the filter {type(self._estimator).__name__}", error)
                continue
            _keep_newest(intake.tracks, members, readings, estimates)

    def rehearse(self) -> None:
        """Load the kernels that only a flood of samples, or a change of filter, needs."""
        _release(self._intake.feeds, self._members[:0], 0, tick_of(0, 0, 0, 0), self._readings)
        _keep_newest(self._intake.tracks, self._members, self._readings[:0], self._estimates[:0])


@kernel
def _advance(feeds: Feeds, members: Ints, first: int, update: Records[Call], scratch: _Scratch, tick: Tick) -> None:
    """As the method, from the `first` member on."""
    while first < len(members):
        first, rows = _release(feeds, members, first, tick, scratch.readings)
        readings, estimates = scratch.readings[:rows], scratch.estimates[:rows]
        invoke(update[0], (readings, estimates))
        _keep_newest(feeds.tracks, members, readings, estimates)


@helper
def _write(reading: Reading, sensor: int, dt_s: float, entry: Entry) -> None:
    reading.sensor, reading.dt_s, reading.has_mag = sensor, dt_s, entry.has_mag
    reading.bridged = reading.restart = False
    store_vector(reading.gyr, vector_of(entry.gyr))
    store_vector(reading.acc, vector_of(entry.acc))
    store_vector(reading.mag, vector_of(entry.mag))


@helper
def _write_bridge(reading: Reading, sensor: int, dt_s: float, track: Track, after: Entry) -> None:
    reading.sensor, reading.dt_s, reading.bridged = sensor, dt_s, True
    reading.has_mag = reading.restart = False
    store_vector(reading.gyr, mix(vector_of(track.gyr), vector_of(after.gyr), 0.5))
    store_vector(reading.acc, mix(vector_of(track.acc), vector_of(after.acc), 0.5))
    store_vector(reading.mag, ZERO)


@helper
def _write_readings(readings: Records[Reading], row: int, sensor: int, track: Track, entry: Entry) -> int:
    """One reading, with another before it if there is a gap to bridge. Returns the next free row."""
    dt_s = (entry.device_us - track.device_us) * 1e-6
    if not track.running or dt_s > MAX_BRIDGE_S:
        _write(readings[row], sensor, 0.0, entry)
        readings[row].restart = True
        track.unsettled_s = _SETTLE_S if track.restarts > 0 else 0.0
        track.restarts += 1
        store_vector(track.trend, ZERO)
    else:
        gap_s = gap_before_s(track, dt_s)
        if gap_s > 0.0:
            _write_bridge(readings[row], sensor, gap_s, track, entry)
            track.unseen_s6 += unseen_in(gap_s, track.period_s)
            track.missed += round(gap_s / track.period_s)
            row += 1
        _write(readings[row], sensor, dt_s - gap_s, entry)
        learn_period(track, dt_s)
        track.unsettled_s = max(track.unsettled_s - dt_s, 0.0)
        store_vector(track.trend, next_trend(vector_of(track.trend), vector_of(track.gyr), vector_of(entry.gyr), dt_s))
    pass_on(track, entry)
    return row + 1


@kernel
def _release(
    feeds: Feeds,
    members: Ints,
    start: int,
    tick: Tick,
    readings: Records[Reading],
) -> tuple[int, int]:
    """Turn due samples into readings until there may be no room; give the members done and the rows written."""
    devices, tracks, queues = feeds
    rows = 0
    for sensor in range(start, len(members)):
        if rows + 2 * QUEUE_SIZE > len(readings):
            return sensor, rows
        track, queue = tracks[members[sensor]], queues[:, members[sensor]]
        device = devices[track.device]
        follow_epoch(track, device)
        now_us, done = to_device_us(device.clock, tick.host_ns), 0
        while done < track.waiting:
            entry = queue[done]
            follows_on = track.running and (entry.device_us - track.device_us) * 1e-6 <= 1.5 * track.period_s
            age_s = (now_us - entry.device_us) * 1e-6
            if age_s < (0.0 if follows_on else tick.reorder_s) and track.waiting - done <= QUEUE_SIZE // 2:
                break
            rows = _write_readings(readings, rows, sensor, track, entry)
            done += 1
        remove_first(track, queue, done)
    return len(members), rows


@kernel
def _keep_newest(
    tracks: Records[Track], members: Ints, readings: Records[Reading], estimates: Records[Estimate]
) -> None:
    for row in range(len(readings)):
        reading, estimate = readings[row], estimates[row]
        track = tracks[members[reading.sensor]]
        earth_from_sensor = quaternion_of(estimate.earth_from_sensor)
        store_quaternion(track.earth_from_sensor, earth_from_sensor)
        for axis in range(3):
            track.gyr_bias[axis] = estimate.gyr_bias[axis]
            track.acc_bias[axis] = estimate.acc_bias[axis]
            track.field_earth[axis] = estimate.field_earth[axis]
        track.acc_lag_s = estimate.acc_lag_s
        track.health = estimate.health
        track.steered_rad = estimate.steered_rad
        track.tilt_variance = estimate.tilt_variance
        track.drift_variance = estimate.drift_variance
        if inner(earth_from_sensor, earth_from_sensor) < 2.0:  # not a plug-in's NaN, which would stay for ever
            motion = free_acceleration(track, earth_from_sensor, vector_of(reading.gyr), vector_of(reading.acc))
            accumulate(track.velocity, motion, reading.dt_s)
        if estimate.health & SETTLING and track.restarts > 1:
            track.unsettled_s = max(track.unsettled_s, 1e-6)

"""How far each segment of the pose that is shown may be from the truth."""

import math

from suitd.base.arrays import Bytes, Floats, Ints
from suitd.base.poses import MEASURED, STALE
from suitd.engine.chain.state import SegmentCorrection
from suitd.engine.sensor import Sensor
from suitd.engine.tick import Tick
from suitd.geometry.quaternion import inner, quaternion_of
from suitd.geometry.vector import dot, vector_of
from suitd.jit.compiler import helper, kernel
from suitd.jit.records import RecordTable

_TIMING_S = 0.004  # how well the instant of a sample is known
_STALE_RAD_S = 1.0  # how quickly a segment that is held goes wrong...
_STALE_RAD = 0.8  # ...and how far
_BARE_RAD_PER_FLEXIBILITY = 0.15
_BARE_ROOT_RAD = 0.3
_LEAST_VARIANCE = 1e-6


@helper
def _measured_variance(sensor: Sensor, correction: SegmentCorrection) -> float:
    likeness = inner(quaternion_of(sensor.sensor_from_segment), quaternion_of(correction.sensor_from_segment))
    unshown = (sensor.heading_owed - sensor.steered_rad + sensor.steered_seen_rad) ** 2 + 4.0 * abs(1.0 - likeness**2)
    unseen_s6 = max(sensor.unseen_s6 - correction.unseen_s6, 0.0) + sensor.ahead_s**6
    rate = vector_of(sensor.rate)
    return float(
        correction.variance + unshown + 3.0 * unseen_s6 * correction.jerk_squared + _TIMING_S**2 * dot(rate, rate)
    )


@kernel
def rate_segments(
    parents: Ints,
    flexibility: Floats,
    sensors: RecordTable[Sensor],
    corrections: RecordTable[SegmentCorrection],
    state: Bytes,
    confidence_rad: Floats,
    tick: Tick,
) -> None:
    for subject in range(state.shape[0]):
        own_rad = confidence_rad[subject]
        surest_rad = math.pi
        for segment in range(state.shape[1]):
            sensor = sensors[subject, segment]
            if state[subject, segment] == MEASURED:
                variance = _measured_variance(sensor, corrections[subject, segment]) if sensor.mounted else math.inf
                own_rad[segment] = min(math.sqrt(max(variance, _LEAST_VARIANCE)), math.pi)
                surest_rad = min(surest_rad, own_rad[segment])
        for segment in range(state.shape[1]):
            parent = parents[segment]
            if state[subject, segment] == STALE:
                # A held root may have turned any way, and the others as far as their joints let them.
                most_rad = math.pi if parent < 0 else min(own_rad[parent] + _STALE_RAD, math.pi)
                own_rad[segment] = max(own_rad[segment], min(own_rad[segment] + _STALE_RAD_S * tick.dt_s, most_rad))
            elif state[subject, segment] != MEASURED:
                carrier_rad = surest_rad if parent < 0 else own_rad[parent]
                bend_rad = _BARE_ROOT_RAD if parent < 0 else _BARE_RAD_PER_FLEXIBILITY * flexibility[segment]
                if corrections[subject, segment].bare_variance > 0.0:
                    bend_rad = math.sqrt(corrections[subject, segment].bare_variance)
                own_rad[segment] = min(math.sqrt(carrier_rad**2 + bend_rad**2), math.pi)

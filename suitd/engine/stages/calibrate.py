"""The `calibrate` stage: from sensors in the earth frame to segments in the scene."""

import math

from suitd.base.arrays import AnyArray, Bytes, Floats
from suitd.base.poses import INFERRED, MEASURED, STALE
from suitd.engine.sensor import Sensor
from suitd.engine.stage import Bodies, KernelStage
from suitd.engine.tick import Tick, at_each_tick
from suitd.geometry.angles import wrapped
from suitd.geometry.quaternion import Quaternion, heading_part, inverse, multiply, quaternion_of, store_quaternion
from suitd.jit.calls import Partial
from suitd.jit.compiler import helper, kernel
from suitd.jit.records import RecordTable


class Calibrate(KernelStage):
    """Applies the calibration and sets each segment's state. Before any calibration a segment is its sensor."""

    def bind(self, bodies: Bodies, memory: AnyArray, rows: slice) -> Partial:
        return at_each_tick(_calibrate, bodies.sensors[rows], bodies.scene_from_segment[rows], bodies.state[rows])


@helper
def _resume(sensor: Sensor, shown_from_earth: Quaternion) -> None:
    """A restarted sensor takes the heading that was shown while it was away. A compass may then correct that."""
    sensor.heading_correction = sensor.heading_owed = 0.0
    sensor.steered_seen_rad = sensor.steered_rad
    if not sensor.by_north:
        store_quaternion(sensor.scene_from_earth, shown_from_earth)
    elif sensor.aligned_restarts != 0:  # or else nothing has been shown yet
        w, _, _, z = multiply(shown_from_earth, inverse(quaternion_of(sensor.scene_from_earth)))
        sensor.heading_correction = wrapped(2.0 * math.atan2(z, w))


@kernel
def _calibrate(sensors: RecordTable[Sensor], scene_from_segment: Floats, state: Bytes, _: Tick) -> None:
    for subject in range(sensors.shape[0]):
        any_mounted = False
        for segment in range(sensors.shape[1]):
            any_mounted |= sensors[subject, segment].mounted
        for segment in range(sensors.shape[1]):
            sensor, shown = sensors[subject, segment], scene_from_segment[subject, segment]
            if not sensor.worn or (any_mounted and not sensor.mounted):
                state[subject, segment] = INFERRED
            elif not sensor.live:
                state[subject, segment] = STALE
            else:
                state[subject, segment] = MEASURED
                earth_from_segment = multiply(
                    quaternion_of(sensor.earth_from_sensor), quaternion_of(sensor.sensor_from_segment)
                )
                if sensor.mounted and sensor.restarts != sensor.aligned_restarts:
                    _resume(sensor, heading_part(multiply(quaternion_of(shown), inverse(earth_from_segment))))
                sensor.aligned_restarts = sensor.restarts
                store_quaternion(shown, multiply(quaternion_of(sensor.scene_from_earth), earth_from_segment))

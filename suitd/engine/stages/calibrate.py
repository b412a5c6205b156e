"""The `calibrate` stage: from sensors in the earth frame to segments in the scene."""

from suitd.base.arrays import Bytes, Floats, Records
from suitd.base.jit import kernel
from suitd.base.poses import INFERRED, MEASURED, STALE
from suitd.engine.stage import Bodies, Stage
from suitd.geometry.quaternion import about_z, heading_part, inverse, multiply, quaternion_of, store_quaternion


class Calibrate(Stage):
    """Applies the calibration and sets each segment's state. Before any calibration a segment is its sensor."""

    def run(self, bodies: Bodies, memory: Records) -> None:
        _calibrate(bodies.sensors, bodies.scene_from_segment, bodies.state)


@kernel
def _calibrate(sensors: Records, scene_from_segment: Floats, state: Bytes) -> None:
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
                if sensor.mounted and not sensor.by_north and sensor.restarts != sensor.aligned_restarts:
                    # With no compass, the best guess of its heading is the one that was shown while it was away.
                    turn = heading_part(multiply(quaternion_of(shown), inverse(earth_from_segment)))
                    store_quaternion(sensor.scene_from_earth, multiply(about_z(-sensor.heading_correction), turn))
                sensor.aligned_restarts = sensor.restarts
                store_quaternion(shown, multiply(quaternion_of(sensor.scene_from_earth), earth_from_segment))

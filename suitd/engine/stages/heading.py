"""The `heading` stage: show the headings that the body model found, in place of each compass's own."""

from suitd.base.arrays import AnyArray, Bytes, Floats, Ints
from suitd.base.poses import MEASURED
from suitd.engine.chain.state import SegmentCorrection
from suitd.engine.sensor import Sensor
from suitd.engine.stage import Bodies, Stage
from suitd.geometry.angles import wrapped
from suitd.geometry.quaternion import blend, from_rotation_vector, inverse, multiply, quaternion_of, store_quaternion
from suitd.jit.compiler import kernel
from suitd.jit.records import RecordTable

EASE_S = 0.2  # corrections come ten times a second, and must not show as steps


class Heading(Stage):
    def run(self, bodies: Bodies, memory: AnyArray) -> None:
        bodies.links.update(bodies.sensors)
        share = bodies.dt_s / (EASE_S + bodies.dt_s)
        _turn(bodies.links.corrections, bodies.sensors, bodies.state, share, bodies.scene_from_segment, bodies.jumps)


@kernel
def _turn(
    corrections: RecordTable[SegmentCorrection],
    sensors: RecordTable[Sensor],
    state: Bytes,
    share: float,
    scene_from_segment: Floats,
    jumps: Ints,
) -> None:
    for subject in range(state.shape[0]):
        jumped = False
        for segment in range(state.shape[1]):
            sensor, correction = sensors[subject, segment], corrections[subject, segment]
            if state[subject, segment] != MEASURED or not sensor.mounted:
                continue
            own_share = 1.0 if correction.must_jump else share * correction.freedom
            shown = scene_from_segment[subject, segment]

            paid_rad = own_share * sensor.heading_owed
            steered_rad = sensor.steered_rad - sensor.steered_seen_rad
            sensor.heading_owed -= paid_rad
            sensor.steered_seen_rad = sensor.steered_rad
            sensor.heading_correction = wrapped(sensor.heading_correction + paid_rad - steered_rad)
            # The mounting moves in step, since a wrong heading and the twist that it caused hide each other.
            before = quaternion_of(sensor.sensor_from_segment)
            mounting = blend(before, quaternion_of(correction.sensor_from_segment), own_share)
            store_quaternion(sensor.sensor_from_segment, mounting)
            if correction.must_jump:  # a small step can wait for the next tick
                store_quaternion(shown, multiply(quaternion_of(shown), multiply(inverse(before), mounting)))
                correction.must_jump, jumped = False, True

            turn = from_rotation_vector((0.0, 0.0, sensor.heading_correction))
            store_quaternion(shown, multiply(turn, quaternion_of(shown)))
        jumps[subject] += jumped

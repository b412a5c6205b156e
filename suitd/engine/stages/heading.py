"""The `heading` stage: show the headings that the body model found, in place of each compass's own."""

from suitd.base.arrays import AnyArray, Bytes, Floats, Ints
from suitd.base.poses import MEASURED
from suitd.engine.chain.state import SegmentCorrection
from suitd.engine.sensor import Sensor
from suitd.engine.stage import Bodies, KernelStage
from suitd.engine.tick import Tick, at_each_tick
from suitd.geometry.angles import wrapped
from suitd.geometry.quaternion import blend, from_rotation_vector, inverse, multiply, quaternion_of, store_quaternion
from suitd.jit.calls import Partial
from suitd.jit.compiler import kernel
from suitd.jit.records import RecordTable

EASE_S = 0.2  # corrections come ten times a second, and must not show as steps


class Heading(KernelStage):
    needs_body_model = True

    def bind(self, bodies: Bodies, memory: AnyArray, rows: slice) -> Partial:
        corrections, shown = bodies.links.corrections[rows], bodies.scene_from_segment[rows]
        return at_each_tick(_turn, corrections, bodies.sensors[rows], bodies.state[rows], shown, bodies.jumps[rows])


@kernel
def _turn(
    corrections: RecordTable[SegmentCorrection],
    sensors: RecordTable[Sensor],
    state: Bytes,
    scene_from_segment: Floats,
    jumps: Ints,
    tick: Tick,
) -> None:
    share = tick.dt_s / (EASE_S + tick.dt_s)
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

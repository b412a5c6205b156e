"""The `heading` stage: keep neighbours' headings together where their compasses do not."""

from suitd.base.arrays import Bytes, Floats, Records
from suitd.base.jit import kernel
from suitd.base.poses import MEASURED
from suitd.engine.stage import Bodies, Stage
from suitd.geometry.quaternion import from_rotation_vector, multiply, quaternion_of, store_quaternion

EASE_S = 0.2  # corrections come ten times a second, and must not show as steps


class Heading(Stage):
    def run(self, bodies: Bodies, memory: Records) -> None:
        bodies.links.update(bodies.sensors)
        share = bodies.dt_s / (EASE_S + bodies.dt_s)
        _turn(bodies.links.corrections, bodies.sensors, bodies.state, share, bodies.scene_from_segment)


@kernel
def _turn(corrections: Records, sensors: Records, state: Bytes, share: float, scene_from_segment: Floats) -> None:
    for subject in range(state.shape[0]):
        for segment in range(state.shape[1]):
            if state[subject, segment] == MEASURED:
                sensor, shown = sensors[subject, segment], scene_from_segment[subject, segment]
                sensor.heading_correction += share * (corrections[subject, segment].heading - sensor.heading_correction)
                turn = from_rotation_vector((0.0, 0.0, sensor.heading_correction + 0.0))
                store_quaternion(shown, multiply(turn, quaternion_of(shown)))

"""The `tilt` stage: with a limb's modelled acceleration taken out, its gravity must be its neighbour's."""

import numpy as np

from suitd.base.arrays import AnyArray, Bytes, Floats, Floats32
from suitd.base.poses import MEASURED
from suitd.engine.chain.state import SegmentCorrection
from suitd.engine.stage import Bodies, Stage
from suitd.engine.stages.heading import EASE_S
from suitd.geometry.quaternion import from_rotation_vector, multiply, quaternion_of, store_quaternion
from suitd.jit.compiler import kernel
from suitd.jit.records import RecordTable


class Tilt(Stage):
    def new_memory(self, bodies: Bodies) -> AnyArray:
        return np.zeros((*bodies.state.shape, 2), np.float32)

    def run(self, bodies: Bodies, memory: AnyArray) -> None:
        bodies.links.update(bodies.sensors)
        share = bodies.dt_s / (EASE_S + bodies.dt_s)
        _level(bodies.links.corrections, memory, bodies.state, share, bodies.scene_from_segment)


@kernel
def _level(
    corrections: RecordTable[SegmentCorrection], eased: Floats32, state: Bytes, share: float, scene_from_segment: Floats
) -> None:
    for subject in range(state.shape[0]):
        for segment in range(state.shape[1]):
            if state[subject, segment] == MEASURED:
                tilt, shown = eased[subject, segment], scene_from_segment[subject, segment]
                for axis in range(2):
                    tilt[axis] += share * (corrections[subject, segment].tilt[axis] - tilt[axis])
                turn = from_rotation_vector((tilt[0] + 0.0, tilt[1] + 0.0, 0.0))
                store_quaternion(shown, multiply(turn, quaternion_of(shown)))

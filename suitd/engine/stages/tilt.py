"""The `tilt` stage: with a limb's modelled acceleration taken out, its gravity must be its neighbour's."""

import numpy as np

from suitd.base.arrays import AnyArray, Bytes, Floats, Floats32
from suitd.base.poses import MEASURED
from suitd.engine.chain.state import SegmentCorrection
from suitd.engine.stage import Bodies, KernelStage
from suitd.engine.stages.heading import EASE_S
from suitd.engine.tick import Tick, at_each_tick
from suitd.geometry.quaternion import from_rotation_vector, multiply, quaternion_of, store_quaternion
from suitd.jit.calls import Partial
from suitd.jit.compiler import kernel
from suitd.jit.records import RecordTable


class Tilt(KernelStage):
    needs_body_model = True

    def new_memory(self, bodies: Bodies) -> AnyArray:
        return np.zeros((*bodies.state.shape, 2), np.float32)

    def bind(self, bodies: Bodies, memory: AnyArray, rows: slice) -> Partial:
        corrections, shown = bodies.links.corrections[rows], bodies.scene_from_segment[rows]
        return at_each_tick(_level, corrections, memory[rows], bodies.state[rows], shown)


@kernel
def _level(
    corrections: RecordTable[SegmentCorrection], eased: Floats32, state: Bytes, scene_from_segment: Floats, tick: Tick
) -> None:
    share = tick.dt_s / (EASE_S + tick.dt_s)
    for subject in range(state.shape[0]):
        for segment in range(state.shape[1]):
            if state[subject, segment] == MEASURED:
                tilt, shown = eased[subject, segment], scene_from_segment[subject, segment]
                for axis in range(2):
                    tilt[axis] += share * (corrections[subject, segment].tilt[axis] - tilt[axis])
                turn = from_rotation_vector((tilt[0] + 0.0, tilt[1] + 0.0, 0.0))
                store_quaternion(shown, multiply(turn, quaternion_of(shown)))

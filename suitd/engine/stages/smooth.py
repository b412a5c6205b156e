"""The optional `smooth` stage: less jitter for more lag."""

import math

import numpy as np
from pydantic import Field

from suitd.base.arrays import AnyArray, Floats
from suitd.engine.stage import Bodies, KernelStage
from suitd.engine.tick import Tick, at_each_tick
from suitd.geometry.quaternion import blend, quaternion_of, store_quaternion
from suitd.jit.calls import Partial
from suitd.jit.compiler import kernel


class Smooth(KernelStage):
    time_constant_s: float = Field(
        0.02, gt=0, le=10, description="Of a first-order low-pass; also the lag that it adds"
    )

    def new_memory(self, bodies: Bodies) -> AnyArray:
        return np.zeros(bodies.scene_from_segment.shape)

    def bind(self, bodies: Bodies, memory: AnyArray, rows: slice) -> Partial:
        shown, smoothed = bodies.scene_from_segment[rows].reshape(-1, 4), memory[rows].reshape(-1, 4)
        return at_each_tick(_smooth, shown, smoothed, float(self.time_constant_s))


@kernel
def _smooth(rotations: Floats, smoothed: Floats, time_constant_s: float, tick: Tick) -> None:
    share = 1.0 - math.exp(-tick.dt_s / time_constant_s)
    for row in range(len(rotations)):
        q = blend(quaternion_of(smoothed[row]), quaternion_of(rotations[row]), max(share, 1e-6))
        store_quaternion(smoothed[row], q)
        store_quaternion(rotations[row], q)

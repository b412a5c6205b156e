"""The optional `smooth` stage: less jitter for more lag."""

import math

import numpy as np
from pydantic import Field

from suitd.base.arrays import AnyArray, Floats
from suitd.engine.stage import Bodies, Stage
from suitd.geometry.quaternion import blend, quaternion_of, store_quaternion
from suitd.jit.compiler import kernel


class Smooth(Stage):
    time_constant_s: float = Field(
        0.02, gt=0, le=10, description="Of a first-order low-pass; also the lag that it adds"
    )

    def new_memory(self, bodies: Bodies) -> AnyArray:
        return np.zeros(bodies.scene_from_segment.shape)

    def run(self, bodies: Bodies, memory: AnyArray) -> None:
        share = 1.0 - math.exp(-bodies.dt_s / self.time_constant_s)
        _smooth(bodies.scene_from_segment.reshape(-1, 4), memory.reshape(-1, 4), share)


@kernel
def _smooth(rotations: Floats, smoothed: Floats, share: float) -> None:
    for row in range(len(rotations)):
        q = blend(quaternion_of(smoothed[row]), quaternion_of(rotations[row]), max(share, 1e-6))
        store_quaternion(smoothed[row], q)
        store_quaternion(rotations[row], q)

"""The `limits` stage: ease joints that go beyond what a body can do, and leave all others exactly as they are."""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field

from suitd.base.arrays import AnyArray, Bytes, Floats, Floats32, Ints
from suitd.base.poses import MEASURED
from suitd.engine.sensor import Sensor
from suitd.engine.stage import Bodies, KernelStage
from suitd.engine.tick import Tick, at_each_tick
from suitd.geometry.quaternion import (
    IDENTITY,
    inverse,
    multiply,
    nearest_sign,
    normalised,
    quaternion_of,
    store_quaternion,
)
from suitd.jit.calls import Partial
from suitd.jit.compiler import helper, kernel
from suitd.jit.records import RecordTable

_MEMORY_S = 4.0


class _Ranges(NamedTuple):
    parents: Ints
    sines: Floats  # (segment, axis, end), of half the limit
    give_rad: float


class Limits(KernelStage):
    """A limit is on one part of the joint's quaternion: exact for a turn about that axis, and wider for mixed ones."""

    give_rad: float = Field(0.17, gt=0, le=1, description="How far beyond its limit a joint can be pushed")

    def new_memory(self, bodies: Bodies) -> AnyArray:
        sines = np.sin(bodies.skeleton.limits_rad / 2)
        return np.broadcast_to(sines, (len(bodies.subjects), *sines.shape))

    def bind(self, bodies: Bodies, memory: AnyArray, rows: slice) -> Partial:
        ranges = _Ranges(bodies.skeleton.parents, memory[0], float(self.give_rad))
        shown, beyond = bodies.scene_from_segment[rows], bodies.links.beyond_limits[rows]
        return at_each_tick(_limit, ranges, bodies.sensors[rows], bodies.state[rows], shown, beyond)


@helper
def _eased(sine: float, least: float, most: float, give_rad: float) -> float:
    """Beyond a limit, the angle approaches the limit plus the give, with no kink."""
    if least <= sine <= most:
        return sine
    limit_rad = 2.0 * math.asin(min(max(sine, least), most))
    excess_rad = 2.0 * math.asin(min(max(sine, -1.0), 1.0)) - limit_rad
    return math.sin(0.5 * (limit_rad + give_rad * math.tanh(excess_rad / give_rad)))


@kernel
def _limit(
    ranges: _Ranges,
    sensors: RecordTable[Sensor],
    state: Bytes,
    scene_from_segment: Floats,
    beyond: Floats32,
    tick: Tick,
) -> None:
    parents, sines, give_rad = ranges
    share = tick.dt_s / (_MEMORY_S + tick.dt_s)
    for subject in range(state.shape[0]):
        shown = scene_from_segment[subject]
        for segment in range(1, state.shape[1]):
            parent, ends = parents[segment], sines[segment]
            if (
                state[subject, segment] != MEASURED
                or state[subject, parent] != MEASURED
                or not sensors[subject, segment].mounted
            ):
                continue
            scene_from_parent = quaternion_of(shown[parent])
            _, x, y, z = nearest_sign(multiply(inverse(scene_from_parent), quaternion_of(shown[segment])), IDENTITY)
            within = ends[0, 0] <= x <= ends[0, 1] and ends[1, 0] <= y <= ends[1, 1] and ends[2, 0] <= z <= ends[2, 1]
            beyond[subject, segment] += share * ((not within) - beyond[subject, segment])
            if not within:
                x = _eased(x, ends[0, 0], ends[0, 1], give_rad)
                y = _eased(y, ends[1, 0], ends[1, 1], give_rad)
                z = _eased(z, ends[2, 0], ends[2, 1], give_rad)
                eased = normalised((math.sqrt(max(1.0 - x * x - y * y - z * z, 0.0)), x, y, z))
                store_quaternion(shown[segment], multiply(scene_from_parent, eased))

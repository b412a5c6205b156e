"""The `infer` stage: rotations for segments that have no sensor."""

from typing import NamedTuple, Protocol

import numpy as np

from suitd.base.arrays import AnyArray, Bytes, Floats, Ints
from suitd.base.poses import INFERRED
from suitd.engine.bare.bone_filter import BareBone
from suitd.engine.bare.limbs import Build, Wearer, build_of, infer_limb
from suitd.engine.bare.natural import foot_below, hanging_from, shank_below
from suitd.engine.chain.state import BodyModel, Node, SegmentCorrection
from suitd.engine.sensor import Sensor
from suitd.engine.stage import Bodies, KernelStage
from suitd.engine.tick import Tick, at_each_tick
from suitd.geometry.quaternion import IDENTITY, Quaternion, blend, heading_part, quaternion_of, store_quaternion
from suitd.geometry.vector import norm, vector_of
from suitd.jit.calls import Partial
from suitd.jit.compiler import helper, kernel
from suitd.jit.records import Float32, Int32, Record, Records, RecordTable, aligned_dtype


class _LineToSensor(Record):
    goal: Int32  # the nearest sensor down the line of first children, or -1
    flexibility_to_goal: Float32


class _InferMemory(Protocol):
    """A record whose sizes depend on the skeleton."""

    lines: Records[_LineToSensor]
    bones: Records[BareBone]


class _Wearers(NamedTuple):
    """The arrays of `Bodies` that this stage uses."""

    sensors: RecordTable[Sensor]
    nodes: RecordTable[Node]
    corrections: RecordTable[SegmentCorrection]
    scene_from_segment: Floats
    state: Bytes
    offsets_m: Floats
    models: Records[BodyModel]


class Infer(KernelStage):
    """A bare thigh or upper arm is followed by the sensors at its ends. Any other bend between two sensors is shared
    among the joints between them. Segments beyond the last sensor lie as they mostly do."""

    def new_memory(self, bodies: Bodies) -> AnyArray:
        bones = max(int(build_of(bodies.skeleton).bone_slots[-1]) + 1, 1)
        dtype = aligned_dtype(
            lines=(_LineToSensor.dtype, (len(bodies.skeleton.segments),)), bones=(BareBone.dtype, (bones,))
        )
        return np.zeros(len(bodies.subjects), dtype)

    def bind(self, bodies: Bodies, memory: AnyArray, rows: slice) -> Partial:
        links = bodies.links
        group = _Wearers(
            bodies.sensors[rows],
            links.nodes[rows],
            links.corrections[rows],
            bodies.scene_from_segment[rows],
            bodies.state[rows],
            bodies.offsets_m[rows],
            links.bodies[rows],
        )
        return at_each_tick(_infer_all, build_of(bodies.skeleton), group, memory[rows])


@kernel
def _infer_all(build: Build, group: _Wearers, memory: AnyArray, tick: Tick) -> None:
    for subject in range(len(memory)):
        wearer = Wearer(
            group.sensors[subject],
            group.nodes[subject],
            group.corrections[subject],
            group.scene_from_segment[subject],
            group.state[subject],
            group.offsets_m[subject],
            group.models[subject].calibrations,
            tick.dt_s,
        )
        _infer(memory[subject], build, wearer)


@helper
def _infer(kept: _InferMemory, build: Build, wearer: Wearer) -> None:
    shown, state, lines, calibrated = wearer.shown, wearer.state, kept.lines, False
    _find_goals(build.parents, build.flexibility, state, lines)
    for sensor in wearer.sensors:
        calibrated |= sensor.mounted
    for segment in range(len(state)):
        if state[segment] != INFERRED:
            continue
        parent, goal = build.parents[segment], lines[segment].goal
        wearer.corrections[segment].bare_variance = 0.0
        if parent < 0:
            store_quaternion(shown[segment], _bare_root(build.parents, shown, state, goal))
        elif calibrated and goal >= 0 and goal == build.hinged_child[segment]:
            infer_limb(kept.bones[build.bone_slots[segment]], build, wearer, segment)
        else:
            q = quaternion_of(shown[parent])
            if calibrated and build.parent_from_resting[segment, 0] < 1.0:
                q = hanging_from(q, quaternion_of(build.parent_from_resting[segment]))
            if goal >= 0:
                share = build.flexibility[segment] / (build.flexibility[segment] + lines[segment].flexibility_to_goal)
                q = blend(q, quaternion_of(shown[goal]), share)
            elif build.upright[segment]:
                q = heading_part(q)
            elif calibrated and build.swings[segment]:
                is_shank = norm(vector_of(build.bending_axes[segment])) > 0.0
                q = shank_below(q) if is_shank else foot_below(q) if build.has_soles[segment] else q
            store_quaternion(shown[segment], q)


@helper
def _find_goals(parents: Ints, flexibility: Floats, state: Bytes, lines: Records[_LineToSensor]) -> None:
    for segment in range(len(parents)):
        lines[segment].goal = -1
    # Backwards, so that a child is done before its parent, and the first child has the last word.
    for segment in range(len(parents) - 1, 0, -1):
        line, above, bare = lines[segment], lines[parents[segment]], state[segment] == INFERRED
        above.goal = line.goal if bare else segment
        above.flexibility_to_goal = flexibility[segment] + (line.flexibility_to_goal if bare else 0.0)


@helper
def _bare_root(parents: Ints, shown: Floats, state: Bytes, goal: int) -> Quaternion:
    """Upright, and facing where the trunk does, or else where the sensors nearest to the root do."""
    if goal >= 0:
        return heading_part(quaternion_of(shown[goal]))
    facing, count = IDENTITY, 0
    for segment in range(1, len(parents)):
        ancestor = parents[segment]
        while ancestor >= 0 and state[ancestor] == INFERRED:
            ancestor = parents[ancestor]
        if state[segment] != INFERRED and ancestor < 0:
            count += 1
            facing = blend(facing, heading_part(quaternion_of(shown[segment])), 1.0 / count)
    return facing

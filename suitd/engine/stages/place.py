"""The `place` stage: where the root is, and which soles are planted."""

import math

import numpy as np
from pydantic import Field

from suitd.base.arrays import Bytes, Floats, Ints, Record, Records, record_dtype
from suitd.base.jit import helper, kernel
from suitd.base.poses import INFERRED, MEASURED
from suitd.engine.chain.footing import SOLE, feel_floor
from suitd.engine.chain.inertia import coast, start_inertia
from suitd.engine.chain.strides import STRIDE, watch_stride
from suitd.engine.chain.walker import WALKER, move, velocity_step
from suitd.engine.stage import Bodies, Stage
from suitd.geometry.kinematics import place_joints
from suitd.geometry.quaternion import quaternion_of, rotate, store_quaternion, turned
from suitd.geometry.vector import UP, add, cross, dot, mix, norm, store_vector, unit, vector_of

_LONGEST_STEP_S = 0.25  # after a longer pause of the server, nothing is known about the way between
_LEVER_EASE_S = 1.0
_STANDING_M = 0.02


class Place(Stage):
    """A skeleton without soles hangs from its fixed root."""

    travel: bool = Field(True, description="Whether subjects move through the room, or stay at their start")
    learn_stride: bool = Field(True, description="Whether the feet's accelerometers correct the distance walked")

    def new_memory(self, bodies: Bodies) -> Records:
        soles, segments = max(len(bodies.skeleton.sole_segments), 1), len(bodies.skeleton.segments)
        dtype = record_dtype(
            walker=WALKER, soles=(SOLE, (soles,)), strides=(STRIDE, (soles,)), joints_m=(np.float64, (segments, 3))
        )
        memory = np.zeros(len(bodies.subjects), dtype)
        memory["walker"]["placement"] = -1
        return memory

    def run(self, bodies: Bodies, memory: Records) -> None:
        skeleton = bodies.skeleton
        if not len(skeleton.sole_segments):
            bodies.root_m[:] = skeleton.root_m
            bodies.root_m[:, :2] += bodies.starts_m
            return
        bodies.links.update(bodies.sensors)
        build = (
            skeleton.parents,
            skeleton.sole_segments,
            bodies.offsets_m,
            bodies.soles_m,
            bodies.tips_m,
            bodies.links.root_levers_m,
        )
        pose = (bodies.sensors, bodies.scene_from_segment, bodies.state)
        _place(
            build,
            pose,
            bodies.starts_m,
            bodies.placements,
            bodies.dt_s,
            self.learn_stride,
            memory,
            bodies.root_m,
            bodies.contacts,
        )
        if not self.travel:
            bodies.root_m[:, :2] = bodies.starts_m


@helper
def _has_a_tracked_leg(parents: Ints, sole_segments: Ints, sensors: Records, state: Bytes) -> bool:
    for segment in sole_segments:
        while segment > 0:
            if state[segment] == MEASURED and sensors[segment].mounted:
                return True
            segment = parents[segment]
    return False


@helper
def _place_soles(soles: Records, sole_segments: Ints, soles_m: Floats, shown: Floats, joints_m: Floats) -> float:
    """Returns the height of the lowest point, which may be a knee or a hand."""
    lowest_m = np.inf
    for segment in range(len(joints_m)):
        lowest_m = min(lowest_m, joints_m[segment, 2] + 0.01)
    for index, segment in enumerate(sole_segments):
        sole, offset_m = soles[index], rotate(quaternion_of(shown[segment]), vector_of(soles_m[index]))
        store_vector(sole.before_m, vector_of(sole.at_m))
        store_vector(sole.at_m, add(vector_of(joints_m[segment]), offset_m))
        lowest_m = min(lowest_m, sole.at_m[2])
    return lowest_m


@helper
def _lift_toes(
    parents: Ints, sole_segments: Ints, tips_m: Floats, state: Bytes, joints_m: Floats, height_m: float, shown: Floats
) -> None:
    """A bare segment on a foot bends up rather than go through the floor."""
    for index, foot in enumerate(sole_segments):
        toe = foot + 1
        if (
            toe < len(parents)
            and parents[toe] == foot
            and state[toe] == INFERRED
            and (index == 0 or sole_segments[index - 1] != foot)
        ):
            q = quaternion_of(shown[toe])
            reach_m, room_m = rotate(q, vector_of(tips_m[toe])), max(height_m + joints_m[toe, 2], 0.0)
            if reach_m[2] < -room_m:
                ahead = cross(rotate(q, (0.0, 1.0, 0.0)), UP)
                pitch_rad = math.atan2(-reach_m[2], dot(unit(ahead), reach_m))
                store_quaternion(shown[toe], turned(q, (0.0, math.asin(room_m / norm(reach_m)) - pitch_rad, 0.0)))


@helper
def _watch_strides(kept: Record, sole_segments: Ints, sensors: Records, contacts: Bytes, dt_s: float) -> None:
    for index, segment in enumerate(sole_segments):
        if index == 0 or sole_segments[index - 1] != segment:
            place_m = add(vector_of(kept.walker.position_m), vector_of(kept.soles[index].at_m))
            watch_stride(
                kept.walker.stride_gain, kept.strides[index], sensors[segment], contacts[index] > 0, place_m, dt_s
            )


@kernel
def _place(
    build: tuple[Ints, Ints, Floats, Floats, Floats, Floats],
    pose: tuple[Records, Floats, Bytes],
    starts_m: Floats,
    placements: Ints,
    dt_s: float,
    learn_stride: bool,
    memory: Records,
    root_m: Floats,
    contacts: Bytes,
) -> None:
    parents, sole_segments, offsets_m, soles_m, tips_m, levers_m = build
    joints_m = memory[0].joints_m  # scratch, which all share so that it stays in the cache
    for subject in range(len(memory)):
        sensors, shown, state = pose[0][subject], pose[1][subject], pose[2][subject]
        walker, soles = memory[subject].walker, memory[subject].soles
        store_vector(
            walker.lever_m, mix(vector_of(walker.lever_m), vector_of(levers_m[subject]), dt_s / (_LEVER_EASE_S + dt_s))
        )
        to_root_m = rotate(quaternion_of(shown[0]), vector_of(walker.lever_m))
        place_joints(parents, offsets_m[subject], shown, to_root_m, joints_m)
        lowest_m = _place_soles(soles, sole_segments, soles_m[subject], shown, joints_m)

        walking = 0.0 < dt_s < _LONGEST_STEP_S and _has_a_tracked_leg(parents, sole_segments, sensors, state)
        inertial, step = walking and state[0] == MEASURED and sensors[0].inertial, velocity_step(walker, sensors[0])
        if inertial and walker.was_inertial:
            coast(walker.inertia, step, dt_s)
        else:
            start_inertia(walker.inertia)
        replaced = walker.placement != placements[subject]
        if walking and walker.running and not replaced:
            move(
                walker,
                feel_floor(soles, walker.inertia, walker.position_m[2], lowest_m, inertial, dt_s, contacts[subject]),
                inertial,
                dt_s,
            )
            if learn_stride:
                _watch_strides(memory[subject], sole_segments, sensors, contacts[subject], dt_s)
        else:
            x, y = (
                (starts_m[subject, 0], starts_m[subject, 1]) if replaced else (root_m[subject, 0], root_m[subject, 1])
            )
            store_vector(walker.position_m, (x - to_root_m[0], y - to_root_m[1], -lowest_m))
            for index in range(len(sole_segments)):
                contacts[subject, index] = soles[index].at_m[2] < lowest_m + _STANDING_M
                memory[subject].strides[index].since_s = np.inf
        walker.running, walker.was_inertial, walker.placement = walking, inertial, placements[subject]
        store_vector(root_m[subject], add(vector_of(walker.position_m), to_root_m))
        _lift_toes(parents, sole_segments, tips_m[subject], state, joints_m, walker.position_m[2], shown)

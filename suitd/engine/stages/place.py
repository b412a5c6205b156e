"""The `place` stage: where the root is, and which soles are planted."""

from typing import NamedTuple, Protocol

import numpy as np
from pydantic import Field

from suitd.base.arrays import AnyArray, Bytes, Floats, Ints
from suitd.engine.chain.state import Node, SegmentCorrection
from suitd.engine.locomotion.carriers import follow_carriers
from suitd.engine.locomotion.contacts import place_points
from suitd.engine.locomotion.levels import start_ground
from suitd.engine.locomotion.reach import lift_toes, reach_feet
from suitd.engine.locomotion.state import Body, ContactPoint, Footing, Ground, Walker, footing_of
from suitd.engine.locomotion.walker import (
    count_distance,
    has_a_tracked_leg,
    lowest_point_m,
    walk_by_odometer,
    walk_by_pose,
)
from suitd.engine.sensor import Sensor
from suitd.engine.stage import Bodies, KernelStage
from suitd.engine.tick import Tick, at_each_tick
from suitd.geometry.kinematics import place_joints
from suitd.geometry.vector import ZERO, add, store_vector, vector_of
from suitd.jit.calls import Partial
from suitd.jit.compiler import helper, kernel
from suitd.jit.prefetch import prefetch
from suitd.jit.records import Records, RecordTable, aligned_dtype

_LONGEST_STEP_S = 0.25  # after a longer pause of the server, nothing is known about the way between


class _PlaceMemory(Protocol):
    """A record whose sizes depend on the skeleton."""

    walker: Walker
    points: Records[ContactPoint]


class _Options(NamedTuple):
    in_place: bool
    flat_floor: bool
    use_feet: bool


class _Group(NamedTuple):
    """The arrays of `Bodies` that this stage uses."""

    sensors: RecordTable[Sensor]
    nodes: RecordTable[Node]
    corrections: RecordTable[SegmentCorrection]
    root_levers_m: Floats
    scene_from_segment: Floats
    state: Bytes
    confidence_rad: Floats
    offsets_m: Floats
    soles_m: Floats
    tips_m: Floats
    starts_m: Floats
    placements: Ints
    grounds: Records[Ground]
    root_m: Floats
    contacts: Bytes


class Place(KernelStage):
    """A skeleton without soles hangs from its fixed root."""

    travel: bool = Field(True, description="Whether subjects move through the room, or stay at their start")
    treadmill: bool = Field(False, description="Keep subjects at their start and on one floor, and count the distance")
    flat_floor: bool = Field(False, description="Keep subjects on one floor, in place of following stairs and ladders")
    learn_stride: bool = Field(True, description="Whether the feet's own accelerometers help to measure each stride")

    needs_body_model = True

    def new_memory(self, bodies: Bodies) -> AnyArray:
        points, segments = len(footing_of(bodies.skeleton).point_segments), len(bodies.skeleton.segments)
        dtype = aligned_dtype(
            walker=Walker.dtype, points=(ContactPoint.dtype, (points,)), joints_m=(np.float64, (segments, 3))
        )
        memory = np.zeros(len(bodies.subjects), dtype)
        memory["walker"]["placement"] = -1
        return memory

    def bind(self, bodies: Bodies, memory: AnyArray, rows: slice) -> Partial:
        skeleton, links = bodies.skeleton, bodies.links
        if not len(skeleton.sole_segments):
            return at_each_tick(_hang_all, np.array(skeleton.root_m, float), bodies.starts_m[rows], bodies.root_m[rows])
        in_place = self.treadmill or not self.travel
        options = _Options(in_place, in_place or self.flat_floor, self.learn_stride)
        group = _Group(
            bodies.sensors[rows],
            links.nodes[rows],
            links.corrections[rows],
            links.root_levers_m[rows],
            bodies.scene_from_segment[rows],
            bodies.state[rows],
            bodies.confidence_rad[rows],
            bodies.offsets_m[rows],
            bodies.soles_m[rows],
            bodies.tips_m[rows],
            bodies.starts_m[rows],
            bodies.placements[rows],
            bodies.grounds[rows],
            bodies.root_m[rows],
            bodies.contacts[rows],
        )
        return at_each_tick(_place_all, footing_of(skeleton), group, options, memory[rows])


@kernel
def _hang_all(fixed_root_m: Floats, starts_m: Floats, root_m: Floats, _: Tick) -> None:
    for subject in range(len(root_m)):
        start_m = (starts_m[subject, 0], starts_m[subject, 1], 0.0)
        store_vector(root_m[subject], add(vector_of(fixed_root_m), start_m))


@kernel
def _place_all(footing: Footing, group: _Group, options: _Options, memory: AnyArray, tick: Tick) -> None:
    joints_m = memory[0].joints_m  # scratch, which all share so that it stays in the cache
    for subject in range(len(memory)):
        if subject + 1 < len(memory):
            prefetch(memory[subject + 1], memory.itemsize - 8 * joints_m.size)
        body = Body(
            group.sensors[subject],
            group.nodes[subject],
            group.corrections[subject],
            group.scene_from_segment[subject],
            group.state[subject],
            group.confidence_rad[subject],
            group.offsets_m[subject],
            joints_m,
        )
        place_joints(footing.parents, body.offsets_m, body.shown, ZERO, joints_m)
        _place(memory[subject], footing, body, group, subject, options, tick.dt_s)


@helper
def _place(
    kept: _PlaceMemory, footing: Footing, body: Body, group: _Group, subject: int, options: _Options, dt_s: float
) -> None:
    walker, points, ground = kept.walker, kept.points, group.grounds[subject]
    start_m, root_m, contacts = group.starts_m[subject], group.root_m[subject], group.contacts[subject]
    place_points(points, footing, body, group.soles_m[subject])
    lowest_m = lowest_point_m(points, footing, body.joints_m)
    if walker.placement != group.placements[subject]:
        walker.placement, walker.running = group.placements[subject], False
        store_vector(walker.root_m, (start_m[0], start_m[1], -lowest_m))
        start_ground(ground, vector_of(walker.root_m))

    walking = 0.0 < dt_s < _LONGEST_STEP_S and has_a_tracked_leg(footing, body)
    walker.running &= walking
    changed = follow_carriers(walker, footing, body, group.root_levers_m[subject], options.use_feet, dt_s)
    if walker.inertial and walker.running:
        walk_by_odometer(walker, points, ground, footing, body, options.flat_floor, changed, dt_s, contacts)
    else:
        walk_by_pose(walker, points, footing, lowest_m, ground.level_m, walker.running, contacts)
    if options.flat_floor:
        walker.root_m[2] = max(walker.root_m[2], -lowest_m)
    walker.running = walking
    count_distance(ground, walker.root_m)

    store_vector(root_m, vector_of(walker.root_m))
    if walker.inertial and walker.running:
        root_m[2] -= reach_feet(walker, footing, body)
    lift_toes(walker, footing, body, group.tips_m[subject], ground.level_m)
    for axis in range(2):
        if options.in_place:
            ground.belt_m[axis] = root_m[axis] - start_m[axis]
        root_m[axis] -= ground.belt_m[axis]

"""The `place` stage: where the root is. Planted feet carry it; between footfalls, its own accelerometer does."""

import numpy as np

from suitd.base.arrays import Bytes, Floats, Ints, Record, Records, record_dtype
from suitd.base.jit import helper, kernel
from suitd.base.poses import MEASURED
from suitd.engine.chain.footing import SOLE, Footing, feel_floor
from suitd.engine.chain.inertia import INERTIA, coast, observe_velocity, start_inertia
from suitd.engine.stage import Bodies, Stage
from suitd.geometry.kinematics import place_joints
from suitd.geometry.quaternion import about_z, multiply, quaternion_of, rotate
from suitd.geometry.vector import ZERO, Vector, add, mix, scale, store_vector, subtract, vector_of

_LONGEST_STEP_S = 0.25  # after a longer pause of the server, nothing is known about the way between
_LONGEST_FLIGHT_S = 1.0
_LANDING_S = 0.04
_LEVER_EASE_S = 1.0


class Place(Stage):
    """A skeleton without soles hangs from its fixed root."""

    def new_memory(self, bodies: Bodies) -> Records:
        dtype = record_dtype(
            placement=np.int64,
            running=np.bool_,
            was_inertial=np.bool_,
            airborne_s=np.float64,
            position_m=(np.float64, 3),  # of the root's sensor
            lever_m=(np.float64, 3),
            sensor_velocity=(np.float64, 3),
            inertia=INERTIA,
        )
        memory = np.zeros(
            len(bodies.subjects), [("walker", dtype), ("soles", SOLE, (max(len(bodies.skeleton.sole_segments), 1),))]
        )
        memory["walker"]["placement"] = -1
        return memory

    def run(self, bodies: Bodies, memory: Records) -> None:
        skeleton = bodies.skeleton
        if not len(skeleton.sole_segments):
            bodies.root_m[:] = skeleton.root_m
            bodies.root_m[:, :2] += bodies.starts_m
            return
        bodies.links.update(bodies.sensors)
        _place(
            (skeleton.parents, skeleton.sole_segments, bodies.offsets_m, bodies.soles_m, bodies.links.root_levers_m),
            (bodies.starts_m, bodies.placements, np.empty(bodies.offsets_m.shape[1:])),
            bodies.sensors,
            bodies.scene_from_segment,
            bodies.state,
            bodies.dt_s,
            memory,
            bodies.root_m,
            bodies.contacts,
        )


@helper
def _has_a_tracked_leg(parents: Ints, sole_segments: Ints, state: Bytes) -> bool:
    for segment in sole_segments:
        while segment > 0:
            if state[segment] == MEASURED:
                return True
            segment = parents[segment]
    return False


@helper
def _velocity_step(walker: Record, sensor: Record) -> Vector:
    """The root sensor's change of velocity since the last tick, in the scene."""
    step = subtract(vector_of(sensor.velocity), vector_of(walker.sensor_velocity))
    store_vector(walker.sensor_velocity, vector_of(sensor.velocity))
    return rotate(multiply(about_z(sensor.heading_correction + 0.0), quaternion_of(sensor.scene_from_earth)), step)


@helper
def _move(walker: Record, footing: Footing, inertial: bool, dt_s: float) -> None:
    support, carried_m, variance, lowest_m = footing
    walker.airborne_s = 0.0 if support > 0.0 else walker.airborne_s + dt_s
    moved_m = carried_m
    if inertial:
        if support > 0.0:
            observe_velocity(walker.inertia, scale(carried_m, 1.0 / dt_s), variance / dt_s)
        elif walker.airborne_s > _LONGEST_FLIGHT_S:  # seated with the feet up, then, or lying down
            observe_velocity(walker.inertia, ZERO, 0.05 / dt_s)
        moved_m = mix(scale(vector_of(walker.inertia.velocity), dt_s), carried_m, support)
    x, y, z = add(vector_of(walker.position_m), moved_m)
    grounding = 1.0 if walker.airborne_s > _LONGEST_FLIGHT_S else support
    z += (grounding * dt_s / (_LANDING_S + dt_s) if inertial else 1.0) * (-lowest_m - z)
    store_vector(walker.position_m, (x, y, max(z, -lowest_m)))


@kernel
def _place(
    build: tuple[Ints, Ints, Floats, Floats, Floats],
    room: tuple[Floats, Ints, Floats],
    sensors: Records,
    scene_from_segment: Floats,
    state: Bytes,
    dt_s: float,
    memory: Records,
    root_m: Floats,
    contacts: Bytes,
) -> None:
    parents, sole_segments, offsets_m, soles_m, levers_m = build
    starts_m, placements, joints_m = room
    for subject in range(len(memory)):
        walker, soles, shown = memory[subject].walker, memory[subject].soles, scene_from_segment[subject]
        store_vector(
            walker.lever_m, mix(vector_of(walker.lever_m), vector_of(levers_m[subject]), dt_s / (_LEVER_EASE_S + dt_s))
        )
        root_from_sensor_m = rotate(quaternion_of(shown[0]), vector_of(walker.lever_m))
        place_joints(parents, offsets_m[subject], shown, root_from_sensor_m, joints_m)
        lowest_m, calibrated = np.inf, False
        for segment in range(len(parents)):
            lowest_m = min(lowest_m, joints_m[segment, 2] + 0.01)  # a knee or a hand may be the lowest
            calibrated |= sensors[subject, segment].mounted and state[subject, segment] == MEASURED
        for index, segment in enumerate(sole_segments):
            sole = soles[index]
            store_vector(sole.before_m, vector_of(sole.at_m))
            store_vector(
                sole.at_m,
                add(
                    vector_of(joints_m[segment]),
                    rotate(quaternion_of(shown[segment]), vector_of(soles_m[subject, index])),
                ),
            )
            lowest_m = min(lowest_m, sole.at_m[2])

        walking = (
            calibrated and 0.0 < dt_s < _LONGEST_STEP_S and _has_a_tracked_leg(parents, sole_segments, state[subject])
        )
        inertial, step = walking and state[subject, 0] == MEASURED, _velocity_step(walker, sensors[subject, 0])
        if inertial and walker.was_inertial:
            coast(walker.inertia, step, dt_s)
        else:
            start_inertia(walker.inertia)
        if walking and walker.running and walker.placement == placements[subject]:
            footing = feel_floor(
                soles, walker.inertia, walker.position_m[2], lowest_m, inertial, dt_s, contacts[subject]
            )
            _move(walker, footing, inertial, dt_s)
        else:
            x, y = (
                (root_m[subject, 0], root_m[subject, 1])
                if walker.placement == placements[subject]
                else (starts_m[subject, 0], starts_m[subject, 1])
            )
            store_vector(walker.position_m, (x - root_from_sensor_m[0], y - root_from_sensor_m[1], -lowest_m))
            for index in range(len(sole_segments)):
                contacts[subject, index] = soles[index].at_m[2] < lowest_m + 0.02
        walker.running, walker.was_inertial, walker.placement = walking, inertial, placements[subject]
        store_vector(root_m[subject], add(vector_of(walker.position_m), root_from_sensor_m))

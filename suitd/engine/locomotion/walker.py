"""One subject's tick: step the odometer, and move the shown root after it without letting a flat foot slide."""

import math

from suitd.base.arrays import Bytes, Floats
from suitd.base.poses import MEASURED
from suitd.engine.locomotion.carriers import is_bare_leg, span_legs
from suitd.engine.locomotion.contacts import STILL, falling_off, feel_feet, feel_others, time_points
from suitd.engine.locomotion.levels import stand_on_levels
from suitd.engine.locomotion.odometer import CARRIER_ROWS, POSITION, VELOCITY, estimate_of
from suitd.engine.locomotion.state import Body, ContactPoint, Footing, Ground, Walker
from suitd.geometry.vector import ZERO, Vector, add, mix, scale, store_vector, subtract, vector_of
from suitd.jit.compiler import helper, subroutine
from suitd.jit.records import Records

_CATCH_UP_S = 0.075
_CATCH_UP_WHILE_FLAT = 0.1  # a foot that rolls or lands hides a slide, and one that lies flat does not
_STANDS_AFTER_S = 1.0
_LANDING_S = 0.04
_SINK_FADES_S = 0.5
_MOST_SUNK_M = 0.15
_LOWEST_SOLES_M = 0.02
_JOINT_RADIUS_M = 0.01
_MILESTONE_M = 0.5  # shorter ways are sway, and no distance


@helper
def has_a_tracked_leg(footing: Footing, body: Body) -> bool:
    for segment in footing.feet:
        while segment > 0:
            if body.state[segment] == MEASURED and body.sensors[segment].mounted:
                return True
            segment = footing.parents[segment]
    return False


@helper
def lowest_point_m(points: Records[ContactPoint], footing: Footing, joints_m: Floats) -> float:
    """From the root. It may be a knee or a hand."""
    lowest_m = math.inf
    for segment in range(len(joints_m)):
        lowest_m = min(lowest_m, joints_m[segment, 2] + _JOINT_RADIUS_M)
    for sole in range(footing.sole_count):
        lowest_m = min(lowest_m, points[sole].at_m[2])
    return lowest_m


@helper
def _carried_step_m(points: Records[ContactPoint]) -> Vector:
    """The root's step that keeps the points at rest where they are."""
    step_m, total = ZERO, 1e-30
    for point in points:
        step_m, total = subtract(step_m, scale(vector_of(point.step_m), point.still**2)), total + point.still**2
    return scale(step_m, 1.0 / total)


@helper
def _mark_contacts(walker: Walker, points: Records[ContactPoint], footing: Footing, contacts: Bytes) -> None:
    for sole in range(footing.sole_count):
        bears = footing.point_feet[sole] < 0 or walker.feet[footing.point_feet[sole]].bears or not walker.inertial
        contacts[sole] = bears and points[sole].still > (STILL if contacts[sole] else 0.4)


@subroutine
def walk_by_pose(
    walker: Walker,
    points: Records[ContactPoint],
    footing: Footing,
    lowest_m: float,
    floor_m: float,
    moving: bool,
    contacts: Bytes,
) -> None:
    """Without accelerations there is no telling which sole moves, so the lowest are planted, and on the floor."""
    for index in range(len(points)):
        points[index].still = falling_off(points[index].at_m[2] - lowest_m, _LOWEST_SOLES_M) * (
            index < footing.sole_count
        )
    x, y, _ = add(vector_of(walker.root_m), _carried_step_m(points) if moving else ZERO)
    store_vector(walker.root_m, (x, y, floor_m - lowest_m))
    walker.sunk_m = 0.0
    for index in range(len(footing.feet)):
        walker.feet[index].stands, walker.feet[index].bears = False, True
    _mark_contacts(walker, points, footing, contacts)


@helper
def walk_by_odometer(
    walker: Walker,
    points: Records[ContactPoint],
    ground: Ground,
    footing: Footing,
    body: Body,
    flat_floor: bool,
    new_carriers: bool,
    dt_s: float,
    contacts: Bytes,
) -> None:
    span_legs(walker, footing, body, dt_s)
    if not new_carriers:
        time_points(walker, points, footing, dt_s)
        feel_feet(walker, points, footing, body, dt_s)
        feel_others(walker, points, footing, body, dt_s)
        stand_on_levels(walker, points, ground, footing, body, flat_floor, dt_s)
    _mark_contacts(walker, points, footing, contacts)

    support = flatness = 0.0
    longest_s = max(
        walker.feet[0].still_for_s * walker.feet[0].stands, walker.feet[1].still_for_s * walker.feet[1].stands
    )
    for point in points:
        support = max(support, min(2.0 * point.still, 1.0))
    for index in range(len(footing.feet)):
        foot = walker.feet[index]
        if is_bare_leg(footing, body, footing.feet[index]):  # it is made to reach its foot afterwards
            support = 0.0
        is_plain = walker.carriers[index + 1].segment != footing.feet[index] or foot.still_for_s > _STANDS_AFTER_S
        flatness = max(flatness, foot.still if is_plain else foot.calm)
        if foot.stands and support > 0.0 and foot.still_for_s >= longest_s:  # the other may be on its way
            point = points[foot.landed_on]
            height_m = _odometer_root_m(walker)[2] + point.at_m[2] - foot.footfall_m[2]
            walker.sunk_m += point.still * dt_s / (_LANDING_S + dt_s) * (height_m - walker.sunk_m)
    walker.sunk_m = min(max(walker.sunk_m * _SINK_FADES_S / (_SINK_FADES_S + dt_s), -_MOST_SUNK_M), _MOST_SUNK_M)

    step_m = mix(scale(estimate_of(walker.odometer, VELOCITY), dt_s), _carried_step_m(points), support)
    root_m, wanted_m = add(vector_of(walker.root_m), step_m), _odometer_root_m(walker)
    if walker.carriers[0].segment < 0:  # without a sensor of its own, the odometer's root lags
        wanted_m = mix(wanted_m, _root_over_feet_m(walker, footing), support)
    share = dt_s / (_CATCH_UP_S + dt_s) * (1.0 - (1.0 - _CATCH_UP_WHILE_FLAT) * support * flatness)
    x, y, _ = mix(root_m, wanted_m, share)
    z = root_m[2] + dt_s / (_LANDING_S + dt_s) * (wanted_m[2] - walker.sunk_m - root_m[2])
    store_vector(walker.root_m, (x, y, z))


@helper
def _odometer_root_m(walker: Walker) -> Vector:
    return subtract(estimate_of(walker.odometer, POSITION), vector_of(walker.carriers[0].at_m))


@helper
def _root_over_feet_m(walker: Walker, footing: Footing) -> Vector:
    """Where the pose puts the root, from where the odometer has the feet that rest. Its height stays the odometer's."""
    root_m, total = _odometer_root_m(walker), 1e-9
    for index in range(len(footing.feet)):
        carrier, weight = walker.carriers[index + 1], walker.feet[index].still ** 2
        if carrier.segment >= 0:
            foot_m, total = estimate_of(walker.odometer, CARRIER_ROWS * (index + 1) + POSITION), total + weight
            x, y, _ = mix(root_m, subtract(foot_m, vector_of(carrier.at_m)), weight / total)
            root_m = (x, y, root_m[2])
    return root_m


@helper
def count_distance(ground: Ground, root_m: Floats) -> None:
    way_m = math.hypot(root_m[0] - ground.milestone_m[0], root_m[1] - ground.milestone_m[1])
    if way_m > _MILESTONE_M:
        ground.distance_m += way_m
        ground.milestone_m[0], ground.milestone_m[1] = root_m[0], root_m[1]

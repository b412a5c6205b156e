"""How high a subject stands: on a floor, or on stairs, rungs or rough ground between floors.

Heights from accelerometers and legs are off by a centimetre or two in each step, which an hour would add up to
storeys. So a foot that lands near the height of the last footfall is taken to be level with it. Where several in a row
were, there is a floor, which is remembered. A subject who comes back to about its height is on it again.
"""

import math

from suitd.engine.locomotion.contacts import STILL, carrier_of
from suitd.engine.locomotion.odometer import CARRIER_ROWS, HEIGHT, NO_ROW, POSITION, VELOCITY, estimate_of, observe
from suitd.engine.locomotion.state import MOST_FLOORS, Body, ContactPoint, Foot, Footing, Ground, Walker
from suitd.geometry.quaternion import quaternion_of, rotate
from suitd.geometry.vector import UP, Vector, norm, store_vector
from suitd.jit.compiler import helper, subroutine
from suitd.jit.records import Records

_LEVEL_WITHIN_M = 0.05
_LEVEL_AFTER_A_RISE_M = 0.015  # on rough ground, a small rise is more likely true
_DOUBT_DEVIATIONS = 2.0
_FLOOR_WITHIN_M = 0.06
_MOST_SNAP_M = 0.12  # less than the lowest of stairs
_STEP_ERROR_M = 0.015
_FLOOR_FOOTFALLS = 5
_LEAST_STEP_M = 0.1
_RISE_COUNTS_AFTER_S = 0.15
_SAME_HEIGHT_M = 0.03
_STANDING_M = 0.01
_STANDING_LASTS_S = 0.3
_BEARING_M_S = 0.2
_BEARING_AFTER_S = 0.2
_RAMP_RAD = 0.06
_RAMP_RISE_SHARE = 0.5
_FLAT_CALM = 0.5


@subroutine
def start_ground(ground: Ground, place_m: Vector) -> None:
    ground.floor_count, ground.level_footfalls = 1, _FLOOR_FOOTFALLS
    ground.floors_m[0] = ground.floor_doubts_m2[0] = ground.level_m = ground.distance_m = 0.0
    for axis in range(2):
        ground.milestone_m[axis] = ground.footfall_m[axis] = place_m[axis]
        ground.belt_m[axis] = 0.0


@helper
def _nearest_floor(ground: Ground, height_m: float) -> int:
    nearest = 0
    for index in range(ground.floor_count):
        if abs(ground.floors_m[index] - height_m) < abs(ground.floors_m[nearest] - height_m):
            nearest = index
    return nearest


@subroutine
def _stay_level(ground: Ground) -> None:
    """This is level ground, so it is a known floor, or may become one."""
    ground.level_footfalls = min(ground.level_footfalls + 1, _FLOOR_FOOTFALLS)
    floor = _nearest_floor(ground, ground.level_m)
    reach_m = min(_FLOOR_WITHIN_M + 2.0 * math.sqrt(ground.floor_doubts_m2[floor]), _MOST_SNAP_M)
    if abs(ground.floors_m[floor] - ground.level_m) > reach_m:
        if ground.level_footfalls < _FLOOR_FOOTFALLS:
            return
        floor = min(ground.floor_count, MOST_FLOORS - 1)  # when all are taken, the newest gives way
        ground.floor_count, ground.floors_m[floor] = floor + 1, ground.level_m
    ground.level_m, ground.floor_doubts_m2[floor] = ground.floors_m[floor], 0.0


@helper
def _is_on_ramp(ground: Ground, foot: Foot, sole_normal: Vector, place_m: Vector) -> bool:
    """The sole lies at a slope, and the height has changed as that slope would have it."""
    way_m = place_m[0] - ground.footfall_m[0], place_m[1] - ground.footfall_m[1]
    rise_m = -(sole_normal[0] * way_m[0] + sole_normal[1] * way_m[1])
    return bool(
        foot.calm > _FLAT_CALM
        and _RAMP_RAD * max(math.hypot(way_m[0], way_m[1]), 0.3) < abs(rise_m)
        and _RAMP_RISE_SHARE < (place_m[2] - ground.level_m) / rise_m < 1.0 / _RAMP_RISE_SHARE
    )


@subroutine
def _land(walker: Walker, ground: Ground, index: int, sole_normal: Vector) -> None:
    foot, row = walker.feet[index], CARRIER_ROWS * carrier_of(walker, index) + POSITION
    x, y, _ = estimate_of(walker.odometer, row)
    place_m, doubt_m = (
        (x, y, foot.height_m + 0.0),
        _DOUBT_DEVIATIONS * math.sqrt(walker.odometer.covariance[HEIGHT, row, row]),
    )
    within_m = min((_LEVEL_WITHIN_M if ground.level_footfalls else _LEVEL_AFTER_A_RISE_M) + doubt_m, _MOST_SNAP_M)
    if abs(foot.height_m - ground.level_m) < within_m and not _is_on_ramp(ground, foot, sole_normal, place_m):
        if math.hypot(x - foot.footfall_m[0], y - foot.footfall_m[1]) > _LEAST_STEP_M:
            _stay_level(ground)
    elif foot.still_for_s > _RISE_COUNTS_AFTER_S:
        floor_m = ground.floors_m[_nearest_floor(ground, foot.height_m)]
        is_floor = floor_m != ground.level_m and abs(foot.height_m - floor_m) < _LEVEL_AFTER_A_RISE_M + doubt_m
        ground.level_m, ground.level_footfalls = floor_m if is_floor else foot.height_m, 0
        for floor in range(ground.floor_count):
            ground.floor_doubts_m2[floor] = min(ground.floor_doubts_m2[floor] + _STEP_ERROR_M**2, 1.0)
    else:
        return
    foot.stands, foot.landed_on = True, foot.lowest
    store_vector(foot.footfall_m, (x, y, ground.level_m + 0.0))
    ground.footfall_m[0], ground.footfall_m[1] = x, y


@helper
def stand_on_levels(
    walker: Walker,
    points: Records[ContactPoint],
    ground: Ground,
    footing: Footing,
    body: Body,
    flat_floor: bool,
    dt_s: float,
) -> None:
    """Only the lowest foot at rest counts, since the other may be held in the air."""
    lowest_m, root_speed = math.inf, norm(estimate_of(walker.odometer, VELOCITY))
    for index in range(len(footing.feet)):
        foot = walker.feet[index]
        if foot.still > STILL:
            lowest_m = min(lowest_m, foot.height_m)
        else:
            foot.stands = foot.bears = False
    for index in range(len(footing.feet)):
        foot, number = walker.feet[index], carrier_of(walker, index)
        if foot.still <= STILL:
            continue
        is_lowest = foot.height_m < lowest_m + _SAME_HEIGHT_M
        # A foot that stays put while the body moves is on something.
        stays_put = root_speed > _BEARING_M_S and foot.still_for_s > _BEARING_AFTER_S * (1.0 - foot.calm)
        foot.bears |= is_lowest or stays_put
        if flat_floor:
            foot.stands, foot.landed_on, foot.footfall_m[2] = is_lowest, foot.lowest, 0.0
        elif is_lowest and not foot.stands:
            _land(walker, ground, index, rotate(quaternion_of(body.shown[footing.feet[index]]), UP))
        point = points[foot.landed_on]  # on a slope or an edge, the sole's other end is at another height
        if foot.stands and point.still > STILL:
            height_m = foot.footfall_m[2] - point.at_m[2] + walker.carriers[number].at_m[2]
            noise = _STANDING_M**2 * _STANDING_LASTS_S / (point.still * dt_s)
            observe(walker.odometer, HEIGHT, CARRIER_ROWS * number + POSITION, NO_ROW, (0.0, 0.0, height_m), noise)

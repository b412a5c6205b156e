"""What locomotion keeps for each subject, and what it needs to know of the skeleton."""

from functools import cache
from typing import NamedTuple

import numpy as np

from suitd.base.arrays import Bytes, Floats, Ints, Record, Records, record_dtype
from suitd.body.skeleton import Skeleton
from suitd.engine.locomotion.odometer import CARRIERS, ODOMETER

_VECTOR = (np.float64, 3)
MOST_FLOORS = 12

CARRIER = record_dtype(
    segment=np.int32,  # whose sensor it is, or -1 if there is none that measures acceleration
    lever_m=_VECTOR,  # from the sensor to its segment's origin
    at_m=_VECTOR,  # from the root
    step_m=_VECTOR,  # how that changed in this tick
    sensor_velocity=_VECTOR,  # these three are the sensor's at the tick before
    unseen_s6=np.float64,
    tilt_variance=np.float64,
    velocity_step=_VECTOR,  # in this tick, in the scene
    acceleration=np.float64,  # its size, in m/s²; it rises at once, and fades
    scene_rate=_VECTOR,  # rad/s
    rate=np.float64,  # its size
)

POINT = record_dtype(
    # A part of the body that may touch something
    at_m=_VECTOR,  # from the root
    step_m=_VECTOR,  # how that changed in this tick
    own_velocity=_VECTOR,  # about its carrier
    velocity=_VECTOR,  # through the room, smoothed
    still=np.float64,  # from 0 to 1
    still_for_s=np.float64,
)

FOOT = record_dtype(
    still=np.float64,  # from 0 to 1, as its stillest point
    still_for_s=np.float64,
    calm=np.float64,  # from 0 to 1, by its own sensor alone
    very_calm_for_s=np.float64,
    lowest=np.int32,  # its lowest point
    lowest_m=np.float64,  # from the root
    height_m=np.float64,  # the same in the room
    bears=np.bool_,  # it stands on something, and is not just held still in the air
    stands=np.bool_,  # and the height of that is known
    landed_on=np.int32,  # that point
    footfall_m=_VECTOR,  # where it came down
)

GROUND = record_dtype(
    floors_m=(np.float64, MOST_FLOORS),  # their heights; the first is that of the start
    floor_doubts_m2=(np.float64, MOST_FLOORS),  # how far heights may have drifted since each was left
    floor_count=np.int64,
    level_m=np.float64,  # the height of the last footfall
    level_footfalls=np.int64,  # how many before it were level with it, as far as that matters
    footfall_m=(np.float64, 2),
    distance_m=np.float64,  # gone since the start, along the ground
    milestone_m=(np.float64, 2),  # where the distance was last counted
    belt_m=(np.float64, 2),  # the travel that is not shown, since the subject is kept in place
)

WALKER = record_dtype(
    placement=np.int64,
    running=np.bool_,
    inertial=np.bool_,
    unsupported_s=np.float64,
    root_m=_VECTOR,  # as shown, but for the belt
    sunk_m=np.float64,  # by how much the root is shown lower than the odometer has it, so that the soles touch
    odometer=ODOMETER,
    carriers=(CARRIER, (CARRIERS,)),
    feet=(FOOT, (CARRIERS - 1,)),
)


class Frame(NamedTuple):
    """What all subjects of a skeleton share. The points are its soles, its root, and joints that may bear weight."""

    parents: Ints
    point_segments: Ints
    point_feet: Ints  # which of `feet` each point belongs to, or -1
    feet: Ints  # segments; at most two
    sole_count: int


class Body(NamedTuple):
    """One subject at this instant."""

    sensors: Records
    nodes: Records
    corrections: Records
    shown: Floats
    state: Bytes
    confidence_rad: Floats
    offsets_m: Floats
    joints_m: Floats  # from the root


def floors_m(ground: Record) -> tuple[float, ...]:
    """The heights of the floors that were stood on, from the lowest."""
    return tuple(sorted(ground["floors_m"][: ground["floor_count"]].tolist()))


@cache
def frame_of(skeleton: Skeleton) -> Frame:
    soles = skeleton.sole_segments.tolist()
    feet = list(dict.fromkeys(soles))[: CARRIERS - 1]
    hinges = np.flatnonzero(skeleton.hinge_axes.any(axis=1)).tolist()
    wrists = [each for each, parent in enumerate(skeleton.parents) if parent in hinges and each not in soles]
    others = [0, *hinges, *wrists]
    point_feet = [feet.index(each) if each in feet else -1 for each in soles] + [-1] * len(others)
    return Frame(skeleton.parents, np.array(soles + others), np.array(point_feet), np.array(feet), len(soles))

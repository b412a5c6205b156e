"""What locomotion keeps for each subject, and what it needs to know of the skeleton."""

from functools import cache
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from suitd.base.arrays import Bytes, Floats, Ints
from suitd.body.skeleton import Skeleton
from suitd.engine.chain.state import Node, SegmentCorrection
from suitd.engine.locomotion.odometer import CARRIERS, Odometer
from suitd.engine.sensor import Sensor
from suitd.jit.records import Int32, Record, Records

_VectorField: TypeAlias = Annotated[Floats, 3]
MOST_FLOORS = 12


class Carrier(Record):
    segment: Int32  # whose sensor it is, or -1 if there is none that measures acceleration
    lever_m: _VectorField  # from the sensor to its segment's origin
    at_m: _VectorField  # from the root
    step_m: _VectorField  # how that changed in this tick
    sensor_velocity: _VectorField  # these three are the sensor's at the tick before
    unseen_s6: float
    tilt_variance: float
    velocity_step: _VectorField  # in this tick, in the scene
    acceleration: float  # its size, in m/s²; it rises at once, and fades
    scene_rate: _VectorField  # rad/s
    rate: float  # its size


class ContactPoint(Record):
    # A part of the body that may touch something
    at_m: _VectorField  # from the root
    step_m: _VectorField  # how that changed in this tick
    own_velocity: _VectorField  # about its carrier
    velocity: _VectorField  # through the room, smoothed
    still: float  # from 0 to 1
    still_for_s: float


class Foot(Record):
    still: float  # from 0 to 1, as its stillest point
    still_for_s: float
    calm: float  # from 0 to 1, by its own sensor alone
    very_calm_for_s: float
    lowest: Int32  # its lowest point
    lowest_m: float  # from the root
    height_m: float  # the same in the room
    bears: bool  # it stands on something, and is not just held still in the air
    stands: bool  # and the height of that is known
    landed_on: Int32  # that point
    footfall_m: _VectorField  # where it came down


class Ground(Record):
    floors_m: Annotated[Floats, MOST_FLOORS]  # their heights; the first is that of the start
    floor_doubts_m2: Annotated[Floats, MOST_FLOORS]  # how far heights may have drifted since each was left
    floor_count: int
    level_m: float  # the height of the last footfall
    level_footfalls: int  # how many before it were level with it, as far as that matters
    footfall_m: Annotated[Floats, 2]
    distance_m: float  # gone since the start, along the ground
    milestone_m: Annotated[Floats, 2]  # where the distance was last counted
    belt_m: Annotated[Floats, 2]  # the travel that is not shown, since the subject is kept in place


class Walker(Record):
    placement: int
    running: bool
    inertial: bool
    unsupported_s: float
    root_m: _VectorField  # as shown, but for the belt
    sunk_m: float  # by how much the root is shown lower than the odometer has it, so that the soles touch
    odometer: Odometer
    carriers: Annotated[Records[Carrier], CARRIERS]
    feet: Annotated[Records[Foot], CARRIERS - 1]


class Footing(NamedTuple):
    """What all subjects of a skeleton share. The points are its soles, its root, and joints that may bear weight."""

    parents: Ints
    point_segments: Ints
    point_feet: Ints  # which of `feet` each point belongs to, or -1
    feet: Ints  # segments; at most two
    sole_count: int


class Body(NamedTuple):
    """One subject at this instant."""

    sensors: Records[Sensor]
    nodes: Records[Node]
    corrections: Records[SegmentCorrection]
    shown: Floats
    state: Bytes
    confidence_rad: Floats
    offsets_m: Floats
    joints_m: Floats  # from the root


def floors_m(ground: Ground) -> tuple[float, ...]:
    """The heights of the floors that were stood on, from the lowest."""
    return tuple(sorted(ground["floors_m"][: ground["floor_count"]].tolist()))


@cache
def footing_of(skeleton: Skeleton) -> Footing:
    soles = skeleton.sole_segments.tolist()
    feet = list(dict.fromkeys(soles))[: CARRIERS - 1]
    hinges = np.flatnonzero(skeleton.hinge_axes.any(axis=1)).tolist()
    wrists = [each for each, parent in enumerate(skeleton.parents) if parent in hinges and each not in soles]
    others = [0, *hinges, *wrists]
    point_feet = [feet.index(each) if each in feet else -1 for each in soles] + [-1] * len(others)
    return Footing(skeleton.parents, np.array(soles + others), np.array(point_feet), np.array(feet), len(soles))

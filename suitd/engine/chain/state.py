"""What the body model keeps: for each sensor, for the joint with the sensor above it, and for the whole body.

A sensor's *gyro frame* is its filter's earth frame with all that the compass did to it taken back. It is level, it
drifts slowly about the vertical, and it never jumps. A sensor's *heading* turns its gyro frame into the scene.
The *first frame* of a segment is the one that the calibration gave, before any refinement.
"""

from typing import Annotated, TypeAlias

from suitd.base.arrays import Floats, Floats32
from suitd.jit.records import Float32, Int8, Int32, Record

# Rows of a joint's Kalman filter; joint_reference.py has the equations.
SLIP = 0  # x y z: the parent sensor's velocity minus the child's
TILT = 3  # about x and y: the turn that the child lacks, relative to the parent
HEADING = 5  # the same about z. The whole body's filter owns it, and lends it for a few steps
FLESH = 6  # a further turn about z that only this joint sees, since flesh moves alike in every stride
SINK = 7  # how much more gravity the parent's accelerometer reads
PARENT_LEVER = 8
CHILD_LEVER = 11
SIZE = 16  # a whole number of vector registers

# Single precision halves the memory that a step has to fetch, which is most of its cost.
_VectorField: TypeAlias = Annotated[Floats32, 3]
_QuaternionField: TypeAlias = Annotated[Floats32, 4]


class Compass(Record):
    running: bool
    waited_s: Float32  # since the last reading was used
    moved_s: Float32  # the part of that in which the sensor moved
    field: Annotated[Floats32, 2]  # level and upward, at that reading
    misfit: Float32  # rad²: how far off a field of such strength and dip may point
    doubt: Float32  # rad²: the variance that the compass's error tends to


class Agreement(Record):
    # Fading sums over the level part of the joint's changes of velocity, as parent and child see them
    parent_swing: _VectorField  # in the step before
    child_swing: _VectorField
    along: Float32  # their dot product
    across: Float32  # their cross product
    energy: Float32  # their mean square
    moved_s: Float32


class Gathered(Record):
    # Sums over the steps since the whole body's filter took one
    drifted_s: Float32
    turned_rad: Float32
    noise: Float32  # rad²
    moved_s: Float32


class Node(Record):
    # The last window, in the sensor's gyro frame
    ready: Int8  # windows in a row for which the sensor was live, up to 3
    started: bool  # whether it has been live since the calibration
    resting: bool
    row: Int32  # its first in the whole body's filter
    restarts: Int32
    position: Annotated[Floats, 3]
    mean_velocity: Annotated[Floats, 3]  # these two are in the filter's earth frame, and grow large
    steered_rad: float
    unseen_s6: float
    heading_rad: float
    sensor_from_first: _QuaternionField
    gyro_from_first: _QuaternionField
    gyro_from_first_before: _QuaternionField
    velocity_step: _VectorField
    usual_step: Annotated[Floats32, 2]  # the level part's mean, which is gravity that leaks in
    liveliness: Float32  # (m/s²)²: mean square of the level acceleration about that mean
    shaking: Float32  # (m/s²)²: mean squared acceleration, over seconds
    turning: Float32  # (rad/s)²: mean squared rate, over a second
    turned_rad: Float32  # about the vertical, in this window
    pace: Float32  # from 0 for a sensor that lies still, to 1 for one that clearly moves
    roughness: Float32  # (m/s)²: the worst misfit of its joints
    tilt_variance: Float32  # its filter's
    lost_variance: Float32  # rad² about each axis, from what the gyroscope missed in this window
    drift_doubt: Float32  # (rad/s)²: the variance that its heading's drift tends to
    gathered: Gathered
    heading_noise: Float32  # rad² that its heading's variance grew by in this window
    upset_s: Float32  # time left in which corrections may be large, after a start or a gap
    aftermath: Float32  # rad²: what gaps have lost, fading while the sensor's filter settles again
    unbroken_s: Float32  # of movement for which a wrong heading must still date from the calibration
    pose_up: _VectorField  # see Origin
    compass: Compass
    heading_variance: Float32  # these four are copies from the whole body's filter
    heading_with_twist: Float32
    twist_rad: Float32
    twist_variance: Float32
    refinement_rad: _VectorField  # a further turn of the mounting, which its limb has found
    slipped_rad: Float32  # how far its limb has found that the strap turned; zero if it did not
    mounting_variances: _VectorField  # rad² about the segment's axes
    offset_m: _VectorField  # where its sensor is expected on the segment
    # The joint
    parent: int  # the nearest sensor above, or -1
    joined: bool  # whether the two share a joint; otherwise a bare limb lies between
    looseness: Float32
    hinge_axis: _VectorField  # in the parent's frame
    calibrated_hinge_axis: _VectorField  # the same, before any refinement
    own_hinge_axis: _VectorField
    twist_axis: _VectorField  # zero unless the child also turns about its length
    hinge_play_rad: Float32
    only_in_gait: bool  # a hip or an ankle is no hinge, but acts as a loose one while the leg swings
    joint_running: bool
    relative_variance: Float32  # of the heading from the parent's
    misfit: Float32  # mean squared speed at which the two sensors' ideas of the joint part, (m/s)²
    activity: Float32  # mean squared speed at which they swing about it
    hinge_misfit: Float32  # mean squared angle off the hinge
    borrowed_heading_rad: float  # from the parent's; the HEADING row counts from it
    borrowed_variance: Float32  # what that row's variance would be by now, had the joint learnt nothing
    # The joint's mean velocity about each sensor, in that sensor's gyro frame. These go by the skeleton's levers,
    # because the learnt ones bend to fit a wrong heading, and would hide it.
    parent_swing: _VectorField
    child_swing: _VectorField
    agreement: Agreement
    expected_levers_m: Annotated[Floats32, 6]  # the skeleton's, the parent's first
    lever_variances: Annotated[Floats32, 2]
    estimate: Annotated[Floats32, SIZE]
    spread: Annotated[Floats32, SIZE]  # scratch: the covariance times a measurement's row, P H'
    covariance: Annotated[Floats32, SIZE, SIZE]
    # Scratch for `balance`
    mean_tilt: Annotated[Floats32, 2]
    mean_tilt_variance: Float32


class BodyModel(Record):
    due_s: float  # since its step was due
    waited_s: float  # since its last step
    steps: int
    calibrations: int
    since_council_s: float
    window_s: float  # that its last step covered
    frozen: bool  # whether the mountings must stay as they are
    rows: int  # of its filter that are in use
    knows_north: bool
    usual_field: Annotated[Floats, 2]  # level and upward, as the compasses that agree have it
    usual_for_s: float
    common_misfit: float  # rad²: that of a middling compass
    bend_doubt: float  # rad²: the variance that the bend of the field around the whole body tends to
    expected_root_lever_m: Annotated[Floats, 3]


class SegmentCorrection(Record):
    # What the stages need at every tick, kept apart so that they fetch little
    tilt: Annotated[Floats32, 2]  # rad, in the scene as the calibration has it
    sensor_from_segment: _QuaternionField  # the mounting to move to
    freedom: Float32  # from 0 to 1: how quickly corrections may be shown
    must_jump: bool  # the heading is too far off to wait
    variance: Float32  # rad², of the whole orientation once all corrections are shown
    bare_variance: Float32  # rad², of a bare segment that is followed by its neighbours' motion; or else zero
    jerk_squared: Float32  # (rad/s³)², to be expected in a gap
    unseen_s6: float  # as far as `variance` knows of it

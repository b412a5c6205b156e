"""What the body model keeps: for each sensor, for the joint with the sensor above it, and for the whole body.

A sensor's *gyro frame* is its filter's earth frame with all that the compass did to it taken back. It is level, it
drifts slowly about the vertical, and it never jumps. A sensor's *heading* turns its gyro frame into the scene.
The *first frame* of a segment is the one that the calibration gave, before any refinement.
"""

import numpy as np

from suitd.base.arrays import record_dtype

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
_VECTOR = (np.float32, 3)
_QUATERNION = (np.float32, 4)

COMPASS = record_dtype(
    running=np.bool_,
    waited_s=np.float32,  # since the last reading was used
    moved_s=np.float32,  # the part of that in which the sensor moved
    field=(np.float32, 2),  # level and upward, at that reading
    misfit=np.float32,  # rad²: how far off a field of such strength and dip may point
    doubt=np.float32,  # rad²: the variance that the compass's error tends to
)

AGREEMENT = record_dtype(
    # Fading sums over the level part of the joint's changes of velocity, as parent and child see them
    parent_swing=_VECTOR,  # in the step before
    child_swing=_VECTOR,
    along=np.float32,  # their dot product
    across=np.float32,  # their cross product
    energy=np.float32,  # their mean square
    moved_s=np.float32,
)

GATHERED = record_dtype(
    # Sums over the steps since the whole body's filter took one
    drifted_s=np.float32,
    turned_rad=np.float32,
    noise=np.float32,  # rad²
    moved_s=np.float32,
)

NODE = record_dtype(
    # The last window, in the sensor's gyro frame
    ready=np.int8,  # windows in a row for which the sensor was live, up to 3
    started=np.bool_,  # whether it has been live since the calibration
    resting=np.bool_,
    row=np.int32,  # its first in the whole body's filter
    restarts=np.int32,
    position=(np.float64, 3),
    mean_velocity=(np.float64, 3),  # these two are in the filter's earth frame, and grow large
    steered_rad=np.float64,
    unseen_s6=np.float64,
    heading_rad=np.float64,
    sensor_from_first=_QUATERNION,
    gyro_from_first=_QUATERNION,
    gyro_from_first_before=_QUATERNION,
    velocity_step=_VECTOR,
    usual_step=(np.float32, 2),  # the level part's mean, which is gravity that leaks in
    liveliness=np.float32,  # (m/s²)²: mean square of the level acceleration about that mean
    shaking=np.float32,  # (m/s²)²: mean squared acceleration, over seconds
    turning=np.float32,  # (rad/s)²: mean squared rate, over a second
    turned_rad=np.float32,  # about the vertical, in this window
    pace=np.float32,  # from 0 for a sensor that lies still, to 1 for one that clearly moves
    roughness=np.float32,  # (m/s)²: the worst misfit of its joints
    tilt_variance=np.float32,  # its filter's
    lost_variance=np.float32,  # rad² about each axis, from what the gyroscope missed in this window
    drift_doubt=np.float32,  # (rad/s)²: the variance that its heading's drift tends to
    gathered=GATHERED,
    heading_noise=np.float32,  # rad² that its heading's variance grew by in this window
    upset_s=np.float32,  # time left in which corrections may be large, after a start or a gap
    aftermath=np.float32,  # rad²: what gaps have lost, fading while the sensor's filter settles again
    unbroken_s=np.float32,  # of movement for which a wrong heading must still date from the calibration
    pose_up=_VECTOR,  # see Origin
    compass=COMPASS,
    heading_variance=np.float32,  # these four are copies from the whole body's filter
    heading_with_twist=np.float32,
    twist_rad=np.float32,
    twist_variance=np.float32,
    refinement_rad=_VECTOR,  # a further turn of the mounting, which its limb has found
    slipped_rad=np.float32,  # how far its limb has found that the strap turned; zero if it did not
    mounting_variances=_VECTOR,  # rad² about the segment's axes
    offset_m=_VECTOR,  # where its sensor is expected on the segment
    # The joint
    parent=np.int64,  # the nearest sensor above, or -1
    joined=np.bool_,  # whether the two share a joint; otherwise a bare limb lies between
    looseness=np.float32,
    hinge_axis=_VECTOR,  # in the parent's frame
    calibrated_hinge_axis=_VECTOR,  # the same, before any refinement
    own_hinge_axis=_VECTOR,
    twist_axis=_VECTOR,  # zero unless the child also turns about its length
    hinge_play_rad=np.float32,
    only_in_gait=np.bool_,  # a hip or an ankle is no hinge, but acts as a loose one while the leg swings
    joint_running=np.bool_,
    relative_variance=np.float32,  # of the heading from the parent's
    misfit=np.float32,  # mean squared speed at which the two sensors' ideas of the joint part, (m/s)²
    activity=np.float32,  # mean squared speed at which they swing about it
    hinge_misfit=np.float32,  # mean squared angle off the hinge
    borrowed_heading_rad=np.float64,  # from the parent's; the HEADING row counts from it
    borrowed_variance=np.float32,  # what that row's variance would be by now, had the joint learnt nothing
    # The joint's mean velocity about each sensor, in that sensor's gyro frame. These go by the skeleton's levers,
    # because the learnt ones bend to fit a wrong heading, and would hide it.
    parent_swing=_VECTOR,
    child_swing=_VECTOR,
    agreement=AGREEMENT,
    expected_levers_m=(np.float32, 6),  # the skeleton's, the parent's first
    lever_variances=(np.float32, 2),
    estimate=(np.float32, SIZE),
    spread=(np.float32, SIZE),  # scratch: the covariance times a measurement's row, P H'
    covariance=(np.float32, (SIZE, SIZE)),
    # Scratch for `balance`
    mean_tilt=(np.float32, 2),
    mean_tilt_variance=np.float32,
)

BODY = record_dtype(
    due_s=np.float64,  # since its step was due
    waited_s=np.float64,  # since its last step
    steps=np.int64,
    calibrations=np.int64,
    since_council_s=np.float64,
    window_s=np.float64,  # that its last step covered
    frozen=np.bool_,  # whether the mountings must stay as they are
    rows=np.int64,  # of its filter that are in use
    knows_north=np.bool_,
    usual_field=(np.float64, 2),  # level and upward, as the compasses that agree have it
    usual_for_s=np.float64,
    common_misfit=np.float64,  # rad²: that of a middling compass
    bend_doubt=np.float64,  # rad²: the variance that the bend of the field around the whole body tends to
    expected_root_lever_m=(np.float64, 3),
)

CORRECTION = record_dtype(
    # What the stages need at every tick, kept apart so that they fetch little
    tilt=(np.float32, 2),  # rad, in the scene as the calibration has it
    sensor_from_segment=_QUATERNION,  # the mounting to move to
    freedom=np.float32,  # from 0 to 1: how quickly corrections may be shown
    must_jump=np.bool_,  # the heading is too far off to wait
    variance=np.float32,  # rad², of the whole orientation once all corrections are shown
    bare_variance=np.float32,  # rad², of a bare segment that is followed by its neighbours' motion; or else zero
    jerk_squared=np.float32,  # (rad/s³)², to be expected in a gap
    unseen_s6=np.float64,  # as far as `variance` knows of it
)

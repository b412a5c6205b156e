"""What is kept for each sensor, and for the joint with the sensor above it."""

import numpy as np

from suitd.base.arrays import record_dtype

# A joint's Kalman states. The errors are the child's, relative to the parent.
SLIP = 0  # the parent sensor's velocity minus the child's
TILT = 3  # about x and y
HEADING = 5
HEADING_DRIFT = 6
SINK = 7  # how much more gravity the parent's accelerometer reads
PARENT_LEVER = 8
CHILD_LEVER = 11
SIZE = 16

# Single precision halves the memory that a step has to fetch, which is most of its cost.
_VECTOR = (np.float32, 3)

NODE = record_dtype(
    # The last window, in the frame of the topmost linked sensor
    ready=np.int8,  # windows in a row for which the sensor was live, up to 3
    restarts=np.int32,
    position=(np.float64, 3),
    mean_velocity=(np.float64, 3),  # these two are in the sensor's own earth frame, and grow large
    scene_from_segment=(np.float32, 4),
    top_from_segment=(np.float32, 4),
    top_from_segment_before=(np.float32, 4),
    velocity_step=_VECTOR,
    heading_from_top=np.float64,
    shaking=np.float32,  # mean squared acceleration
    compass_doubt=np.float32,  # rad²
    # The joint
    parent=np.int64,  # -1 if there is no joint
    looseness=np.float32,
    hinge_axis=_VECTOR,  # in the parent's frame
    own_hinge_axis=_VECTOR,
    twist_axis=_VECTOR,  # zero unless the child also turns about its length
    hinge_play_rad=np.float32,
    only_in_gait=np.bool_,  # a hip or an ankle is no hinge, but acts as a loose one while the leg swings
    joint_running=np.bool_,
    misfit=np.float32,  # mean squared speed at which the two sensors' ideas of the joint part, (m/s)²
    activity=np.float32,  # mean squared speed at which they swing about it
    hinge_misfit=np.float32,  # mean squared angle off the hinge
    estimate=(np.float32, SIZE),
    spread=(np.float32, SIZE),
    covariance=(np.float32, (SIZE, SIZE)),
    # Scratch for `balance`
    mean=_VECTOR,
    variance=_VECTOR,
)

CORRECTION = record_dtype(tilt=(np.float32, 2), heading=np.float32)
"""Turns in the scene, in rad, that best reconcile a sensor with its neighbours: first the tilt, then the heading."""

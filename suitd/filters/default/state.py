"""What the default filter remembers about one sensor. reference.py explains the state vector."""

import numpy as np

from suitd.base.arrays import Record, offset_of, record_dtype
from suitd.geometry.vector import ZERO, store_vector
from suitd.jit.compiler import helper

# The first row of each part of the error state, which is the truth minus the estimate.
VELOCITY = 0  # m/s, in the level frame
TILT_X, TILT_Y, HEADING = 3, 4, 5  # rad, about the axes of the level frame
TURN = 3  # those three together
HARD_IRON = 6  # in the magnetometer's unit
MAG_LAG = 9  # s
FIELD = 10  # east, north, up
HEADING_BIAS = 13  # rad/s: the gyroscope's bias once more, as the compass sees it
GYR_BIAS = 16  # rad/s
GYR_SCALE = 19  # share of each axis's rate
ACC_BIAS = 22  # m/s²
ACC_LAG = 25  # s
EXCESS_RATE = 26  # rad/s, beyond the range of a gyroscope that clips
SIZE = 29

AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))

_VECTOR = (np.float64, 3)
_MATRIX = (np.float64, (3, 3))
_PADDED = (np.float32, 4)  # one vector register

WINDOW = record_dtype(
    # Integrals over the readings since the last correction. They are short, so single precision is enough.
    duration_s=np.float64,
    rotation=(np.float32, (3, 4)),  # level from sensor
    rotation_by_rate=(np.float32, (3, 4)),  # the same, each column times the rate about its axis
    velocity=_PADDED,
    gyr=_PADDED,
    gyr_squared=np.float32,
    acc=_PADDED,
    acc_sweep_level=_PADDED,  # how fast the force turns as the sensor sees it
    acc_squared=np.float32,
    motion_squared=np.float32,  # of the acceleration without gravity
    # Sums over the readings that had a field.
    mag_count=np.float32,
    mag_level=_PADDED,
    mag_sweep_level=_PADDED,  # how fast the field turns as the sensor sees it
)

FIT = record_dtype(
    # Integrals for rival.py, of the window means `measured` and `rotation`.
    duration_s=np.float64,
    measured=_VECTOR,
    measured_squared=np.float64,
    rotation=_MATRIX,
    gram=_MATRIX,  # rotation' · rotation
    turned_back=_VECTOR,  # rotation' · measured
)

SPELL = record_dtype(
    # A stretch of steady readings, for spell.py.
    duration_s=np.float64,
    gyr=_VECTOR,  # the mean of late
    acc=_VECTOR,
    first_acc=_VECTOR,
    same_rate=_VECTOR,  # what `gyr` has been near...
    same_rate_for_s=np.float64,  # ...for this long
    gyr_wander=np.float64,  # (rad/s)², of the window means
    bias_before=np.float64,  # rad/s about the vertical, as it was known before the spell
    bias_variance_before=np.float64,
    iron_before=_VECTOR,
    held_rad=np.float64,  # the turn about the vertical at rest that is still to be taken back
)

TREND = record_dtype(
    # A straight line through the compass's heading in a spell, for turntable.py. Old windows fade.
    last_field=_VECTOR,  # in the sensor frame
    count=np.float64,
    age_s=np.float64,  # of the mean
    lead_rad=np.float64,  # of the last heading over the mean
    time_squared=np.float64,  # sums of products about the means
    time_by_angle=np.float64,
    angle_squared=np.float64,
)

HOME = record_dtype(
    # What the estimates leak back to, for tether.py.
    turned_for_s=np.float64,
    gyr_bias=_VECTOR,
    gyr_scale=_VECTOR,
    acc_bias=_VECTOR,
    acc_lag_s=np.float64,
    hard_iron=_VECTOR,
)

STATE = record_dtype(
    # What each reading touches.
    level_from_sensor=(np.float64, 4),
    velocity=_VECTOR,
    gyr_bias=_VECTOR,
    gyr_scale=_VECTOR,
    acc_bias=_VECTOR,
    acc_lag_s=np.float64,
    hard_iron=_VECTOR,
    mag_lag_s=np.float64,
    excess_rate=(np.float32, 3),
    last_gyr=(np.float32, 3),
    watch_above_rad_s=np.float32,
    window_limit_s=np.float32,
    earth_from_level=(np.float64, 2),  # w and z of the turn about the vertical that the output shows
    steered_rad=np.float64,
    tilt_variance=np.float32,
    heading_variance=np.float32,
    drift_variance=np.float32,
    field_earth=(np.float32, 3),
    started=np.bool_,
    slewing=np.bool_,
    watching=np.bool_,
    clipped_axes=np.uint8,  # as bits
    health=np.uint8,
    window=WINDOW,
    # From here on, only corrections touch it.
    age_s=np.float64,  # since the last restart
    speed_variance=np.float64,
    shake_variance=np.float64,  # (m/s²)²
    rate_variance=np.float64,  # (rad/s)², the mean square of late
    coarseness=np.float64,  # 0 for a calibrated sensor, 1 for a hobby board
    lost_for_s=np.float64,  # how much longer the orientation is being found again
    wary_for_s=np.float64,  # while a tilt that a gap has spoilt is being found again
    first_mag=_VECTOR,
    first_mag_count=np.float64,
    spell=SPELL,
    home=HOME,
    # North
    north_rad=np.float64,  # the turn from the level frame to the earth's
    shown_north_rad=np.float64,  # as much of it as the output shows yet
    heading_bias=_VECTOR,
    # The field as it was measured, in the level frame
    last_field=_VECTOR,
    since_field_s=np.float64,  # since the last window that had one
    anchor_field=_VECTOR,  # the mean of the last moments in which the orientation was known
    anchor_age_s=np.float64,
    anchor_variance=np.float64,  # how far the field strays from that, as a share, squared
    # The field in the earth frame: here and now, as usual, and as it may be from now on
    field=_VECTOR,
    usual_field=_VECTOR,
    usual_rotation=_MATRIX,  # the mean of earth from sensor over the windows that gave the usual field
    usual_for_s=np.float64,
    field_misfit=np.float64,
    rival_field=_VECTOR,
    rival_for_s=np.float64,
    calm_for_s=np.float64,
    clipped_until_s=np.float64,
    # The Kalman filter
    error=(np.float64, SIZE),
    covariance=(np.float64, (SIZE, SIZE)),
    # From here on, it is seldom touched.
    trend=TREND,
    fit=FIT,
    # Clipping
    fastest_rad_s=np.float64,
    range_rad_s=np.float64,  # 0 until known
    rails_rad_s=(np.float64, (3, 2)),  # of each axis, backwards and forwards; likewise
    entry_slope=_VECTOR,  # rad/s², on the way to the rail
    last_others=_VECTOR,  # the sum of the last acceleration and field
    quietness=_VECTOR,
    flat_count=(np.int32, 3),
)
BUSY_BYTES = offset_of(STATE, "age_s")
CORRECTION_BYTES = offset_of(STATE, "covariance") + EXCESS_RATE * SIZE * 8


@helper
def clear_window(window: Record) -> None:
    window.duration_s = window.gyr_squared = window.acc_squared = window.motion_squared = window.mag_count = 0.0
    for axis in range(3):
        store_vector(window.rotation[axis], ZERO)
        store_vector(window.rotation_by_rate[axis], ZERO)
    for total in (
        window.velocity,
        window.gyr,
        window.acc,
        window.acc_sweep_level,
        window.mag_level,
        window.mag_sweep_level,
    ):
        store_vector(total, ZERO)

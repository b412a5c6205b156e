"""What the default filter remembers about one sensor."""

import numpy as np

from suitd.base.arrays import Record, offset_of, record_dtype
from suitd.base.jit import helper
from suitd.geometry.vector import ZERO, store_vector

# Rows of the error state: truth minus estimate. The turn is in the earth frame, so tilt and heading stay apart.
TILT_EAST, TILT_NORTH, HEADING = 0, 1, 2
TURN = 0
VELOCITY = 3  # east, north
GYR_BIAS = 5
GYR_SCALE = 8
ACC_BIAS = 11
HARD_IRON = 14
MAG_LAG = 17
FIELD = 18  # east, north, up
EXCESS_RATE = 21  # beyond the range of a gyroscope that clips
SIZE = 24  # a whole number of vector registers

_VECTOR = (np.float64, 3)
_PADDED = (np.float32, 4)  # one vector register

WINDOW = record_dtype(
    # Integrals over the readings since the last correction. They are short, so single precision is enough.
    duration_s=np.float64,
    rotation=(np.float32, (3, 4)),  # earth from sensor
    rotation_by_rate=(np.float32, (3, 4)),  # the same, each column times the rate about its axis
    velocity=_PADDED,
    gyr=_PADDED,
    gyr_squared=np.float32,
    acc=_PADDED,
    acc_squared=np.float32,
    motion_squared=np.float32,  # of the acceleration without gravity
    lost_variance=np.float32,  # rad², from turns that the gyroscope did not report
    # Sums over the readings that had a field.
    mag_count=np.float32,
    mag_earth=_PADDED,
    mag_sweep_earth=_PADDED,  # how fast the field turns as the sensor sees it
)

FIT = record_dtype(
    # Integrals for rival.py, of the window means `measured` and `rotation`.
    duration_s=np.float64,
    measured=_VECTOR,
    measured_squared=np.float64,
    rotation=(np.float64, (3, 3)),
    gram=(np.float64, (3, 3)),  # rotation' · rotation
    turned_back=_VECTOR,  # rotation' · measured
)

STATE = record_dtype(
    earth_from_sensor=(np.float64, 4),
    velocity=_VECTOR,
    gyr_bias=_VECTOR,
    gyr_scale=_VECTOR,
    acc_bias=_VECTOR,
    hard_iron=_VECTOR,
    mag_lag_s=np.float64,
    excess_rate=(np.float32, 3),
    last_gyr=(np.float32, 3),
    watch_above_rad_s=np.float32,
    tilt_variance=np.float32,
    heading_variance=np.float32,
    steered_rad=np.float64,
    field_earth=(np.float32, 3),
    window_limit_s=np.float32,
    watching=np.bool_,
    clipped_axes=np.uint8,  # as bits
    age_s=np.float64,  # since the last restart
    started=np.bool_,
    health=np.uint8,
    window=WINDOW,
    # From here on, only corrections touch it.
    speed_variance=np.float64,
    motion_variance=np.float64,
    first_mag=_VECTOR,
    first_mag_count=np.float64,
    # Clipping
    fastest_rad_s=np.float64,
    range_rad_s=np.float64,  # 0 until known
    entry_slope=_VECTOR,  # rad/s², on the way to the rail
    last_others=_VECTOR,  # the sum of the last acceleration and field
    quietness=_VECTOR,
    flat_count=(np.int32, 3),
    clipped_until_s=np.float64,
    # Rest
    still_for_s=np.float64,
    smooth_gyr=_VECTOR,
    smooth_acc=_VECTOR,
    gyr_wander=np.float64,
    still_acc=_VECTOR,
    # The magnetic field in the earth frame: here and now, as usual, and as it may be from now on
    field=_VECTOR,
    usual_field=_VECTOR,
    usual_for_s=np.float64,
    field_misfit=np.float64,
    rival_field=_VECTOR,
    rival_for_s=np.float64,
    calm_for_s=np.float64,
    # The Kalman filter
    error=(np.float64, SIZE),
    spread=(np.float64, SIZE),  # scratch: the covariance times a measurement's row
    covariance=(np.float64, (SIZE, SIZE)),
    fit=FIT,
)
BUSY_BYTES, STATE_BYTES = offset_of(STATE, "speed_variance"), offset_of(STATE, "fit")


@helper
def clear_window(window: Record) -> None:
    window.duration_s = window.gyr_squared = window.acc_squared = window.motion_squared = 0.0
    window.lost_variance = window.mag_count = 0.0
    for axis in range(3):
        store_vector(window.rotation[axis], ZERO)
        store_vector(window.rotation_by_rate[axis], ZERO)
    for total in (window.velocity, window.gyr, window.acc, window.mag_earth, window.mag_sweep_earth):
        store_vector(total, ZERO)

"""What the default filter remembers about one sensor."""

import numpy as np

from suitd.base.arrays import offset_of, record_dtype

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
SIZE = 24  # padded to whole vector registers

_VECTOR = (np.float64, 3)

WINDOW = record_dtype(
    # Integrals over the readings since the last correction. They are short, so single precision is enough.
    duration_s=np.float64,
    rotation=(np.float32, (3, 3)),  # earth from sensor
    rotation_by_rate=(np.float32, (3, 3)),  # the same, each column times the rate about its axis
    velocity=(np.float32, 3),
    gyr=(np.float32, 3),
    gyr_squared=np.float32,
    acc=(np.float32, 3),
    acc_squared=np.float32,
    motion_squared=np.float32,  # of the acceleration without gravity
    lost_variance=np.float32,  # rad², from turns that the gyroscope did not report
    # Sums over the readings that had a field.
    mag_count=np.float32,
    mag_earth=(np.float32, 3),
    mag_sweep_earth=(np.float32, 3),  # how fast the field turns as the sensor sees it
)

STATE = record_dtype(
    earth_from_sensor=(np.float64, 4),
    velocity=_VECTOR,
    gyr_bias=_VECTOR,
    gyr_scale=_VECTOR,
    acc_bias=_VECTOR,
    hard_iron=_VECTOR,
    mag_lag_s=np.float64,
    age_s=np.float64,  # since the last restart
    started=np.bool_,
    health=np.uint8,
    window=WINDOW,
    # From here on, only corrections touch it.
    speed_variance=np.float64,
    motion_variance=np.float64,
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
    # The Kalman filter
    error=(np.float64, SIZE),
    spread=(np.float64, SIZE),  # scratch: the covariance times a measurement's row
    covariance=(np.float64, (SIZE, SIZE)),
)
BUSY_BYTES, STATE_BYTES = offset_of(STATE, "speed_variance"), STATE.itemsize

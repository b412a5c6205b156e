"""What the default filter remembers about one sensor. reference.py explains the state vector."""

from typing import Annotated, TypeAlias

import numpy as np
from numpy.typing import NDArray

from suitd.base.arrays import Floats, Floats32
from suitd.geometry.vector import ZERO, store_vector
from suitd.jit.compiler import helper
from suitd.jit.records import (
    Float32,
    Record,
    UInt8,
    offset_of,
)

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

_VectorField: TypeAlias = Annotated[Floats, 3]
_MatrixField: TypeAlias = Annotated[Floats, 3, 3]
_PaddedField: TypeAlias = Annotated[Floats32, 4]  # one vector register


class WindowSums(Record):
    # Integrals over the readings since the last correction. They are short, so single precision is enough.
    duration_s: float
    rotation: Annotated[Floats32, 3, 4]  # level from sensor
    rotation_by_rate: Annotated[Floats32, 3, 4]  # the same, each column times the rate about its axis
    velocity: _PaddedField
    gyr: _PaddedField
    gyr_squared: Float32
    acc: _PaddedField
    acc_sweep_level: _PaddedField  # how fast the force turns as the sensor sees it
    acc_squared: Float32
    motion_squared: Float32  # of the acceleration without gravity
    # Sums over the readings that had a field.
    mag_count: Float32
    mag_level: _PaddedField
    mag_sweep_level: _PaddedField  # how fast the field turns as the sensor sees it


class FieldFit(Record):
    # Integrals for rival.py, of the window means `measured` and `rotation`.
    duration_s: float
    measured: _VectorField
    measured_squared: float
    rotation: _MatrixField
    gram: _MatrixField  # rotation' · rotation
    turned_back: _VectorField  # rotation' · measured


class Spell(Record):
    # A stretch of steady readings, for spell.py.
    duration_s: float
    gyr: _VectorField  # the mean of late
    acc: _VectorField
    first_acc: _VectorField
    same_rate: _VectorField  # what `gyr` has been near...
    same_rate_for_s: float  # ...for this long
    gyr_wander: float  # (rad/s)², of the window means
    bias_before: float  # rad/s about the vertical, as it was known before the spell
    bias_variance_before: float
    iron_before: _VectorField
    held_rad: float  # the turn about the vertical at rest that is still to be taken back


class Trend(Record):
    # A straight line through the compass's heading in a spell, for turntable.py. Old windows fade.
    last_field: _VectorField  # in the sensor frame
    count: float
    age_s: float  # of the mean
    lead_rad: float  # of the last heading over the mean
    time_squared: float  # sums of products about the means
    time_by_angle: float
    angle_squared: float


class Home(Record):
    # What the estimates leak back to, for tether.py.
    turned_for_s: float
    gyr_bias: _VectorField
    gyr_scale: _VectorField
    acc_bias: _VectorField
    acc_lag_s: float
    hard_iron: _VectorField


class DefaultState(Record):
    # What each reading touches.
    level_from_sensor: Annotated[Floats, 4]
    velocity: _VectorField
    gyr_bias: _VectorField
    gyr_scale: _VectorField
    acc_bias: _VectorField
    acc_lag_s: float
    hard_iron: _VectorField
    mag_lag_s: float
    excess_rate: Annotated[Floats32, 3]
    last_gyr: Annotated[Floats32, 3]
    watch_above_rad_s: Float32
    window_limit_s: Float32
    earth_from_level: Annotated[Floats, 2]  # w and z of the turn about the vertical that the output shows
    steered_rad: float
    tilt_variance: Float32
    heading_variance: Float32
    drift_variance: Float32
    field_earth: Annotated[Floats32, 3]
    started: bool
    slewing: bool
    watching: bool
    clipped_axes: UInt8  # as bits
    health: UInt8
    window: WindowSums
    # From here on, only corrections touch it.
    age_s: float  # since the last restart
    speed_variance: float
    shake_variance: float  # (m/s²)²
    rate_variance: float  # (rad/s)², the mean square of late
    coarseness: float  # 0 for a calibrated sensor, 1 for a hobby board
    lost_for_s: float  # how much longer the orientation is being found again
    wary_for_s: float  # while a tilt that a gap has spoilt is being found again
    first_mag: _VectorField
    first_mag_count: float
    spell: Spell
    home: Home
    # North
    north_rad: float  # the turn from the level frame to the earth's
    shown_north_rad: float  # as much of it as the output shows yet
    heading_bias: _VectorField
    # The field as it was measured, in the level frame
    last_field: _VectorField
    since_field_s: float  # since the last window that had one
    anchor_field: _VectorField  # the mean of the last moments in which the orientation was known
    anchor_age_s: float
    anchor_variance: float  # how far the field strays from that, as a share, squared
    # The field in the earth frame: here and now, as usual, and as it may be from now on
    field: _VectorField
    usual_field: _VectorField
    usual_rotation: _MatrixField  # the mean of earth from sensor over the windows that gave the usual field
    usual_for_s: float
    field_misfit: float
    rival_field: _VectorField
    rival_for_s: float
    calm_for_s: float
    clipped_until_s: float
    # The Kalman filter
    error: Annotated[Floats, SIZE]
    covariance: Annotated[Floats, SIZE, SIZE]
    # From here on, it is seldom touched.
    trend: Trend
    fit: FieldFit
    # Clipping
    fastest_rad_s: float
    range_rad_s: float  # 0 until known
    rails_rad_s: Annotated[Floats, 3, 2]  # of each axis, backwards and forwards; likewise
    entry_slope: _VectorField  # rad/s², on the way to the rail
    last_others: _VectorField  # the sum of the last acceleration and field
    quietness: _VectorField
    flat_count: Annotated[NDArray[np.int32], 3]


BUSY_BYTES = offset_of(DefaultState.dtype, "age_s")
CORRECTION_BYTES = offset_of(DefaultState.dtype, "covariance") + EXCESS_RATE * SIZE * 8


@helper
def clear_window(window: WindowSums) -> None:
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

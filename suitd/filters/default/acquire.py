"""The first second after a start. The error may be any size, so it is solved outright, from running means."""

import math

from suitd.base.arrays import Record
from suitd.base.jit import helper, subroutine
from suitd.filters.covariance import forget
from suitd.filters.default.clipping import set_clipped_axes
from suitd.filters.default.compass import adopt_field
from suitd.filters.default.gravity import LEAST_SPEED_M_S
from suitd.filters.default.rival import clear_fit
from suitd.filters.default.state import (
    ACC_BIAS,
    GYR_BIAS,
    GYR_SCALE,
    HEADING,
    MAG_LAG,
    TILT_EAST,
    TILT_NORTH,
    VELOCITY,
    clear_window,
)
from suitd.filters.interface import GRAVITY_M_S2, NORTH, SETTLING
from suitd.geometry.quaternion import (
    Quaternion,
    about_z,
    levelling,
    multiply,
    normalised,
    quaternion_of,
    rotate,
    store_quaternion,
)
from suitd.geometry.vector import ZERO, accumulate, add, scale, store_vector, subtract, unit, vector_of

ACQUIRE_S = 1.0
_CALM_M2_S4 = 0.5
_ACC_TO_SPEED_S = 0.25  # a limb that accelerates by 1 m/s² moves at about 0.25 m/s


@subroutine
def restart(state: Record, tuning: Record, reading: Record) -> None:
    """Take the orientation from this one reading, and keep what has been learnt about the sensor itself."""
    if not state.started:
        state.started = True
        state.earth_from_sensor[0] = 1.0
        for axis in range(3):
            forget(state, GYR_BIAS + axis, tuning.gyr_bias_rad_s**2)
            forget(state, GYR_SCALE + axis, tuning.gyr_scale_error**2)
            forget(state, ACC_BIAS + axis, tuning.acc_bias_m_s2**2)
        forget(state, MAG_LAG, tuning.mag_lag_s**2)
    state.age_s = state.still_for_s = state.first_mag_count = state.motion_variance = 0.0
    state.health, state.tilt_variance, state.heading_variance = 0, 1.0, 1.0
    state.window_limit_s = state.clipped_until_s = 0.0
    set_clipped_axes(state, 0)
    clear_fit(state.fit)
    store_vector(state.velocity, ZERO)
    store_vector(state.first_mag, ZERO)
    store_vector(state.field_earth, ZERO)
    _turn(state, levelling(unit(rotate(quaternion_of(state.earth_from_sensor), vector_of(reading.acc)))))
    if reading.has_mag:
        mag = subtract(vector_of(reading.mag), vector_of(state.hard_iron))
        _face_north(state, rotate(quaternion_of(state.earth_from_sensor), mag))
    clear_window(state.window)


@subroutine
def acquire(state: Record, tuning: Record) -> None:
    """Gravity is the mean force since the start, and north the mean field."""
    window = state.window
    state.motion_variance += (window.motion_squared - state.motion_variance * window.duration_s) / state.age_s
    accumulate(state.first_mag, vector_of(window.mag_earth), 1.0)
    state.first_mag_count += window.mag_count
    gravity = (0.0, 0.0, GRAVITY_M_S2 * state.age_s)
    impulse = add(vector_of(state.velocity), gravity)
    turn = levelling(unit(impulse))
    _turn(state, turn)
    store_vector(state.velocity, subtract(rotate(turn, impulse), gravity))
    _face_north(state, vector_of(state.first_mag))
    if state.age_s >= ACQUIRE_S:
        _hand_over(state, tuning)
    elif state.motion_variance > _CALM_M2_S4:
        state.health |= SETTLING


@helper
def _turn(state: Record, turn: Quaternion) -> None:
    store_quaternion(state.earth_from_sensor, normalised(multiply(turn, quaternion_of(state.earth_from_sensor))))
    store_vector(state.first_mag, rotate(turn, vector_of(state.first_mag)))
    store_vector(state.field_earth, rotate(turn, vector_of(state.field_earth)))


@helper
def _face_north(state: Record, mag_earth: tuple[float, float, float]) -> None:
    if mag_earth[0] != 0.0 or mag_earth[1] != 0.0:
        turn_rad = math.atan2(mag_earth[0], mag_earth[1])
        _turn(state, about_z(turn_rad))
        state.steered_rad += turn_rad
        state.health |= NORTH


@helper
def _hand_over(state: Record, tuning: Record) -> None:
    speed_variance = LEAST_SPEED_M_S**2 + _ACC_TO_SPEED_S**2 * state.motion_variance
    state.speed_variance = speed_variance
    store_vector(state.velocity, ZERO)
    # The mean force is off by the change of velocity, and by the accelerometer's bias.
    tilt_variance = (0.5 * speed_variance / state.age_s**2 + tuning.acc_bias_m_s2**2) / GRAVITY_M_S2**2
    for row in (TILT_EAST, TILT_NORTH):
        forget(state, row, min(tilt_variance, 1.0))
    for row in (VELOCITY, VELOCITY + 1):
        forget(state, row, 4.0 * speed_variance)
    forget(state, HEADING, 0.0)
    state.health &= ~(NORTH | SETTLING)
    if state.first_mag_count > 0.0:
        adopt_field(state, tuning, scale(vector_of(state.first_mag), 1.0 / state.first_mag_count))

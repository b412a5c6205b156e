"""The first second after a start. The error may be any size, so it is solved outright, from running means."""

import math

from suitd.filters.covariance import forget
from suitd.filters.default.clipping import set_clipped_axes
from suitd.filters.default.compass import adopt_field
from suitd.filters.default.grade import HOBBY_ACC_BIAS_M_S2, acc_bias_variance, doubt_gyr_bias
from suitd.filters.default.gravity import LEAST_SPEED_M_S, reset_tilt
from suitd.filters.default.kalman import add_doubt
from suitd.filters.default.north import bearing_rad, show_north, turn_level_frame
from suitd.filters.default.rival import clear_fit
from suitd.filters.default.state import (
    ACC_BIAS,
    ACC_LAG,
    AXES,
    GYR_SCALE,
    HEADING,
    MAG_LAG,
    SIZE,
    TILT_X,
    TILT_Y,
    VELOCITY,
    DefaultState,
    clear_window,
)
from suitd.filters.interface import GRAVITY_M_S2, NORTH, SETTLING, Reading
from suitd.geometry.quaternion import levelling, quaternion_of, rotate
from suitd.geometry.vector import (
    ZERO,
    Vector,
    accumulate,
    add,
    dot,
    norm,
    scale,
    store_vector,
    subtract,
    unit,
    vector_of,
)
from suitd.jit.compiler import helper, subroutine
from suitd.jit.records import Numbers
from suitd.jit.rows import scratch_rows

ACQUIRE_S = 1.0
_CALM_M2_S4 = 0.5
_ACC_TO_SPEED_S = 0.25  # a limb that accelerates by 1 m/s² moves at about 0.25 m/s
_RATE_TO_ACC_M_S = 2.0  # and one that turns at 1 rad/s accelerates by about 2 m/s²
_ACC_LAG_S = 0.008  # expected, either way: a force that is the mean over its step lags by half of it


@subroutine
def restart(state: DefaultState, tuning: Numbers, reading: Reading) -> None:
    """Take the orientation from this one reading, and keep what has been learnt about the sensor itself."""
    if not state.started:
        _set_priors(state, tuning)
    state.age_s = state.spell.duration_s = state.first_mag_count = state.shake_variance = state.lost_for_s = 0.0
    state.window_limit_s = state.clipped_until_s = state.since_field_s = 0.0
    state.health = 0
    set_clipped_axes(state, 0)
    clear_fit(state.fit)
    clear_window(state.window)
    for vector in (state.velocity, state.first_mag, state.last_field, state.anchor_field):
        store_vector(vector, ZERO)
    store_vector(state.last_gyr, vector_of(reading.gyr))
    force = subtract(vector_of(reading.acc), vector_of(state.acc_bias))
    turn_level_frame(state, levelling(unit(rotate(quaternion_of(state.level_from_sensor), force))))
    if reading.has_mag:
        mag = subtract(vector_of(reading.mag), vector_of(state.hard_iron))
        store_vector(state.last_field, rotate(quaternion_of(state.level_from_sensor), mag))
        _face_north(state, vector_of(state.last_field))
    show_north(state, math.pi)
    rate = subtract(vector_of(reading.gyr), vector_of(state.gyr_bias))
    state.rate_variance = dot(rate, rate)
    _guess_variances(state, tuning, (norm(force) - GRAVITY_M_S2) ** 2)


@subroutine
def _set_priors(state: DefaultState, tuning: Numbers) -> None:
    state.started = True
    state.level_from_sensor[0] = 1.0
    for axis, direction in enumerate(AXES):
        doubt_gyr_bias(state, direction, tuning.gyr_bias_rad_s**2)
        forget(state, GYR_SCALE + axis, tuning.gyr_scale_error**2)
        forget(state, ACC_BIAS + axis, tuning.acc_bias_m_s2**2)
    forget(state, MAG_LAG, tuning.mag_lag_s**2)
    forget(state, ACC_LAG, _ACC_LAG_S**2)


@subroutine
def acquire(state: DefaultState, tuning: Numbers) -> None:
    """Gravity is the mean force since the start, and north the mean field."""
    window = state.window
    state.shake_variance += (window.motion_squared - state.shake_variance * window.duration_s) / state.age_s
    accumulate(state.first_mag, vector_of(window.mag_level), 1.0)
    state.first_mag_count += window.mag_count
    gravity = (0.0, 0.0, GRAVITY_M_S2 * state.age_s)
    impulse = add(vector_of(state.velocity), gravity)
    turn = levelling(unit(impulse))
    turn_level_frame(state, turn)
    store_vector(state.first_mag, rotate(turn, vector_of(state.first_mag)))
    store_vector(state.velocity, subtract(rotate(turn, impulse), gravity))
    _face_north(state, vector_of(state.first_mag))
    _guess_variances(state, tuning, state.shake_variance)
    if state.age_s >= ACQUIRE_S:
        _hand_over(state, tuning)
    elif state.shake_variance > _CALM_M2_S4:
        state.health |= SETTLING


@helper
def _face_north(state: DefaultState, field_level: Vector) -> None:
    if field_level[0] != 0.0 or field_level[1] != 0.0:
        state.north_rad = bearing_rad(field_level)
        state.health |= NORTH


@helper
def _guess_variances(state: DefaultState, tuning: Numbers, shake_variance: float) -> None:
    """The mean force is off by the mean acceleration, which averages out with time, and by a bias of unknown grade."""
    acc_variance = shake_variance + _RATE_TO_ACC_M_S**2 * state.rate_variance
    acc_variance /= 1.0 + (0.5 * state.age_s / _ACC_TO_SPEED_S) ** 2
    acc_variance += 2.0 * max(acc_bias_variance(state, tuning), HOBBY_ACC_BIAS_M_S2**2)
    state.tilt_variance = min(acc_variance / GRAVITY_M_S2**2, 2.0)
    state.heading_variance = 1.0


@helper
def _hand_over(state: DefaultState, tuning: Numbers) -> None:
    speed_variance = LEAST_SPEED_M_S**2 + _ACC_TO_SPEED_S**2 * state.shake_variance
    state.speed_variance = speed_variance
    # The mean force is off by the velocity now, less that at the start. Neither is known.
    tilt_by_speed = 1.0 / (state.age_s * GRAVITY_M_S2)
    reset_tilt(state, min(speed_variance * tilt_by_speed**2, 1.0), LEAST_SPEED_M_S**2)
    for velocity_row, tilt_row, sign in ((VELOCITY, TILT_Y, 1.0), (VELOCITY + 1, TILT_X, -1.0)):
        effect = scratch_rows(1, SIZE)[0]
        effect[velocity_row] = 1.0
        effect[tilt_row] = sign * tilt_by_speed
        add_doubt(state, effect, speed_variance)
    forget(state, HEADING, 0.0)
    state.health &= ~(NORTH | SETTLING)
    if state.first_mag_count > 0.0:
        adopt_field(state, tuning, scale(vector_of(state.first_mag), 1.0 / state.first_mag_count))

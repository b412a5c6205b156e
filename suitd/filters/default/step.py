"""The default filter's kernel."""

from suitd.base.arrays import Record, Records
from suitd.base.jit import helper, kernel, subroutine
from suitd.base.prefetch import prefetch
from suitd.filters.default.acquire import ACQUIRE_S, acquire, restart
from suitd.filters.default.clipping import grow_excess, keep_excess_outward, may_clip, set_clipped_axes, watch_rails
from suitd.filters.default.compass import correct_heading
from suitd.filters.default.gravity import correct_tilt
from suitd.filters.default.kalman import errors_at
from suitd.filters.default.predict import predict
from suitd.filters.default.rest import correct_bias_at_rest
from suitd.filters.default.state import (
    ACC_BIAS,
    BUSY_BYTES,
    EXCESS_RATE,
    FIELD,
    GYR_BIAS,
    GYR_SCALE,
    HARD_IRON,
    HEADING,
    MAG_LAG,
    SIZE,
    STATE_BYTES,
    TILT_EAST,
    TILT_NORTH,
    TURN,
    VELOCITY,
    clear_window,
)
from suitd.filters.default.strapdown import integrate
from suitd.filters.interface import CLIPPED, NORTH
from suitd.geometry.quaternion import (
    from_rotation_vector,
    multiply,
    normalised,
    quaternion_of,
    rotate,
    store_quaternion,
)
from suitd.geometry.vector import accumulate, scale, store_vector, subtract, vector_of

_LOOK_AHEAD = 4
_HURRIED_PERIOD_S = 0.009  # between corrections while the gyroscope clips


@kernel
def run(tunings: Records, states: Records, readings: Records, estimates: Records) -> None:
    tuning = tunings[0]
    for row in range(len(readings)):
        reading, estimate = readings[row], estimates[row]
        state = states[reading.sensor]
        if row + _LOOK_AHEAD < len(readings) and readings[row + _LOOK_AHEAD].sensor != reading.sensor:
            prefetch(states[readings[row + _LOOK_AHEAD].sensor], BUSY_BYTES)
        if reading.restart or not state.started:
            restart(state, tuning, reading)
        elif reading.dt_s > 0.0:
            _step(state, tuning, reading)
        store_quaternion(estimate.earth_from_sensor, quaternion_of(state.earth_from_sensor))
        store_vector(estimate.gyr_bias, subtract(vector_of(state.gyr_bias), vector_of(state.excess_rate)))
        estimate.health = state.health
        estimate.tilt_variance, estimate.heading_variance = state.tilt_variance, state.heading_variance
        estimate.steered_rad = state.steered_rad
        store_vector(estimate.field_earth, vector_of(state.field_earth))


@helper
def _step(state: Record, tuning: Record, reading: Record) -> None:
    gyr = vector_of(reading.gyr)
    if may_clip(state, gyr):
        _follow_rails(state, tuning, reading)
    store_vector(state.last_gyr, gyr)
    integrate(state, reading)
    if state.window.duration_s > state.window_limit_s:
        _correct(state, tuning)


@subroutine
def _follow_rails(state: Record, tuning: Record, reading: Record) -> None:
    clipped = watch_rails(state, tuning, reading)
    if clipped != state.clipped_axes:
        if state.window.duration_s > 0.0:  # a window has one set of clipped axes
            _correct(state, tuning)
        set_clipped_axes(state, clipped)
        state.health |= CLIPPED
        state.window_limit_s = _HURRIED_PERIOD_S


@subroutine
def _correct(state: Record, tuning: Record) -> None:
    prefetch(state, STATE_BYTES)
    dt_s, acquiring = state.window.duration_s, state.age_s < ACQUIRE_S
    state.age_s += dt_s
    store_vector(state.field_earth, scale(vector_of(state.window.mag_earth), 1.0 / max(state.window.mag_count, 1.0)))
    if acquiring:
        correct_bias_at_rest(state, tuning)
        acquire(state, tuning)
    else:
        grow_excess(state, dt_s)
        predict(state, tuning)
        if state.window.mag_count > 0.0:
            correct_heading(state, tuning)
        correct_bias_at_rest(state, tuning)
        correct_tilt(state)
    _apply_errors(state)
    clear_window(state.window)
    if state.age_s >= ACQUIRE_S:
        state.tilt_variance = state.covariance[TILT_EAST, TILT_EAST] + state.covariance[TILT_NORTH, TILT_NORTH]
        state.heading_variance = state.covariance[HEADING, HEADING]
    if state.age_s > state.clipped_until_s:
        state.health &= ~CLIPPED
    # Corrections come sooner after a start or a clip, while there is much to correct. The margin is for rounding.
    wanted_s = min(2.0 * dt_s, tuning.correction_period_s) - 1e-4
    state.window_limit_s = _HURRIED_PERIOD_S if state.clipped_axes else wanted_s


@helper
def _apply_errors(state: Record) -> None:
    turn = from_rotation_vector(errors_at(state, TURN))
    store_quaternion(state.earth_from_sensor, normalised(multiply(turn, quaternion_of(state.earth_from_sensor))))
    store_vector(state.field_earth, rotate(turn, vector_of(state.field_earth)))
    if state.health & NORTH:
        state.steered_rad += state.error[HEADING]
    accumulate(state.velocity, (state.error[VELOCITY], state.error[VELOCITY + 1], 0.0), 1.0)
    accumulate(state.gyr_bias, errors_at(state, GYR_BIAS), 1.0)
    accumulate(state.gyr_scale, errors_at(state, GYR_SCALE), 1.0)
    accumulate(state.acc_bias, errors_at(state, ACC_BIAS), 1.0)
    accumulate(state.hard_iron, errors_at(state, HARD_IRON), 1.0)
    accumulate(state.field, errors_at(state, FIELD), 1.0)
    accumulate(state.excess_rate, errors_at(state, EXCESS_RATE), 1.0)
    keep_excess_outward(state)
    state.mag_lag_s += state.error[MAG_LAG]
    for row in range(SIZE):
        state.error[row] = 0.0

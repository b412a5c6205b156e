"""The default filter's kernel."""

from suitd.base.arrays import Record, Records
from suitd.base.jit import helper, kernel, subroutine
from suitd.base.prefetch import prefetch
from suitd.filters.default.compass import adopt_field, correct_heading
from suitd.filters.default.gravity import correct_tilt
from suitd.filters.default.kalman import errors_at, forget
from suitd.filters.default.predict import predict
from suitd.filters.default.rest import correct_bias_at_rest
from suitd.filters.default.state import (
    ACC_BIAS,
    BUSY_BYTES,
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
)
from suitd.filters.default.strapdown import integrate
from suitd.geometry.quaternion import (
    from_rotation_vector,
    levelling,
    multiply,
    normalised,
    quaternion_of,
    rotate,
    store_quaternion,
)
from suitd.geometry.vector import ZERO, accumulate, store_vector, subtract, unit, vector_of

_LOOK_AHEAD = 4
_START_TILT_RAD = 0.3
_START_SPEED_M_S = 1.0


@kernel
def run(tunings: Records, states: Records, readings: Records, estimates: Records) -> None:
    tuning = tunings[0]
    for row in range(len(readings)):
        reading, estimate = readings[row], estimates[row]
        state = states[reading.sensor]
        if row + _LOOK_AHEAD < len(readings) and readings[row + _LOOK_AHEAD].sensor != reading.sensor:
            prefetch(states[readings[row + _LOOK_AHEAD].sensor], BUSY_BYTES)
        if reading.restart or not state.started:
            _restart(state, tuning, reading)
        else:
            integrate(state, reading)
            # Corrections come sooner at first, while there is much to correct.
            if state.window.duration_s > min(tuning.correction_period_s * 0.999, 0.25 * state.age_s):
                _correct(state, tuning)
        store_quaternion(estimate.earth_from_sensor, quaternion_of(state.earth_from_sensor))
        store_vector(estimate.gyr_bias, vector_of(state.gyr_bias))
        estimate.health = state.health


@subroutine
def _restart(state: Record, tuning: Record, reading: Record) -> None:
    """Take the orientation from this one reading, and keep what has been learnt about the sensor itself."""
    if not state.started:
        state.started = True
        state.earth_from_sensor[0] = 1.0
        for axis in range(3):
            forget(state, GYR_BIAS + axis, tuning.gyr_bias_rad_s**2)
            forget(state, GYR_SCALE + axis, tuning.gyr_scale_error**2)
            forget(state, ACC_BIAS + axis, tuning.acc_bias_m_s2**2)
        forget(state, MAG_LAG, tuning.mag_lag_s**2)
    before = quaternion_of(state.earth_from_sensor)
    earth_from_sensor = multiply(levelling(unit(rotate(before, vector_of(reading.acc)))), before)
    store_quaternion(state.earth_from_sensor, earth_from_sensor)
    store_vector(state.velocity, ZERO)
    forget(state, TILT_EAST, _START_TILT_RAD**2)
    forget(state, TILT_NORTH, _START_TILT_RAD**2)
    forget(state, HEADING, 0.0)
    forget(state, VELOCITY, _START_SPEED_M_S**2)
    forget(state, VELOCITY + 1, _START_SPEED_M_S**2)
    state.age_s = state.still_for_s = 0.0
    state.health = 0
    _clear(state.window)
    if reading.has_mag:
        adopt_field(
            state, tuning, rotate(earth_from_sensor, subtract(vector_of(reading.mag), vector_of(state.hard_iron)))
        )


@subroutine
def _correct(state: Record, tuning: Record) -> None:
    prefetch(state, STATE_BYTES)
    state.age_s += state.window.duration_s
    predict(state, tuning)
    if state.window.mag_count > 0.0:
        correct_heading(state, tuning)
    correct_bias_at_rest(state, tuning)
    correct_tilt(state, tuning)
    _apply_errors(state)
    _clear(state.window)


@helper
def _apply_errors(state: Record) -> None:
    turn = from_rotation_vector(errors_at(state, TURN))
    store_quaternion(state.earth_from_sensor, normalised(multiply(turn, quaternion_of(state.earth_from_sensor))))
    accumulate(state.velocity, (state.error[VELOCITY], state.error[VELOCITY + 1], 0.0), 1.0)
    accumulate(state.gyr_bias, errors_at(state, GYR_BIAS), 1.0)
    accumulate(state.gyr_scale, errors_at(state, GYR_SCALE), 1.0)
    accumulate(state.acc_bias, errors_at(state, ACC_BIAS), 1.0)
    accumulate(state.hard_iron, errors_at(state, HARD_IRON), 1.0)
    accumulate(state.field, errors_at(state, FIELD), 1.0)
    state.mag_lag_s += state.error[MAG_LAG]
    for row in range(SIZE):
        state.error[row] = 0.0


@helper
def _clear(window: Record) -> None:
    window.duration_s = window.gyr_squared = window.acc_squared = window.motion_squared = 0.0
    window.lost_variance = window.mag_count = 0.0
    for axis in range(3):
        store_vector(window.rotation[axis], ZERO)
        store_vector(window.rotation_by_rate[axis], ZERO)
    for total in (window.velocity, window.gyr, window.acc, window.mag_earth, window.mag_sweep_earth):
        store_vector(total, ZERO)

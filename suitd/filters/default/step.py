"""The default filter's kernel: what happens at each reading, and at each correction."""

import math

from suitd.base.arrays import Record, Records
from suitd.base.jit import helper, kernel, subroutine
from suitd.base.prefetch import prefetch
from suitd.filters.default.acquire import ACQUIRE_S, acquire, restart
from suitd.filters.default.clipping import grow_excess, keep_excess_outward, may_clip, set_clipped_axes, watch_rails
from suitd.filters.default.compass import (
    adopt_field,
    correct_heading,
    fade_field,
    judge_field,
    learn_usual_field,
    usual_field_without,
)
from suitd.filters.default.grade import grade_by_estimates
from suitd.filters.default.gravity import correct_tilt
from suitd.filters.default.kalman import errors_at
from suitd.filters.default.lost import (
    LOST_FOR_S,
    doubt_gap,
    follow_anchor,
    loses_orientation,
    mend_by_field,
    remember_rate,
    unseen_turn_variance,
)
from suitd.filters.default.north import (
    LARGEST_STEP_RAD,
    SLEW_RAD_S,
    earth_from_level,
    show_north,
    turn_level_frame,
    wrapped,
)
from suitd.filters.default.predict import predict
from suitd.filters.default.rest import correct_at_rest, hold_heading, level_after_knock
from suitd.filters.default.rival import drop_rival, weigh_rival
from suitd.filters.default.state import (
    ACC_BIAS,
    ACC_LAG,
    BUSY_BYTES,
    EXCESS_RATE,
    FIELD,
    GYR_BIAS,
    GYR_SCALE,
    HARD_IRON,
    HEADING,
    HEADING_BIAS,
    MAG_LAG,
    SIZE,
    STATE_BYTES,
    TILT_X,
    TILT_Y,
    TURN,
    VELOCITY,
    clear_window,
)
from suitd.filters.default.strapdown import integrate
from suitd.filters.interface import CLIPPED, DISTURBED, NORTH, REST
from suitd.geometry.quaternion import from_rotation_vector, multiply, quaternion_of, store_quaternion
from suitd.geometry.vector import ZERO, accumulate, dot, scale, store_vector, subtract, vector_of

_LOOK_AHEAD = 4
_CLIPPED_PERIOD_S = 0.009  # between corrections while the gyroscope clips
_LOST_PERIOD_S = 0.079
_FIELD_LASTS_S = 1.0
_LOST_AFTER_CLIP_S = 0.9


@kernel
def run(tunings: Records, states: Records, readings: Records, estimates: Records) -> None:
    tuning = tunings[0]
    for row in range(len(readings)):
        reading = readings[row]
        state = states[reading.sensor]
        if row + _LOOK_AHEAD < len(readings) and readings[row + _LOOK_AHEAD].sensor != reading.sensor:
            prefetch(states[readings[row + _LOOK_AHEAD].sensor], BUSY_BYTES)
        if reading.restart or not state.started:
            restart(state, tuning, reading)
        elif reading.dt_s > 0.0:
            _step(state, tuning, reading)
        _report(state, estimates[row])


@helper
def _report(state: Record, estimate: Record) -> None:
    earth_from_sensor = multiply(earth_from_level(state), quaternion_of(state.level_from_sensor))
    store_quaternion(estimate.earth_from_sensor, earth_from_sensor)
    store_vector(estimate.gyr_bias, subtract(vector_of(state.gyr_bias), vector_of(state.excess_rate)))
    store_vector(estimate.field_earth, vector_of(state.field_earth))
    estimate.health = state.health
    estimate.tilt_variance = state.tilt_variance
    estimate.heading_variance = state.heading_variance
    estimate.steered_rad = state.steered_rad


@helper
def _step(state: Record, tuning: Record, reading: Record) -> None:
    gyr = vector_of(reading.gyr)
    if reading.bridged:
        _cross_gap(state, tuning, reading)
        return
    if may_clip(state, gyr):
        _follow_rails(state, tuning, reading)
    store_vector(state.last_gyr, gyr)
    integrate(state, reading)
    if state.window.duration_s > state.window_limit_s:
        _correct(state, tuning)
    if state.slewing:
        show_north(state, SLEW_RAD_S * reading.dt_s)


@subroutine
def _cross_gap(state: Record, tuning: Record, bridge: Record) -> None:
    turn_variance = unseen_turn_variance(state, bridge)
    lost = loses_orientation(turn_variance)
    if lost and state.window.duration_s > 0.0:  # a window must not mix what was known with what is lost
        _correct(state, tuning)
    integrate(state, bridge)
    if lost:
        state.lost_for_s = LOST_FOR_S
        state.window_limit_s = min(state.window_limit_s, _LOST_PERIOD_S)
        state.spell.duration_s = 0.0
        state.health &= ~REST
        if state.age_s >= ACQUIRE_S:
            _predict(state, tuning)
            state.age_s += state.window.duration_s
            clear_window(state.window)
    doubt_gap(state, bridge.dt_s, turn_variance)


@subroutine
def _follow_rails(state: Record, tuning: Record, reading: Record) -> None:
    clipped = watch_rails(state, tuning, reading)
    if clipped != state.clipped_axes:
        if state.window.duration_s > 0.0:  # a window has one set of clipped axes
            _correct(state, tuning)
        set_clipped_axes(state, clipped)
        state.health |= CLIPPED
        state.window_limit_s = _CLIPPED_PERIOD_S


@subroutine
def _correct(state: Record, tuning: Record) -> None:
    prefetch(state, STATE_BYTES)
    dt_s = state.window.duration_s
    acquiring = state.age_s < ACQUIRE_S
    state.age_s += dt_s
    if state.clipped_axes:
        state.lost_for_s = max(state.lost_for_s, _LOST_AFTER_CLIP_S)
    remember_rate(state)
    _note_field(state)
    if acquiring:
        correct_at_rest(state, tuning)
        _apply_errors(state)
        acquire(state, tuning)
    else:
        _predict(state, tuning)
        if state.window.mag_count > 0.0:
            _use_field(state, tuning)
        correct_at_rest(state, tuning)
        correct_tilt(state)
        _apply_errors(state)
        if state.health & REST:
            level_after_knock(state)
            hold_heading(state)
        grade_by_estimates(state, tuning)
    _publish(state, acquiring)
    if state.window.mag_count > 0.0:
        state.since_field_s = 0.0
    clear_window(state.window)
    state.lost_for_s = max(state.lost_for_s - dt_s, 0.0)
    state.window_limit_s = _next_period_s(state, tuning, dt_s)


@helper
def _next_period_s(state: Record, tuning: Record, last_s: float) -> float:
    """Corrections come sooner after a start, a gap or a clip, while there is much to correct."""
    if state.clipped_axes:
        return _CLIPPED_PERIOD_S
    period_s = min(2.0 * last_s, tuning.correction_period_s) - 1e-4  # the margin is for rounding
    return float(min(period_s, _LOST_PERIOD_S) if state.lost_for_s > 0.0 else period_s)


@helper
def _note_field(state: Record) -> None:
    window = state.window
    state.since_field_s = min(state.since_field_s + window.duration_s, 10.0 * _FIELD_LASTS_S)
    if window.mag_count > 0.0:
        store_vector(state.last_field, scale(vector_of(window.mag_level), 1.0 / window.mag_count))
    elif state.since_field_s > _FIELD_LASTS_S - 1e-4:
        store_vector(state.last_field, ZERO)
        store_vector(state.anchor_field, ZERO)


@subroutine
def _predict(state: Record, tuning: Record) -> None:
    grow_excess(state, state.window.duration_s)
    predict(state, tuning)
    if state.health & NORTH:
        # The level frame drifts by as much as the compass knows the gyroscope better.
        drift = subtract(vector_of(state.gyr_bias), vector_of(state.heading_bias))
        state.north_rad += dot(vector_of(state.window.rotation[2]), drift)


@helper
def _use_field(state: Record, tuning: Record) -> None:
    measured = vector_of(state.last_field)
    if not state.health & NORTH:
        adopt_field(state, tuning, measured)
        return
    judge_field(state, tuning, measured)
    fade_field(state)
    if state.lost_for_s > 0.0:
        # Clipping may go on for minutes, and no anchor lasts that long. A clean field needs none.
        if state.health & CLIPPED and not state.health & DISTURBED:
            correct_heading(state, tuning, measured)
        else:
            mend_by_field(state, measured)
        return
    follow_anchor(state, measured)
    if state.health & DISTURBED:
        weigh_rival(state, tuning, measured)
    else:
        drop_rival(state)
        learn_usual_field(state, measured)
        correct_heading(state, tuning, measured)


@subroutine
def _apply_errors(state: Record) -> None:
    """Move the errors that were found into the estimates."""
    if state.lost_for_s > 0.0:
        turn_level_frame(state, from_rotation_vector(errors_at(state, TURN)))
        if state.health & NORTH:
            state.steered_rad += state.error[HEADING]
    else:
        turn_level_frame(state, from_rotation_vector((state.error[TILT_X], state.error[TILT_Y], 0.0)))
        if state.health & NORTH:
            state.north_rad += state.error[HEADING]
    accumulate(state.velocity, errors_at(state, VELOCITY), 1.0)
    accumulate(state.gyr_bias, errors_at(state, GYR_BIAS), 1.0)
    accumulate(state.gyr_scale, errors_at(state, GYR_SCALE), 1.0)
    accumulate(state.acc_bias, errors_at(state, ACC_BIAS), 1.0)
    accumulate(state.excess_rate, errors_at(state, EXCESS_RATE), 1.0)
    keep_excess_outward(state)
    accumulate(state.hard_iron, errors_at(state, HARD_IRON), 1.0)
    store_vector(state.usual_field, usual_field_without(state, errors_at(state, HARD_IRON)))
    state.mag_lag_s += state.error[MAG_LAG]
    state.acc_lag_s += state.error[ACC_LAG]
    accumulate(state.field, errors_at(state, FIELD), 1.0)
    accumulate(state.heading_bias, errors_at(state, HEADING_BIAS), 1.0)
    for row in range(SIZE):
        state.error[row] = 0.0


@helper
def _publish(state: Record, acquiring: bool) -> None:
    show_north(state, math.pi if acquiring else 0.0 if state.slewing else LARGEST_STEP_RAD)
    if state.age_s >= ACQUIRE_S:
        state.tilt_variance = state.covariance[TILT_X, TILT_X] + state.covariance[TILT_Y, TILT_Y]
        unshown_rad = wrapped(state.north_rad - state.shown_north_rad)
        state.heading_variance = state.covariance[HEADING, HEADING] + unshown_rad**2
    if state.age_s > state.clipped_until_s:
        state.health &= ~CLIPPED

"""One step of the Kalman filter, at the end of a window: predict, measure, and move the errors into the estimates."""

import math

from suitd.filters.default.acquire import ACQUIRE_S, acquire
from suitd.filters.default.clipping import CLIPPED_PERIOD_S, keep_excess_outward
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
from suitd.filters.default.kalman import part
from suitd.filters.default.lost import (
    ANCHOR_LASTS_S,
    LOST_FOR_S,
    doubt_gap,
    follow_anchor,
    loses_orientation,
    mend_by_field,
    remember_rate,
)
from suitd.filters.default.north import LARGEST_STEP_RAD, show_north, turn_level_frame, wrapped
from suitd.filters.default.predict import predict
from suitd.filters.default.rest import correct_at_rest, hold_heading, level_after_knock
from suitd.filters.default.rival import drop_rival, weigh_rival
from suitd.filters.default.state import (
    ACC_BIAS,
    ACC_LAG,
    CORRECTION_BYTES,
    EXCESS_RATE,
    FIELD,
    GYR_BIAS,
    GYR_SCALE,
    HARD_IRON,
    HEADING,
    HEADING_BIAS,
    MAG_LAG,
    SIZE,
    TILT_X,
    TILT_Y,
    VELOCITY,
    DefaultState,
    clear_window,
)
from suitd.filters.default.strapdown import is_turning
from suitd.filters.default.tether import tether
from suitd.filters.interface import CLIPPED, DISTURBED, NORTH, REST
from suitd.geometry.quaternion import from_rotation_vector, matrix_of, quaternion_of
from suitd.geometry.vector import ZERO, accumulate, dot, scale, store_vector, vector_of
from suitd.jit.compiler import helper, subroutine
from suitd.jit.prefetch import prefetch
from suitd.jit.records import Numbers

_LOST_PERIOD_S = 0.079
_LOST_AFTER_CLIP_S = 0.9
_WARY_FOR_S = 10.0
_FIELD_LASTS_S = 1.0
_ROUNDING_S = 1e-4


@subroutine
def correct(state: DefaultState, tuning: Numbers) -> None:
    prefetch(state, CORRECTION_BYTES)
    acquiring = state.age_s < ACQUIRE_S
    _note_window(state)
    if acquiring:
        correct_at_rest(state, tuning)
        _apply_errors(state)
        acquire(state, tuning)
    else:
        predict(state, tuning)
        if state.window.mag_count > 0.0:
            _use_field(state, tuning)
        correct_at_rest(state, tuning)
        correct_tilt(state)
        _apply_errors(state)
        if state.health & REST:
            level_after_knock(state)
            hold_heading(state)
            store_vector(state.home.gyr_bias, vector_of(state.gyr_bias))
        elif is_turning(state):
            tether(state)
        grade_by_estimates(state, tuning)
    _publish(state, acquiring)
    _begin_window(state, tuning)


@subroutine
def cross_gap(state: DefaultState, tuning: Numbers, gap_s: float, turn_variance: float) -> None:
    """After a bridged reading is integrated. If the gap loses the orientation, it is a window with no measurements."""
    if loses_orientation(turn_variance):
        state.lost_for_s, state.wary_for_s = LOST_FOR_S, _WARY_FOR_S
        state.window_limit_s = min(state.window_limit_s, _LOST_PERIOD_S)
        state.spell.duration_s = 0.0
        state.health &= ~REST
        if state.age_s >= ACQUIRE_S:
            predict(state, tuning)
            state.age_s += gap_s
            state.since_field_s += gap_s
            clear_window(state.window)
    doubt_gap(state, gap_s, turn_variance)


@helper
def _note_window(state: DefaultState) -> None:
    window = state.window
    state.age_s += window.duration_s
    remember_rate(state)
    state.anchor_age_s = min(state.anchor_age_s + window.duration_s, 100.0 * ANCHOR_LASTS_S)
    if state.clipped_axes:
        state.lost_for_s = max(state.lost_for_s, _LOST_AFTER_CLIP_S)
    state.since_field_s = min(state.since_field_s + window.duration_s, 10.0 * _FIELD_LASTS_S)
    if window.mag_count > 0.0:
        store_vector(state.last_field, scale(vector_of(window.mag_level), 1.0 / window.mag_count))
    elif state.since_field_s > _FIELD_LASTS_S - _ROUNDING_S:
        store_vector(state.last_field, ZERO)
        store_vector(state.anchor_field, ZERO)


@helper
def _use_field(state: DefaultState, tuning: Numbers) -> None:
    measured = vector_of(state.last_field)
    if not state.health & NORTH:
        adopt_field(state, tuning, measured)
        return
    judge_field(state, tuning, measured)
    fade_field(state)
    clean = not state.health & DISTURBED
    if state.lost_for_s == 0.0:
        follow_anchor(state, measured)
        if clean:
            drop_rival(state)
            learn_usual_field(state, measured)
            correct_heading(state, tuning, measured)
        else:
            weigh_rival(state, tuning, measured)
    elif clean and (state.health & CLIPPED or state.anchor_age_s > ANCHOR_LASTS_S):
        # Clipping, or one gap after another, may go on for minutes, and no anchor lasts that long.
        correct_heading(state, tuning, measured)
    else:
        mend_by_field(state, measured)


@subroutine
def _apply_errors(state: DefaultState) -> None:
    error = state.error
    heading_rad = error[HEADING] if state.health & NORTH else 0.0  # without a compass, only the gyroscope turns it
    if state.lost_for_s > 0.0:
        # Large turns do not commute, so the level frame takes this one whole.
        turn_level_frame(state, from_rotation_vector((error[TILT_X], error[TILT_Y], heading_rad)))
        state.steered_rad += heading_rad
    else:
        turn_level_frame(state, from_rotation_vector((error[TILT_X], error[TILT_Y], 0.0)))
        state.north_rad += heading_rad
    accumulate(state.velocity, part(error, VELOCITY), 1.0)
    accumulate(state.hard_iron, part(error, HARD_IRON), 1.0)
    store_vector(state.usual_field, usual_field_without(state, part(error, HARD_IRON)))
    state.mag_lag_s += error[MAG_LAG]
    accumulate(state.field, part(error, FIELD), 1.0)
    accumulate(state.heading_bias, part(error, HEADING_BIAS), 1.0)
    accumulate(state.gyr_bias, part(error, GYR_BIAS), 1.0)
    accumulate(state.gyr_scale, part(error, GYR_SCALE), 1.0)
    accumulate(state.acc_bias, part(error, ACC_BIAS), 1.0)
    state.acc_lag_s += error[ACC_LAG]
    accumulate(state.excess_rate, part(error, EXCESS_RATE), 1.0)
    keep_excess_outward(state)
    for row in range(SIZE):
        error[row] = 0.0


@helper
def _drift_variance(state: DefaultState) -> float:
    up = matrix_of(quaternion_of(state.level_from_sensor))[2]
    variance = 0.0
    for axis in range(3):
        variance += up[axis] * dot(vector_of(state.covariance[GYR_BIAS + axis, GYR_BIAS:]), up)
    return variance


@helper
def _publish(state: DefaultState, acquiring: bool) -> None:
    unshown_rad = wrapped(state.north_rad - state.shown_north_rad)
    at_once = acquiring or (abs(unshown_rad) < LARGEST_STEP_RAD and not state.slewing)
    show_north(state, math.pi if at_once else 0.0)
    if state.age_s >= ACQUIRE_S:
        state.tilt_variance = state.covariance[TILT_X, TILT_X] + state.covariance[TILT_Y, TILT_Y]
        state.drift_variance = _drift_variance(state)
        state.heading_variance = state.covariance[HEADING, HEADING] + (0.0 if at_once else unshown_rad**2)
    if state.age_s > state.clipped_until_s:
        state.health &= ~CLIPPED


@helper
def _begin_window(state: DefaultState, tuning: Numbers) -> None:
    """Corrections come sooner after a start, a gap or a clip, while there is much to correct."""
    last_s = state.window.duration_s
    if state.window.mag_count > 0.0:
        state.since_field_s = 0.0
    clear_window(state.window)
    state.lost_for_s = max(state.lost_for_s - last_s, 0.0)
    state.wary_for_s = max(state.wary_for_s - last_s, 0.0)
    state.window_limit_s = min(2.0 * last_s, tuning.correction_period_s) - _ROUNDING_S
    if state.lost_for_s > 0.0:
        state.window_limit_s = min(state.window_limit_s, CLIPPED_PERIOD_S if state.clipped_axes else _LOST_PERIOD_S)

"""Heading, hard iron and lag from the magnetometer, trusted as far as the field looks like the usual one."""

import math

from suitd.base.arrays import Record
from suitd.base.jit import helper, subroutine
from suitd.filters.covariance import forget
from suitd.filters.default.kalman import absorb, add_term, add_terms, begin_measurement, fade, spread_at
from suitd.filters.default.rival import add_to_fit, clear_fit, solve_fit
from suitd.filters.default.state import FIELD, HARD_IRON, HEADING, MAG_LAG, TILT_EAST, TILT_NORTH, TURN, VELOCITY
from suitd.filters.interface import DISTURBED, NORTH
from suitd.geometry.quaternion import about_z, multiply, quaternion_of, rotate, store_quaternion
from suitd.geometry.vector import Vector, accumulate, dot, mix, norm, scale, store_vector, subtract, vector_of

_LEAST_HORIZONTAL_SHARE = 0.02  # a field that points straight down says nothing about north
_MOVING_RAD2_S2 = 0.1  # mean squared rate
_RESTING_PACE = 0.03  # how fast the field around a sensor at rest changes, relative to one that moves
_FIRST_FIELD_SHARE = 0.1  # how far strength and dip may be off when a field is adopted
_TILT_DOUBT_RAD2 = 1e-3  # with more tilt variance than this, a field's dip is not worth remembering
_VARIATION_SHARE = 0.01  # how much even a clean field differs from place to place
_VARIATION_LASTS_S = 200.0  # of movement
_FIRST_HEADING_SHARE = 0.006  # the field's error across north, in the first second's mean
_MISFIT_MEMORY_S = 0.5
_USUAL_MEMORY_S = 20.0
_MISFIT_AS_NOISE_S = 0.3  # a misfit counts as noise that lasts this long...
_MISFIT_AS_VARIATION = 0.8  # ...and as a field that varies more
_FIT_S = 4.0  # of movement


@helper
def _northward(field: Vector) -> Vector:
    return 0.0, math.sqrt(field[0] ** 2 + field[1] ** 2), field[2]


@subroutine
def adopt_field(state: Record, tuning: Record, mag_earth: Vector) -> None:
    """Turn to this field's north. The first field ever is taken for the earth's."""
    field = _northward(mag_earth)
    strength = norm(field)
    if field[1] <= _LEAST_HORIZONTAL_SHARE * strength:
        return
    turn_rad = math.atan2(mag_earth[0], mag_earth[1])
    turn = about_z(turn_rad)
    state.steered_rad += turn_rad
    store_vector(state.field_earth, rotate(turn, vector_of(state.field_earth)))
    store_quaternion(state.earth_from_sensor, multiply(turn, quaternion_of(state.earth_from_sensor)))
    store_vector(state.velocity, rotate(turn, vector_of(state.velocity)))
    for row in range(TURN, VELOCITY + 2):
        forget(state, row, state.covariance[row, row])
    # The turn is off by the tilt's error times the tangent of the dip, and by what is wrong with the field here.
    slope, tilt_variance = field[2] / field[1], state.covariance[TILT_NORTH, TILT_NORTH]
    state.covariance[HEADING, HEADING] = slope**2 * tilt_variance + (_FIRST_HEADING_SHARE * strength / field[1]) ** 2
    state.covariance[HEADING, TILT_NORTH] = state.covariance[TILT_NORTH, HEADING] = slope * tilt_variance
    if state.usual_for_s == 0.0:
        store_vector(state.usual_field, field)
        state.usual_for_s = 1.0
        for axis in range(3):
            forget(state, HARD_IRON + axis, (tuning.hard_iron_share * strength) ** 2)
        _reset_field(state, _FIRST_FIELD_SHARE)
    else:
        _reset_field(state, _VARIATION_SHARE)
    state.health |= NORTH


@helper
def _reset_field(state: Record, doubt_share: float) -> None:
    strength = norm(vector_of(state.usual_field))
    store_vector(state.field, vector_of(state.usual_field))
    forget(state, FIELD, (_VARIATION_SHARE * strength) ** 2)
    forget(state, FIELD + 1, (doubt_share * strength) ** 2)
    forget(state, FIELD + 2, (doubt_share * strength) ** 2)
    state.field_misfit = state.rival_for_s = 0.0


@subroutine
def correct_heading(state: Record, tuning: Record) -> None:
    window, dt_s = state.window, state.window.duration_s
    measured = scale(vector_of(window.mag_earth), 1.0 / window.mag_count)
    if not state.health & NORTH:
        adopt_field(state, tuning, measured)
        return
    field, usual = _northward(measured), vector_of(state.usual_field)
    strength = norm(usual)
    tilt_variance = state.covariance[TILT_EAST, TILT_EAST] + state.covariance[TILT_NORTH, TILT_NORTH]

    # Strength and dip can be checked without knowing the heading; what disturbs them disturbs the heading alike.
    miss, limit = subtract(field, usual), tuning.disturbance_share**2
    misfit = max(dot(miss, miss) / strength**2 - 4.0 * tilt_variance, 0.0)
    if state.clipped_axes:
        misfit = (norm(field) / strength - 1.0) ** 2
    kept = _MISFIT_MEMORY_S / (_MISFIT_MEMORY_S + dt_s)
    state.field_misfit = max(min(misfit, 4.0 * limit), kept * state.field_misfit)
    _fade_field(state, strength)
    if state.field_misfit > limit or field[1] <= _LEAST_HORIZONTAL_SHARE * strength:
        state.health |= DISTURBED
        state.calm_for_s = 0.0
        _weigh_rival(state, tuning, measured)
        return
    state.health &= ~DISTURBED
    if state.calm_for_s <= _FIT_S < state.calm_for_s + dt_s:
        state.rival_for_s = 0.0
        clear_fit(state.fit)
    state.calm_for_s += dt_s
    weight_s = dt_s / (1.0 + tilt_variance / _TILT_DOUBT_RAD2)
    state.usual_for_s += weight_s
    store_vector(state.usual_field, mix(usual, field, weight_s / min(state.usual_for_s, _USUAL_MEMORY_S + weight_s)))

    variance = (tuning.mag_noise_sqrt_s**2 + _MISFIT_AS_NOISE_S * state.field_misfit) * strength**2 / dt_s
    sweep = scale(vector_of(window.mag_sweep_earth), 1.0 / window.mag_count)
    north, up = state.field[1], state.field[2]
    east = math.atan2(measured[0], measured[1]) * north
    _observe_axis(state, 0, east - state.field[0], (0.0, -up, north), sweep[0], variance)
    _observe_axis(state, 1, field[1] - north, (up, 0.0, 0.0), sweep[1], variance)
    _observe_axis(state, 2, field[2] - up, (-north, 0.0, 0.0), sweep[2], variance)


@subroutine
def _weigh_rival(state: Record, tuning: Record, measured: Vector) -> None:
    """Iron that explains a strange field is accepted at once. Another field must last through much movement."""
    if state.window.gyr_squared > _MOVING_RAD2_S2 * state.window.duration_s:
        add_to_fit(state.fit, state.window, measured)
    if state.fit.duration_s < _FIT_S:
        return
    earth, iron, unexplained = solve_fit(state.fit)
    clear_fit(state.fit)
    field, usual = _northward(earth), vector_of(state.usual_field)
    tolerance = tuning.disturbance_share * norm(field)
    if unexplained > (0.5 * tolerance) ** 2 or field[1] <= _LEAST_HORIZONTAL_SHARE * norm(field):
        state.rival_for_s = 0.0
        return
    if norm(subtract(field, usual)) > 0.5 * tolerance:
        steady = norm(subtract(field, vector_of(state.rival_field))) < tolerance
        state.rival_for_s = _FIT_S + (state.rival_for_s if steady else 0.0)
        store_vector(state.rival_field, field)
        if state.rival_for_s < min(tuning.new_field_time_s, state.usual_for_s):
            return
        store_vector(state.usual_field, field)
        state.usual_for_s = state.rival_for_s
        # The old field's north may have been the wrong one.
        forget(state, HEADING, state.covariance[HEADING, HEADING] + 4.0 * math.atan2(earth[0], earth[1]) ** 2)
    accumulate(state.hard_iron, iron, 1.0)
    for axis in range(3):
        forget(state, HARD_IRON + axis, (tuning.hard_iron_share * norm(field)) ** 2)
    _reset_field(state, _VARIATION_SHARE)


@helper
def _fade_field(state: Record, strength: float) -> None:
    """A room's field differs from place to place, so what is known about it fades with movement, not with time."""
    window = state.window
    moved_s = min(max(window.gyr_squared + window.motion_squared, _RESTING_PACE * window.duration_s), window.duration_s)
    kept = _VARIATION_LASTS_S / (_VARIATION_LASTS_S + moved_s)
    variance = (_VARIATION_SHARE**2 + _MISFIT_AS_VARIATION * state.field_misfit) * strength**2
    store_vector(state.field, mix(vector_of(state.usual_field), vector_of(state.field), kept))
    fade(state, FIELD, kept, variance)


@helper
def _observe_axis(state: Record, axis: int, residual: float, by_turn: Vector, by_lag: float, variance: float) -> None:
    by_iron = scale(vector_of(state.window.rotation[axis]), 1.0 / state.window.duration_s)
    expected = begin_measurement(state, FIELD + axis, 1.0) + add_term(state, MAG_LAG, by_lag)
    expected += add_terms(state, TURN, by_turn) + add_terms(state, HARD_IRON, by_iron)
    variance += state.spread[FIELD + axis] + by_lag * state.spread[MAG_LAG]
    variance += dot(by_turn, spread_at(state, TURN)) + dot(by_iron, spread_at(state, HARD_IRON))
    absorb(state, residual - expected, variance)

"""Heading, hard iron and lag from the magnetometer, trusted as far as the field looks like the usual one."""

import math

from suitd.base.arrays import Record
from suitd.base.jit import helper, subroutine
from suitd.filters.default.kalman import absorb, add_term, add_terms, begin_measurement, fade, forget, spread_at
from suitd.filters.default.state import FIELD, HARD_IRON, HEADING, MAG_LAG, TILT_EAST, TILT_NORTH, TURN
from suitd.filters.interface import DISTURBED, NORTH, REST
from suitd.geometry.quaternion import about_z, multiply, quaternion_of, rotate, store_quaternion
from suitd.geometry.vector import Vector, dot, mix, norm, scale, store_vector, subtract, vector_of

_LEAST_HORIZONTAL_SHARE = 0.02  # a field that points straight down says nothing about north


@helper
def _northward(field: Vector) -> Vector:
    return 0.0, math.sqrt(field[0] ** 2 + field[1] ** 2), field[2]


@subroutine
def adopt_field(state: Record, tuning: Record, mag_earth: Vector) -> None:
    """Take this field for the earth's, and turn to its north."""
    field = _northward(mag_earth)
    strength = norm(field)
    if field[1] <= _LEAST_HORIZONTAL_SHARE * strength:
        return
    turn = about_z(math.atan2(mag_earth[0], mag_earth[1]))
    store_quaternion(state.earth_from_sensor, multiply(turn, quaternion_of(state.earth_from_sensor)))
    store_vector(state.velocity, rotate(turn, vector_of(state.velocity)))
    for row in range(TURN, TURN + 5):
        forget(state, row, state.covariance[row, row])
    state.covariance[HEADING, HEADING] = 1.0
    if state.usual_for_s == 0.0:
        store_vector(state.usual_field, field)
        for axis in range(3):
            forget(state, HARD_IRON + axis, (tuning.hard_iron_share * strength) ** 2)
    store_vector(state.field, vector_of(state.usual_field))
    forget(state, FIELD, (tuning.field_variation_share * strength) ** 2)
    forget(state, FIELD + 1, (0.3 * strength) ** 2)
    forget(state, FIELD + 2, (0.3 * strength) ** 2)
    state.field_misfit = state.rival_for_s = 0.0
    state.health |= NORTH


@helper
def _outlasts_usual_field(state: Record, tuning: Record, field: Vector) -> bool:
    """Whether a strange field has stayed the same through enough movement to be the earth's."""
    window, rival = state.window, vector_of(state.rival_field)
    if norm(subtract(field, rival)) > tuning.disturbance_share * norm(rival):
        store_vector(state.rival_field, field)
        state.rival_for_s = 0.0
        return False
    store_vector(state.rival_field, mix(rival, field, min(window.duration_s, 1.0)))
    if window.gyr_squared > 0.1 * window.duration_s:
        state.rival_for_s += window.duration_s
    return bool(state.rival_for_s > min(tuning.new_field_time_s, state.usual_for_s + 2.0))


@subroutine
def correct_heading(state: Record, tuning: Record) -> None:
    window, dt_s = state.window, state.window.duration_s
    measured = scale(vector_of(window.mag_earth), 1.0 / window.mag_count)
    if not state.health & NORTH:
        adopt_field(state, tuning, measured)
        return
    field, usual = _northward(measured), vector_of(state.usual_field)
    strength = norm(usual)
    moving = window.gyr_squared > 0.1 * dt_s

    # Strength and dip can be checked without knowing the heading; what disturbs them disturbs the heading alike.
    miss = subtract(field, usual)
    tilt_doubt = state.covariance[TILT_EAST, TILT_EAST] + state.covariance[TILT_NORTH, TILT_NORTH]
    misfit = max(dot(miss, miss) / strength**2 - 4.0 * tilt_doubt, 0.0)
    if state.age_s < 1.0 and state.usual_for_s < 1.0:
        misfit = 0.0
    kept = tuning.disturbance_memory_s / (tuning.disturbance_memory_s + dt_s)
    state.field_misfit = max(min(misfit, 4.0 * tuning.disturbance_share**2), kept * state.field_misfit)

    _fade_field(state, tuning, strength)
    if state.field_misfit > tuning.disturbance_share**2 or field[1] <= _LEAST_HORIZONTAL_SHARE * strength:
        state.health |= DISTURBED
        if _outlasts_usual_field(state, tuning, field):
            store_vector(state.usual_field, vector_of(state.rival_field))
            store_vector(state.field, (0.0, state.rival_field[1], state.rival_field[2]))
            for axis in range(3):
                forget(state, FIELD + axis, (tuning.field_variation_share * strength) ** 2)
            state.covariance[HEADING, HEADING] += tuning.new_field_turn**2
            state.field_misfit = state.rival_for_s = 0.0
        return
    state.health &= ~DISTURBED
    state.rival_for_s = 0.0
    # Only movement shows that a field is the same all around, so time at rest counts for little.
    weight_s = dt_s if moving or state.usual_for_s < 1.0 else tuning.rest_field_weight * dt_s
    state.usual_for_s += weight_s
    store_vector(
        state.usual_field, mix(usual, field, weight_s / min(state.usual_for_s, tuning.usual_time_s + weight_s))
    )

    sweep = scale(vector_of(window.mag_sweep_earth), 1.0 / window.mag_count)
    noise = (
        tuning.mag_noise_share**2
        + tuning.misfit_weight * state.field_misfit
        + tuning.mag_rate_noise**2 * window.gyr_squared / dt_s
    )
    variance = noise * strength**2 * 0.1 / dt_s
    north, up = state.field[1], state.field[2]
    east = math.atan2(measured[0], measured[1]) * north
    tilt = tuning.mag_tilt
    _observe_axis(state, 0, east - state.field[0], (0.0, -up * tilt, north), sweep[0], variance)
    _observe_axis(state, 1, field[1] - north, (up * tilt, 0.0, 0.0), sweep[1], variance * tuning.nu_noise)
    _observe_axis(state, 2, field[2] - up, (-north * tilt, 0.0, 0.0), sweep[2], variance * tuning.nu_noise)


@helper
def _fade_field(state: Record, tuning: Record, strength: float) -> None:
    """A room's field differs from place to place, so what is known about it fades with movement, not with time."""
    window = state.window
    activity = min(window.gyr_squared / window.duration_s + window.motion_squared / window.duration_s, 1.0)
    pace = tuning.rest_pace if state.health & REST else max(activity, tuning.rest_pace)
    kept = tuning.field_time_s / (tuning.field_time_s + pace * window.duration_s)
    variance = (tuning.field_variation_share**2 + tuning.misfit_field * state.field_misfit) * strength**2
    store_vector(state.field, mix(vector_of(state.usual_field), vector_of(state.field), kept))
    for axis in range(3):
        fade(state, FIELD + axis, kept, variance)


@subroutine
def _observe_axis(state: Record, axis: int, residual: float, by_turn: Vector, by_lag: float, variance: float) -> None:
    by_iron = scale(vector_of(state.window.rotation[axis]), 1.0 / state.window.duration_s)
    expected = begin_measurement(state, FIELD + axis, 1.0)
    expected += (
        add_terms(state, TURN, by_turn) + add_terms(state, HARD_IRON, by_iron) + add_term(state, MAG_LAG, by_lag)
    )
    variance += state.spread[FIELD + axis] + by_lag * state.spread[MAG_LAG]
    variance += dot(by_turn, spread_at(state, TURN)) + dot(by_iron, spread_at(state, HARD_IRON))
    absorb(state, residual - expected, variance)

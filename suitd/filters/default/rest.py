"""A sensor at rest: its gyroscope reads only its bias, its accelerometer only gravity, and it does not turn.

A spell of steady readings is rest unless the sensor turns slowly about the vertical. That is judged from what is known
of the bias, and from the compass.
"""

import math

from suitd.filters.default.grade import doubt_gyr_bias, grade_by_gravity
from suitd.filters.default.gravity import LEAST_SPEED_M_S, reset_tilt
from suitd.filters.default.kalman import observe, variance_along
from suitd.filters.default.north import turn_level_frame
from suitd.filters.default.spell import extend_spell, fastest_hidden_tilting_rad_s, note_bias
from suitd.filters.default.state import AXES, GYR_BIAS, HEADING, DefaultState, Spell
from suitd.filters.default.strapdown import in_sensor_frame
from suitd.filters.default.turntable import add_to_trend, clear_trend, trend_deviation_rad_s, trend_rate_rad_s
from suitd.filters.interface import DISTURBED, GRAVITY_M_S2, REST
from suitd.geometry.quaternion import about_z, levelling, quaternion_of, rotate
from suitd.geometry.vector import Vector, add, cross, dot, norm, scale, store_vector, subtract, unit, vector_of
from suitd.jit.compiler import helper, subroutine
from suitd.jit.records import Numbers

WANDER_CORRELATION_S = 1.0  # people who stand still sway this slowly, which must not pass for bias
LEAST_WANDER_RAD_S = 1e-4
_DOUBT_AFTER_S = 5.0
_SURE_DEVIATIONS = 4.0
_SLOWEST_TURN_RAD_S = 0.002  # slower than this, a compass's own drift could pass for a turn
_LEAST_SURPRISE_RAD_S = 0.01
_LARGEST_BIAS_RAD_S = 0.7
_BIAS_RATIO = 6.0  # bias about the vertical may be this many times that across it
_PROOF_S = 2.5  # a person's slow movement can look steady for less than this
_FIRST_PROOF_S = 1.5  # less is asked while nothing is known of the bias
_SETTLES_DOUBT_S = 10.0
_LONGER_THAN_A_TURN_S = 30.0
_HOLD_RAD_S = 5e-4  # enough to cancel noise, and too little to matter to someone who sways
_MAX_HELD_RAD = 0.005
_KNOCKED_M_S2 = 0.15  # a sideways force that must be a wrong tilt...
_KNOCKED_M_S = 0.3  # ...once it would have built up this speed
_LEVELLED_RAD = 0.003


@subroutine
def correct_at_rest(state: DefaultState, tuning: Numbers) -> None:
    """Set or clear REST, and measure the gyroscope's bias if there is a chance to."""
    spell, dt_s = state.spell, state.window.duration_s
    state.health &= ~REST
    gyr = scale(vector_of(state.window.gyr), 1.0 / dt_s)
    if not extend_spell(state, tuning, gyr):
        return
    up = unit(vector_of(spell.acc))
    _follow_compass(state, up)
    too_fast = norm(vector_of(spell.gyr)) > _LARGEST_BIAS_RAD_S + tuning.max_gyr_bias_rad_s
    if spell.duration_s < tuning.rest_time_s or too_fast:
        return
    grade_by_gravity(state, tuning, norm(vector_of(spell.acc)) - GRAVITY_M_S2)
    turn_rad_s = _turn_by_compass(state, up)
    surprise = subtract(subtract(vector_of(spell.gyr), scale(up, turn_rad_s)), vector_of(state.gyr_bias))
    if not _is_bias_across_gravity(state, tuning, surprise, up):
        return
    noise = (spell.gyr_wander + LEAST_WANDER_RAD_S**2) * WANDER_CORRELATION_S / dt_s
    if turn_rad_s != 0.0:
        if dot(surprise, up) ** 2 > _SURE_DEVIATIONS**2 * variance_along(state, GYR_BIAS, up) + spell.gyr_wander:
            _reopen_bias(state, up, dot(surprise, up))
        noise += trend_deviation_rad_s(state.trend) ** 2 * _SETTLES_DOUBT_S / dt_s
    elif _is_bias_about_gravity(state, tuning, dot(surprise, up), up):
        state.health |= REST
    else:
        return
    observe_bias(state, subtract(gyr, scale(up, turn_rad_s)), noise)


@helper
def _follow_compass(state: DefaultState, up: Vector) -> None:
    if state.health & DISTURBED or norm(vector_of(state.last_field)) == 0.0:
        clear_trend(state.trend)
    elif state.window.mag_count > 0.0:
        # As it was read, for the estimates of iron and lag are changing meanwhile.
        lagged = scale(vector_of(state.window.mag_sweep_level), state.mag_lag_s / state.window.mag_count)
        field = in_sensor_frame(state.window, add(vector_of(state.last_field), lagged))
        field = add(field, subtract(vector_of(state.hard_iron), vector_of(state.spell.iron_before)))
        add_to_trend(state.trend, field, up, state.since_field_s)


@helper
def _turn_by_compass(state: DefaultState, up: Vector) -> float:
    """The rate at which the compass shows the sensor to turn, if it clearly does and the gyroscope agrees; or 0."""
    spell, rate_rad_s = state.spell, trend_rate_rad_s(state.trend)
    if spell.same_rate_for_s < _PROOF_S:
        return 0.0
    if abs(rate_rad_s) > _SLOWEST_TURN_RAD_S + _SURE_DEVIATIONS * trend_deviation_rad_s(state.trend):
        by_gyr_rad_s = dot(vector_of(spell.gyr), up) - spell.bias_before
        if (by_gyr_rad_s - rate_rad_s) ** 2 < max(by_gyr_rad_s**2, spell.bias_variance_before):
            return rate_rad_s
    elif spell.same_rate_for_s > _SETTLES_DOUBT_S and abs(rate_rad_s) < _SLOWEST_TURN_RAD_S:
        note_bias(state, up)  # so that no field which begins to move later can pass for a turn
    return 0.0


@helper
def _is_first_rest(spell: Spell, tuning: Numbers) -> bool:
    return bool(spell.duration_s > _FIRST_PROOF_S and spell.bias_variance_before > (0.5 * tuning.gyr_bias_rad_s) ** 2)


@helper
def _is_bias_across_gravity(state: DefaultState, tuning: Numbers, surprise: Vector, up: Vector) -> bool:
    """A rate across gravity that does not tilt the sensor is bias, whatever was believed before."""
    spell, across = state.spell, subtract(surprise, scale(up, dot(surprise, up)))
    if not _is_surprising(state, unit(across), norm(across)):
        return True
    proven = _is_first_rest(spell, tuning) or spell.same_rate_for_s > _PROOF_S
    if not proven or norm(across) < fastest_hidden_tilting_rad_s(spell):
        return False
    for direction in AXES:
        _reopen_bias(state, direction, norm(across))
    return True


@helper
def _is_bias_about_gravity(state: DefaultState, tuning: Numbers, surprise_rad_s: float, up: Vector) -> bool:
    spell = state.spell
    rate_rad_s = abs(dot(vector_of(spell.gyr), up))
    plausible = rate_rad_s < max(tuning.max_gyr_bias_rad_s, _BIAS_RATIO * norm(cross(vector_of(spell.gyr), up)))
    most_by_compass_rad_s = abs(trend_rate_rad_s(state.trend)) + _SURE_DEVIATIONS * trend_deviation_rad_s(state.trend)
    # A turn that happens to cancel the bias is far-fetched, and so is one that the compass does not see.
    no_turn = spell.same_rate_for_s > _PROOF_S and min(rate_rad_s, most_by_compass_rad_s) < 0.4 * abs(surprise_rad_s)
    if not _is_surprising(state, up, surprise_rad_s):
        return bool(plausible or no_turn or abs(surprise_rad_s) < _LEAST_SURPRISE_RAD_S)
    if no_turn or _is_first_rest(spell, tuning) or (plausible and spell.same_rate_for_s > _LONGER_THAN_A_TURN_S):
        # Even a rate that passes for a turn may be bias, which will show as soon as the sensor tilts.
        _reopen_bias(state, up, surprise_rad_s)
        return bool(plausible or no_turn)
    return False


@helper
def _is_surprising(state: DefaultState, direction: Vector, miss_rad_s: float) -> bool:
    variance = variance_along(state, GYR_BIAS, direction) + state.spell.gyr_wander
    return abs(miss_rad_s) > max(_LEAST_SURPRISE_RAD_S, 3.0 * math.sqrt(variance))


@subroutine
def _reopen_bias(state: DefaultState, direction: Vector, miss_rad_s: float) -> None:
    doubt_gyr_bias(state, direction, miss_rad_s**2)
    state.covariance[HEADING, HEADING] += min((miss_rad_s * state.spell.same_rate_for_s) ** 2, 1.0)
    # The compass has been explaining a turn that was wrong, by iron and by the field.
    store_vector(state.hard_iron, vector_of(state.spell.iron_before))
    store_vector(state.field, vector_of(state.usual_field))


@subroutine
def observe_bias(state: DefaultState, bias: Vector, noise: float) -> None:
    surprise = subtract(bias, vector_of(state.gyr_bias))
    # A rate far from a well-known bias is more likely a slow turn, and counts for little.
    known = max(variance_along(state, GYR_BIAS, unit(surprise)), state.spell.bias_variance_before)
    noise += max(dot(surprise, surprise) - 9.0 * known, 0.0) * _DOUBT_AFTER_S / state.window.duration_s
    observe(state, GYR_BIAS, surprise, (noise, noise, noise))


@subroutine
def level_after_knock(state: DefaultState) -> None:
    """A knock turns a sensor faster than it samples. At rest, its accelerometer has the last word."""
    spell, level_from_sensor = state.spell, quaternion_of(state.level_from_sensor)
    force = rotate(level_from_sensor, subtract(vector_of(spell.acc), vector_of(state.acc_bias)))
    first_force = rotate(level_from_sensor, subtract(vector_of(spell.first_acc), vector_of(state.acc_bias)))
    sideways_m_s2 = math.sqrt(min(force[0] ** 2 + force[1] ** 2, first_force[0] ** 2 + first_force[1] ** 2))
    if sideways_m_s2 > max(_KNOCKED_M_S2, _KNOCKED_M_S / spell.duration_s):
        turn_level_frame(state, levelling(unit(force)))
        reset_tilt(state, _LEVELLED_RAD**2, LEAST_SPEED_M_S**2)
        state.covariance[HEADING, HEADING] += (sideways_m_s2 / GRAVITY_M_S2) ** 2
        state.speed_variance = state.shake_variance = 0.0


@subroutine
def hold_heading(state: DefaultState) -> None:
    """Take back the turn about the vertical that the gyroscope's noise has made."""
    spell, window = state.spell, state.window
    turned_rad = window.rotation_by_rate[2, 0] + window.rotation_by_rate[2, 1] + window.rotation_by_rate[2, 2]
    held_rad = min(max(spell.held_rad + turned_rad, -_MAX_HELD_RAD), _MAX_HELD_RAD)
    back_rad = min(max(held_rad, -_HOLD_RAD_S * window.duration_s), _HOLD_RAD_S * window.duration_s)
    spell.held_rad = held_rad - back_rad
    turn_level_frame(state, about_z(-back_rad))

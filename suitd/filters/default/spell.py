"""Spells: stretches in which the rate and the force are steady. A steady force rules out any turn across gravity."""

from suitd.filters.default.kalman import variance_along
from suitd.filters.default.state import GYR_BIAS, DefaultState, Spell
from suitd.filters.default.turntable import clear_trend
from suitd.filters.interface import GRAVITY_M_S2
from suitd.geometry.vector import Vector, dot, mix, norm, scale, store_vector, subtract, unit, vector_of
from suitd.jit.compiler import helper, subroutine
from suitd.jit.records import Numbers

_SMOOTHING_S = 0.5
_MAX_ACC_DRIFT_M_S2 = 0.2  # about a degree of tilt
_FIRST_WANDER_SHARE = 0.5  # of `rest_rate_rad_s`, until the spell has shown its own
_SAME_RATE_RAD_S = 0.007


@helper
def extend_spell(state: DefaultState, tuning: Numbers, gyr: Vector) -> bool:
    """Add this window to the spell if it is like those before it, or else begin another with it."""
    spell, window, dt_s = state.spell, state.window, state.window.duration_s
    acc = scale(vector_of(window.acc), 1.0 / dt_s)
    share = dt_s / (min(_SMOOTHING_S, spell.duration_s) + dt_s)
    smooth_gyr = mix(vector_of(spell.gyr), gyr, share)
    smooth_acc = mix(vector_of(spell.acc), acc, share)
    wander = subtract(gyr, smooth_gyr)
    quiet = window.gyr_squared / dt_s - dot(gyr, gyr) < (3.0 * tuning.rest_rate_rad_s) ** 2
    steady = (
        quiet
        and spell.duration_s > 0.0
        and norm(wander) < tuning.rest_rate_rad_s
        and norm(subtract(acc, smooth_acc)) < 2.0 * _MAX_ACC_DRIFT_M_S2
        and norm(subtract(smooth_acc, vector_of(spell.first_acc))) < _MAX_ACC_DRIFT_M_S2
        and norm(acc) > 0.5 * GRAVITY_M_S2
    )
    if steady:
        spell.duration_s += dt_s
        spell.gyr_wander += (dot(wander, wander) - spell.gyr_wander) * dt_s / (_SMOOTHING_S + dt_s)
        store_vector(spell.gyr, smooth_gyr)
        store_vector(spell.acc, smooth_acc)
        if spell.duration_s < _SMOOTHING_S:
            store_vector(spell.first_acc, smooth_acc)
        _follow_rate(state)
    elif quiet:
        _begin_spell(state, tuning, gyr, acc)
    else:
        spell.duration_s = 0.0
    return bool(steady)


@subroutine
def _begin_spell(state: DefaultState, tuning: Numbers, gyr: Vector, acc: Vector) -> None:
    spell = state.spell
    spell.duration_s = state.window.duration_s
    spell.gyr_wander = (_FIRST_WANDER_SHARE * tuning.rest_rate_rad_s) ** 2
    spell.held_rad = spell.same_rate_for_s = 0.0
    store_vector(spell.gyr, gyr)
    store_vector(spell.same_rate, gyr)
    store_vector(spell.acc, acc)
    store_vector(spell.first_acc, acc)
    store_vector(spell.iron_before, vector_of(state.hard_iron))
    note_bias(state, unit(acc))
    clear_trend(state.trend)


@helper
def _follow_rate(state: DefaultState) -> None:
    """A slow turn may begin or end within a spell. What the compass showed before that no longer holds."""
    spell = state.spell
    spell.same_rate_for_s += state.window.duration_s
    if norm(subtract(vector_of(spell.gyr), vector_of(spell.same_rate))) > _SAME_RATE_RAD_S:
        store_vector(spell.same_rate, vector_of(spell.gyr))
        spell.same_rate_for_s = 0.0
        clear_trend(state.trend)


@helper
def note_bias(state: DefaultState, up: Vector) -> None:
    state.spell.bias_before = dot(vector_of(state.gyr_bias), up)
    state.spell.bias_variance_before = variance_along(state, GYR_BIAS, up)


@helper
def fastest_hidden_tilting_rad_s(spell: Spell) -> float:
    """A faster turn across gravity would have ended the spell by now."""
    return float(2.0 * _MAX_ACC_DRIFT_M_S2 / GRAVITY_M_S2 / max(spell.duration_s - _SMOOTHING_S, 0.1))

"""Gyroscope bias from rest, when all that the gyroscope reads is its bias."""

from suitd.base.arrays import Record
from suitd.base.jit import subroutine
from suitd.filters.default.kalman import observe
from suitd.filters.default.state import GYR_BIAS
from suitd.filters.interface import REST
from suitd.geometry.vector import dot, mix, norm, scale, store_vector, subtract, vector_of

_SMOOTHING_S = 0.5
_MAX_ACC_DRIFT_M_S2 = 0.2  # about a degree of tilt
_WANDER_CORRELATION_S = 0.5  # people who stand still sway this slowly, which must not pass for bias
_DOUBT_AFTER_S = 5.0


@subroutine
def correct_bias_at_rest(state: Record, tuning: Record) -> None:
    window, dt_s = state.window, state.window.duration_s
    gyr, acc = scale(vector_of(window.gyr), 1.0 / dt_s), scale(vector_of(window.acc), 1.0 / dt_s)
    share = dt_s / (min(_SMOOTHING_S, state.age_s - dt_s) + dt_s)
    smooth_gyr, smooth_acc = mix(vector_of(state.smooth_gyr), gyr, share), mix(vector_of(state.smooth_acc), acc, share)
    store_vector(state.smooth_gyr, smooth_gyr)
    store_vector(state.smooth_acc, smooth_acc)
    wander = subtract(gyr, smooth_gyr)
    state.gyr_wander += share * (dot(wander, wander) - state.gyr_wander)

    still = (
        norm(wander) < tuning.rest_rate_rad_s
        and window.gyr_squared / dt_s - dot(gyr, gyr) < (3.0 * tuning.rest_rate_rad_s) ** 2
        and norm(smooth_gyr) < tuning.max_gyr_bias_rad_s
        and norm(subtract(acc, smooth_acc)) < 2.0 * _MAX_ACC_DRIFT_M_S2
        and norm(subtract(smooth_acc, vector_of(state.still_acc))) < _MAX_ACC_DRIFT_M_S2
    )
    if not still:
        state.still_for_s = 0.0
        store_vector(state.still_acc, smooth_acc)
        state.health &= ~REST
        return
    state.still_for_s += dt_s
    if state.still_for_s < tuning.rest_time_s:
        return
    state.health |= REST
    surprise = subtract(gyr, vector_of(state.gyr_bias))
    noise = (state.gyr_wander + 1e-8) * _WANDER_CORRELATION_S / dt_s
    for axis in range(3):
        row = GYR_BIAS + axis
        # A rate far from a well-known bias is more likely a slow turn, and counts for little.
        beyond = max(dot(surprise, surprise) - 9.0 * state.covariance[row, row], 0.0)
        observe(state, row, surprise[axis], noise + beyond * _DOUBT_AFTER_S / dt_s)

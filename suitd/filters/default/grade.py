"""How wrong to expect a sensor to be. The settings describe a calibrated one; a hobby board gives itself away.

Gravity of the wrong length, or a large gyroscope bias, shows that nobody has calibrated it, and then its other
errors are likely to be large too.
"""

from suitd.filters.default.kalman import add_doubt
from suitd.filters.default.state import (
    ACC_BIAS,
    FIELD,
    GYR_BIAS,
    GYR_SCALE,
    HARD_IRON,
    HEADING,
    HEADING_BIAS,
    SIZE,
    TILT_X,
    TILT_Y,
    DefaultState,
)
from suitd.filters.interface import GRAVITY_M_S2
from suitd.geometry.quaternion import matrix_of, quaternion_of
from suitd.geometry.vector import Vector, dot, norm, vector_of
from suitd.jit.compiler import helper, subroutine
from suitd.jit.records import Numbers
from suitd.jit.rows import scratch_rows

# What a hobby board has on top of the settings, as standard deviations.
HOBBY_ACC_BIAS_M_S2 = 0.15
HOBBY_GYR_SCALE = 0.007
HOBBY_TURN_NOISE_SQRT_S = 0.005  # from axes that are not square
HOBBY_IRON_SHARE = 0.055
# The evidence: up to the first value a sensor counts as calibrated, and from twice that as a hobby board.
_FINE_GRAVITY_MISS_M_S2 = 0.08
_FINE_GYR_BIAS_RAD_S = 0.017
_LARGEST_GRAVITY_MISS_M_S2 = 3.0
_WORTH_A_CHANGE = 0.1
_MISS_AS_BIAS = 0.7  # the deviation of each axis, for a miss of 1


@helper
def acc_bias_variance(state: DefaultState, tuning: Numbers) -> float:
    return float(tuning.acc_bias_m_s2**2 + state.coarseness * HOBBY_ACC_BIAS_M_S2**2)


@helper
def gyr_scale_variance(state: DefaultState, tuning: Numbers) -> float:
    return float(tuning.gyr_scale_error**2 + min(state.coarseness, 1.0) * HOBBY_GYR_SCALE**2)


@helper
def turn_noise_variance(state: DefaultState, tuning: Numbers) -> float:
    return float(tuning.gyr_turn_noise_sqrt_s**2 + min(state.coarseness, 1.0) * HOBBY_TURN_NOISE_SQRT_S**2)


@helper
def iron_variance(state: DefaultState, tuning: Numbers) -> float:
    usual = vector_of(state.usual_field)
    return float((tuning.hard_iron_share**2 + min(state.coarseness, 1.0) * HOBBY_IRON_SHARE**2) * dot(usual, usual))


@helper
def grade_by_gravity(state: DefaultState, tuning: Numbers, miss_m_s2: float) -> None:
    """From how far the length of gravity is off. Beyond a hobby board's, only the accelerometer is doubted further."""
    miss_m_s2 = min(abs(miss_m_s2), _LARGEST_GRAVITY_MISS_M_S2)
    coarseness = miss_m_s2 / _FINE_GRAVITY_MISS_M_S2 - 1.0
    if coarseness > 1.0:
        coarseness = max(1.0, (_MISS_AS_BIAS * miss_m_s2 / HOBBY_ACC_BIAS_M_S2) ** 2)
    if coarseness > state.coarseness * (1.0 + _WORTH_A_CHANGE) + _WORTH_A_CHANGE:
        _coarsen(state, tuning, coarseness)


@helper
def grade_by_estimates(state: DefaultState, tuning: Numbers) -> None:
    by_gyr = norm(vector_of(state.gyr_bias)) / _FINE_GYR_BIAS_RAD_S
    by_acc = norm(vector_of(state.acc_bias)) / _FINE_GRAVITY_MISS_M_S2
    coarseness = min(max(by_gyr, by_acc) - 1.0, 1.0)
    if coarseness > state.coarseness + _WORTH_A_CHANGE:
        _coarsen(state, tuning, coarseness)


@subroutine
def _coarsen(state: DefaultState, tuning: Numbers, coarseness: float) -> None:
    acc_before = acc_bias_variance(state, tuning)
    scale_before = gyr_scale_variance(state, tuning)
    iron_before = iron_variance(state, tuning)
    state.coarseness = coarseness
    rows = matrix_of(quaternion_of(state.level_from_sensor))
    for axis in range(3):
        # The tilt was found with this accelerometer, so it shares the new doubt.
        effect = scratch_rows(1, SIZE)[0]
        effect[ACC_BIAS + axis] = 1.0
        effect[TILT_X] = -rows[1][axis] / GRAVITY_M_S2
        effect[TILT_Y] = rows[0][axis] / GRAVITY_M_S2
        add_doubt(state, effect, acc_bias_variance(state, tuning) - acc_before)
        state.covariance[GYR_SCALE + axis, GYR_SCALE + axis] += gyr_scale_variance(state, tuning) - scale_before
        doubt_iron(state, axis, iron_variance(state, tuning) - iron_before)


@subroutine
def doubt_iron(state: DefaultState, axis: int, variance: float) -> None:
    """North and the field were found with this magnetometer, so they share the doubt."""
    if state.usual_for_s == 0.0:
        return
    effect = scratch_rows(1, SIZE)[0]
    effect[HARD_IRON + axis] = 1.0
    effect[HEADING] = -state.usual_rotation[0, axis] / max(state.usual_field[1], 0.1 * abs(state.usual_field[2]))
    effect[FIELD + 1] = -state.usual_rotation[1, axis]
    effect[FIELD + 2] = -state.usual_rotation[2, axis]
    add_doubt(state, effect, variance)


@subroutine
def doubt_gyr_bias(state: DefaultState, direction: Vector, variance: float) -> None:
    effect = scratch_rows(1, SIZE)[0]
    for axis in range(3):
        effect[GYR_BIAS + axis] = effect[HEADING_BIAS + axis] = direction[axis]
    add_doubt(state, effect, variance)

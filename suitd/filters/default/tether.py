"""Keep what is learnt about the sensor from running away over hours.

The same stride, repeated for hours, repeats the same small error of the model. The filter takes each repeat for fresh
evidence, and would push whatever the stride cannot show without limit. So in movement the estimates leak back to what
the first minutes showed, or what rest or a fit of the iron has shown since.
"""

from suitd.base.arrays import Floats
from suitd.filters.default.state import DefaultState
from suitd.geometry.vector import store_vector, vector_of
from suitd.jit.compiler import helper, subroutine

_FREE_FOR_S = 120.0  # of turning
_LEAK_S = 200.0
_LARGEST_GYR_SCALE = 0.1
_LARGEST_ACC_BIAS_M_S2 = 5.0
_LARGEST_ACC_LAG_S = 0.04
_LARGEST_MAG_LAG_S = 0.25


@subroutine
def tether(state: DefaultState) -> None:
    """For each window in which the sensor turns."""
    home, dt_s = state.home, state.window.duration_s
    if home.turned_for_s < _FREE_FOR_S:
        home.turned_for_s += dt_s
        store_vector(home.gyr_bias, vector_of(state.gyr_bias))
        store_vector(home.gyr_scale, vector_of(state.gyr_scale))
        store_vector(home.acc_bias, vector_of(state.acc_bias))
        store_vector(home.hard_iron, vector_of(state.hard_iron))
        home.acc_lag_s = state.acc_lag_s
    else:
        _leak(state.gyr_bias, home.gyr_bias, dt_s / _LEAK_S)
        _leak(state.heading_bias, state.gyr_bias, dt_s / _LEAK_S)
        _leak(state.gyr_scale, home.gyr_scale, dt_s / _LEAK_S)
        _leak(state.acc_bias, home.acc_bias, dt_s / _LEAK_S)
        _leak(state.hard_iron, home.hard_iron, dt_s / _LEAK_S)
        state.acc_lag_s += (home.acc_lag_s - state.acc_lag_s) * dt_s / _LEAK_S
    for axis in range(3):
        state.gyr_scale[axis] = _within(state.gyr_scale[axis], _LARGEST_GYR_SCALE)
        state.acc_bias[axis] = _within(state.acc_bias[axis], _LARGEST_ACC_BIAS_M_S2)
    state.acc_lag_s = _within(state.acc_lag_s, _LARGEST_ACC_LAG_S)
    state.mag_lag_s = _within(state.mag_lag_s, _LARGEST_MAG_LAG_S)


@helper
def _leak(estimate: Floats, home: Floats, share: float) -> None:
    for axis in range(3):
        estimate[axis] += share * (home[axis] - estimate[axis])


@helper
def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)

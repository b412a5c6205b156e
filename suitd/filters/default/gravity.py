"""Tilt from the accelerometer: a worn sensor's velocity stays small, so velocity that builds up is leaked gravity."""

from suitd.filters.covariance import forget
from suitd.filters.default.kalman import observe, tie
from suitd.filters.default.state import ACC_BIAS, TILT_X, TILT_Y, VELOCITY, DefaultState
from suitd.filters.interface import GRAVITY_M_S2
from suitd.geometry.quaternion import matrix_of, quaternion_of
from suitd.geometry.vector import ZERO, dot, scale, store_vector, vector_of
from suitd.jit.compiler import helper, subroutine

LEAST_SPEED_M_S = 0.06
SHAKE_TO_SPEED_S = 0.05  # the speed that goes with each m/s² of shaking
_SHAKE_MEMORY_S = 2.0
_SPEED_MEMORY_S = 1.5
PRESENT_SPEED_WEIGHT = 1.15
WARY_SPEED_WEIGHT = 3.0  # a filter that doubts its tilt would otherwise take a walk for leaked gravity
SPEED_CORRELATION_S = 0.6  # about how long a movement keeps its direction
_RUNAWAY_M_S = 10.0
_RUNAWAY_TILT_RAD = 0.1


@subroutine
def correct_tilt(state: DefaultState) -> None:
    window, dt_s = state.window, state.window.duration_s
    velocity = scale(vector_of(window.velocity), 1.0 / dt_s)
    variance = _expected_speed_variance(state, velocity[0] ** 2 + velocity[1] ** 2) * SPEED_CORRELATION_S / dt_s
    # The vertical velocity shows the accelerometer's bias. It is trusted less the larger it is.
    up_variance = variance + velocity[2] ** 2 * SPEED_CORRELATION_S / dt_s
    observe(state, VELOCITY, scale(velocity, -1.0), (variance, variance, up_variance))


@helper
def _expected_speed_variance(state: DefaultState, speed_squared: float) -> float:
    """How much true velocity to expect: trust falls at once when motion starts, and returns slowly."""
    window, dt_s = state.window, state.window.duration_s
    acc = scale(vector_of(window.acc), 1.0 / dt_s)
    shake = max(window.acc_squared / dt_s - dot(acc, acc), 0.0)
    state.shake_variance += (shake - state.shake_variance) * dt_s / (_SHAKE_MEMORY_S + dt_s)
    if speed_squared > _RUNAWAY_M_S**2:  # nobody moves like that, so the tilt is further off than the model allows
        for row in (TILT_X, TILT_Y):
            state.covariance[row, row] += _RUNAWAY_TILT_RAD**2 * dt_s
        speed_squared = _RUNAWAY_M_S**2
    if state.lost_for_s > 0.0:  # the velocity is then mostly the filter's own error, and says little of the motion
        own_error = state.covariance[VELOCITY, VELOCITY] + state.covariance[VELOCITY + 1, VELOCITY + 1]
        speed_squared = max(speed_squared - own_error, 0.0)
    state.speed_variance += (speed_squared - state.speed_variance) * dt_s / (_SPEED_MEMORY_S + dt_s)
    return float(
        LEAST_SPEED_M_S**2
        + SHAKE_TO_SPEED_S**2 * state.shake_variance
        + state.speed_variance
        + (WARY_SPEED_WEIGHT if state.wary_for_s > 0.0 else PRESENT_SPEED_WEIGHT) * speed_squared
    )


@subroutine
def reset_tilt(state: DefaultState, tilt_variance: float, speed_variance: float) -> None:
    """The orientation was just levelled by a mean force: its error is that of the accelerometer's bias, and this."""
    store_vector(state.velocity, ZERO)
    for row in range(VELOCITY, VELOCITY + 3):
        forget(state, row, speed_variance)
    forget(state, TILT_X, tilt_variance)
    forget(state, TILT_Y, tilt_variance)
    rows = matrix_of(quaternion_of(state.level_from_sensor))
    tie(state, TILT_X, ACC_BIAS, scale(rows[1], -1.0 / GRAVITY_M_S2))
    tie(state, TILT_Y, ACC_BIAS, scale(rows[0], 1.0 / GRAVITY_M_S2))

"""Tilt from the accelerometer: a worn sensor's velocity stays small, so velocity that builds up is leaked gravity."""

from suitd.base.arrays import Record
from suitd.base.jit import subroutine
from suitd.filters.default.kalman import observe
from suitd.filters.default.state import TILT_EAST, TILT_NORTH, VELOCITY
from suitd.geometry.vector import dot, scale, vector_of

LEAST_SPEED_M_S = 0.06
_SHAKE_TO_SPEED_S = 0.05  # the speed that goes with each m/s² of shaking
_SHAKE_MEMORY_S = 2.0
_SPEED_MEMORY_S = 1.5
_PRESENT_SPEED_WEIGHT = 0.3
_SPEED_CORRELATION_S = 0.6  # about how long a movement keeps its direction
_RUNAWAY_M_S = 10.0
_RUNAWAY_TILT_RAD = 0.1


@subroutine
def correct_tilt(state: Record) -> None:
    window, dt_s = state.window, state.window.duration_s
    state.velocity[2] = 0.0
    velocity = (window.velocity[0] / dt_s, window.velocity[1] / dt_s, 0.0)
    # How much true velocity to expect: trust falls at once when motion starts, and returns slowly.
    acc = scale(vector_of(window.acc), 1.0 / dt_s)
    shake = max(window.acc_squared / dt_s - dot(acc, acc), 0.0)
    kept = _SHAKE_MEMORY_S / (_SHAKE_MEMORY_S + dt_s)
    state.motion_variance = kept * state.motion_variance + (1.0 - kept) * shake
    speed_squared = dot(velocity, velocity)
    if speed_squared > _RUNAWAY_M_S**2:  # nobody moves like that, so the tilt is further off than the model allows
        for row in (TILT_EAST, TILT_NORTH):
            state.covariance[row, row] += _RUNAWAY_TILT_RAD**2 * dt_s
        speed_squared = _RUNAWAY_M_S**2
    kept = _SPEED_MEMORY_S / (_SPEED_MEMORY_S + dt_s)
    state.speed_variance = kept * state.speed_variance + (1.0 - kept) * speed_squared
    expected = (
        LEAST_SPEED_M_S**2
        + _SHAKE_TO_SPEED_S**2 * state.motion_variance
        + state.speed_variance
        + _PRESENT_SPEED_WEIGHT * speed_squared
    )
    variance = expected * _SPEED_CORRELATION_S / dt_s
    observe(state, VELOCITY, -velocity[0], variance)
    observe(state, VELOCITY + 1, -velocity[1], variance)

"""Tilt from the accelerometer: a worn sensor's velocity stays small, so velocity that builds up is leaked gravity."""

from suitd.base.arrays import Record
from suitd.base.jit import subroutine
from suitd.filters.default.kalman import observe
from suitd.filters.default.state import VELOCITY
from suitd.geometry.vector import dot, scale, vector_of


@subroutine
def correct_tilt(state: Record, tuning: Record) -> None:
    window, dt_s = state.window, state.window.duration_s
    velocity = scale(vector_of(window.velocity), 1.0 / dt_s)
    # How much true velocity to expect: trust falls at once when motion starts, and returns slowly.
    acc = scale(vector_of(window.acc), 1.0 / dt_s)
    shake = max(window.acc_squared / dt_s - dot(acc, acc), 0.0)
    kept = tuning.motion_memory_s / (tuning.motion_memory_s + dt_s)
    state.motion_variance = kept * state.motion_variance + (1.0 - kept) * shake
    speed_squared = dot(velocity, velocity)
    kept = tuning.speed_memory_s / (tuning.speed_memory_s + dt_s)
    state.speed_variance = kept * state.speed_variance + (1.0 - kept) * speed_squared
    expected = (
        tuning.least_speed_m_s**2
        + tuning.shake_speed_s**2 * state.motion_variance
        + state.speed_variance
        + tuning.speed_now * speed_squared
    )
    variance = expected * tuning.speed_correlation_s / dt_s
    observe(state, VELOCITY, -velocity[0], variance)
    observe(state, VELOCITY + 1, -velocity[1], variance)

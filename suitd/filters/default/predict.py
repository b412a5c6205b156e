"""Carry the error covariance across one window."""

import math

from suitd.base.arrays import Record
from suitd.base.jit import helper, subroutine
from suitd.filters.default.state import (
    ACC_BIAS,
    GYR_BIAS,
    GYR_SCALE,
    HARD_IRON,
    SIZE,
    TILT_EAST,
    TILT_NORTH,
    TURN,
    VELOCITY,
)
from suitd.filters.interface import GRAVITY_M_S2
from suitd.geometry.vector import Vector, dot, vector_of

_MOVING_ROWS = VELOCITY + 2
# Without a compass the heading's variance would grow for ever, and in the end swamp the other rows' digits.
_MAX_TURN_VARIANCE = 10.0


@helper
def _column_part(matrix: Record, first: int, column: int) -> Vector:
    return matrix[first, column], matrix[first + 1, column], matrix[first + 2, column]


@helper
def _advance_column(window: Record, matrix: Record, column: int) -> None:
    """Apply the error dynamics to one column: gyroscope errors turn the estimate, and tilt lets gravity leak in."""
    bias, gain = _column_part(matrix, GYR_BIAS, column), _column_part(matrix, GYR_SCALE, column)
    acc_bias = _column_part(matrix, ACC_BIAS, column)
    leak = GRAVITY_M_S2 * window.duration_s
    matrix[VELOCITY, column] += leak * matrix[TILT_NORTH, column] - dot(vector_of(window.rotation[0]), acc_bias)
    matrix[VELOCITY + 1, column] -= leak * matrix[TILT_EAST, column] + dot(vector_of(window.rotation[1]), acc_bias)
    for axis in range(3):
        matrix[TURN + axis, column] += dot(vector_of(window.rotation_by_rate[axis]), gain) - dot(
            vector_of(window.rotation[axis]), bias
        )


@subroutine
def predict(state: Record, tuning: Record) -> None:
    window, covariance, dt_s = state.window, state.covariance, state.window.duration_s
    for column in range(SIZE):
        _advance_column(window, covariance, column)
    # F P F' is F applied to the transpose of F P, and only the first few rows of F are not the identity's.
    for row in range(_MOVING_ROWS):
        for column in range(_MOVING_ROWS, SIZE):
            covariance[column, row] = covariance[row, column]
        for column in range(row):
            covariance[row, column], covariance[column, row] = covariance[column, row], covariance[row, column]
    for column in range(_MOVING_ROWS):
        _advance_column(window, covariance, column)
    for row in range(_MOVING_ROWS):
        for column in range(row):
            covariance[row, column] = covariance[column, row]

    turn_variance = tuning.gyr_noise_rad_sqrt_s**2 * dt_s + tuning.gyr_turn_noise_sqrt_s**2 * window.gyr_squared
    for axis in range(3):
        if covariance[TURN + axis, TURN + axis] < _MAX_TURN_VARIANCE:
            covariance[TURN + axis, TURN + axis] += turn_variance + window.lost_variance
        _wander(state, GYR_BIAS + axis, tuning.gyr_bias_rad_s, tuning.gyr_bias_walk_rad_s**2 * dt_s)
        _wander(state, GYR_SCALE + axis, tuning.gyr_scale_error, tuning.gyr_scale_error**2 * dt_s / 3600.0)
        _wander(state, ACC_BIAS + axis, tuning.acc_bias_m_s2, tuning.acc_bias_m_s2**2 * dt_s / 3600.0)
        iron = tuning.hard_iron_share * math.hypot(state.usual_field[1], state.usual_field[2])
        _wander(state, HARD_IRON + axis, iron, iron**2 * dt_s / tuning.hard_iron_time_s)
    for axis in range(2):
        covariance[VELOCITY + axis, VELOCITY + axis] += tuning.acc_noise_sqrt_s**2 * (
            window.motion_squared + 0.1 * dt_s
        )


@helper
def _wander(state: Record, row: int, prior_deviation: float, variance: float) -> None:
    """A random walk that never leaves a parameter less known than it was at the start."""
    if state.covariance[row, row] < prior_deviation**2:
        state.covariance[row, row] += variance

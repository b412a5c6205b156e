"""Carry the error covariance across one window."""

import math

from suitd.base.arrays import Record
from suitd.base.jit import helper, subroutine
from suitd.base.lanes import add_row
from suitd.filters.covariance import mirror_first_rows, transpose_first_rows
from suitd.filters.default.state import (
    ACC_BIAS,
    EXCESS_RATE,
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

_SETTLED_FOR_S = 3600.0  # how long gains and offsets take to change by their expected size
_ACC_NOISE_SQRT_S = 0.0015  # velocity random walk, per m/s² of acceleration
_MOVING_ROWS = VELOCITY + 2
# Without a compass the heading's variance would grow for ever, and in the end swamp the other rows' digits.
_MAX_TURN_VARIANCE = 10.0


@helper
def _advance_rows(window: Record, matrix: Record) -> None:
    """Multiply by the error dynamics F: gyroscope errors turn the estimate, and tilt lets gravity leak in."""
    leak = GRAVITY_M_S2 * window.duration_s
    add_row(matrix[VELOCITY], matrix[TILT_NORTH], leak, SIZE)
    add_row(matrix[VELOCITY + 1], matrix[TILT_EAST], -leak, SIZE)
    for earth_axis in range(3):
        for axis in range(3):
            turned_s = window.rotation[earth_axis, axis]
            add_row(matrix[TURN + earth_axis], matrix[GYR_BIAS + axis], -turned_s, SIZE)
            add_row(matrix[TURN + earth_axis], matrix[EXCESS_RATE + axis], turned_s, SIZE)
            add_row(
                matrix[TURN + earth_axis], matrix[GYR_SCALE + axis], window.rotation_by_rate[earth_axis, axis], SIZE
            )
            if earth_axis < 2:
                add_row(matrix[VELOCITY + earth_axis], matrix[ACC_BIAS + axis], -turned_s, SIZE)


@subroutine
def predict(state: Record, tuning: Record) -> None:
    window, covariance, dt_s = state.window, state.covariance, state.window.duration_s
    _advance_rows(window, covariance)
    transpose_first_rows(covariance, _MOVING_ROWS)
    _advance_rows(window, covariance)
    mirror_first_rows(covariance, _MOVING_ROWS)

    turn_variance = tuning.gyr_noise_rad_sqrt_s**2 * dt_s + tuning.gyr_turn_noise_sqrt_s**2 * window.gyr_squared
    for axis in range(3):
        if covariance[TURN + axis, TURN + axis] < _MAX_TURN_VARIANCE:
            covariance[TURN + axis, TURN + axis] += turn_variance + window.lost_variance
        _wander(state, GYR_BIAS + axis, tuning.gyr_bias_rad_s, tuning.gyr_bias_walk_rad_s**2 * dt_s)
        _wander(state, GYR_SCALE + axis, tuning.gyr_scale_error, tuning.gyr_scale_error**2 * dt_s / _SETTLED_FOR_S)
        _wander(state, ACC_BIAS + axis, tuning.acc_bias_m_s2, tuning.acc_bias_m_s2**2 * dt_s / _SETTLED_FOR_S)
        iron = tuning.hard_iron_share * math.hypot(state.usual_field[1], state.usual_field[2])
        _wander(state, HARD_IRON + axis, iron, iron**2 * dt_s / _SETTLED_FOR_S)
    for axis in range(2):
        covariance[VELOCITY + axis, VELOCITY + axis] += _ACC_NOISE_SQRT_S**2 * (window.motion_squared + 0.1 * dt_s)


@helper
def _wander(state: Record, row: int, prior_deviation: float, variance: float) -> None:
    """A random walk that never leaves a parameter less known than it was at the start."""
    if state.covariance[row, row] < prior_deviation**2:
        state.covariance[row, row] += variance

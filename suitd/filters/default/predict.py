"""Carry the error covariance across one window: P = F P F' + Q. reference.py has F and Q written out."""

import math

from suitd.base.arrays import Record
from suitd.base.jit import helper, subroutine
from suitd.base.lanes import add_row
from suitd.filters.covariance import mirror_first_rows, transpose_first_rows
from suitd.filters.default.grade import acc_bias_variance, gyr_scale_variance, iron_variance, turn_noise_variance
from suitd.filters.default.kalman import shrink
from suitd.filters.default.state import (
    ACC_BIAS,
    ACC_LAG,
    EXCESS_RATE,
    GYR_BIAS,
    GYR_SCALE,
    HARD_IRON,
    HEADING,
    HEADING_BIAS,
    SIZE,
    TILT_X,
    TILT_Y,
    TURN,
    VELOCITY,
)
from suitd.filters.interface import GRAVITY_M_S2

SETTLED_FOR_S = 3600.0  # how long gains and offsets take to change by their expected size
ACC_NOISE_SQRT_S = 0.0015  # velocity random walk, per m/s² of acceleration
LEAST_MOTION_M2_S4 = 0.1
MAX_TURN_VARIANCE = 10.0  # rad²: an angle that is not known at all
_MOVING_ROWS = VELOCITY + 3  # F changes only the turn and the velocity


@subroutine
def predict(state: Record, tuning: Record) -> None:
    # F P F' is F (F P)', so the same few row operations serve twice.
    _multiply_by_dynamics(state.window, state.covariance)
    transpose_first_rows(state.covariance, _MOVING_ROWS)
    _multiply_by_dynamics(state.window, state.covariance)
    mirror_first_rows(state.covariance, _MOVING_ROWS)
    _add_noise(state, tuning)
    # Without a compass the heading's variance would grow for ever, and in the end swamp the other rows' digits.
    for row in range(TURN, TURN + 3):
        if state.covariance[row, row] > MAX_TURN_VARIANCE:
            shrink(state, row, 1, math.sqrt(MAX_TURN_VARIANCE / state.covariance[row, row]))


@helper
def _multiply_by_dynamics(window: Record, matrix: Record) -> None:
    """Each line adds one entry of F: `add_row(matrix[i], matrix[j], f)` says that error i grows by f times error j."""
    # A wrong tilt lets gravity leak into the velocity, as does the accelerometer's bias.
    leak_m_s = GRAVITY_M_S2 * window.duration_s
    add_row(matrix[VELOCITY], matrix[TILT_Y], leak_m_s, SIZE)
    add_row(matrix[VELOCITY + 1], matrix[TILT_X], -leak_m_s, SIZE)
    for level_axis in range(3):
        velocity, turn = matrix[VELOCITY + level_axis], matrix[TURN + level_axis]
        bias = HEADING_BIAS if level_axis == HEADING else GYR_BIAS
        add_row(velocity, matrix[ACC_LAG], -window.acc_sweep_level[level_axis], SIZE)
        for axis in range(3):
            aligned_s = window.rotation[level_axis, axis]  # how long this sensor axis lay along that level axis
            add_row(velocity, matrix[ACC_BIAS + axis], -aligned_s, SIZE)
            # The gyroscope's errors turn the estimate.
            add_row(turn, matrix[bias + axis], -aligned_s, SIZE)
            add_row(turn, matrix[EXCESS_RATE + axis], aligned_s, SIZE)
            add_row(turn, matrix[GYR_SCALE + axis], window.rotation_by_rate[level_axis, axis], SIZE)


@helper
def _add_noise(state: Record, tuning: Record) -> None:
    window, covariance, dt_s = state.window, state.covariance, state.window.duration_s
    turn_variance = tuning.gyr_noise_rad_sqrt_s**2 * dt_s + turn_noise_variance(state, tuning) * window.gyr_squared
    speed_variance = ACC_NOISE_SQRT_S**2 * (window.motion_squared + LEAST_MOTION_M2_S4 * dt_s)
    settling = dt_s / SETTLED_FOR_S
    scale, acc, iron = gyr_scale_variance(state, tuning), acc_bias_variance(state, tuning), iron_variance(state, tuning)
    for axis in range(3):
        covariance[TURN + axis, TURN + axis] += turn_variance
        covariance[VELOCITY + axis, VELOCITY + axis] += speed_variance
        # The parameters wander, but never so far as to be less known than they were at the start.
        if covariance[GYR_BIAS + axis, GYR_BIAS + axis] < tuning.gyr_bias_rad_s**2:
            _wander_together(state, GYR_BIAS + axis, HEADING_BIAS + axis, tuning.gyr_bias_walk_rad_s**2 * dt_s)
        if covariance[GYR_SCALE + axis, GYR_SCALE + axis] < scale:
            covariance[GYR_SCALE + axis, GYR_SCALE + axis] += scale * settling
        if covariance[ACC_BIAS + axis, ACC_BIAS + axis] < acc:
            covariance[ACC_BIAS + axis, ACC_BIAS + axis] += acc * settling
        if covariance[HARD_IRON + axis, HARD_IRON + axis] < iron:
            covariance[HARD_IRON + axis, HARD_IRON + axis] += iron * settling


@helper
def _wander_together(state: Record, row: int, twin: int, variance: float) -> None:
    for i in (row, twin):
        for j in (row, twin):
            state.covariance[i, j] += variance

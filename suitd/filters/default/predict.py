"""Carry the error covariance across one window: P = F P F' + Q. reference.py has F and Q written out."""

import math

from suitd.base.arrays import Floats
from suitd.filters.covariance import mirror_first_rows, transpose_first_rows
from suitd.filters.default.clipping import grow_excess
from suitd.filters.default.grade import acc_bias_variance, gyr_scale_variance, iron_variance, turn_noise_variance
from suitd.filters.default.kalman import add_part, rows_in_use, shrink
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
    DefaultState,
)
from suitd.filters.default.strapdown import is_turning
from suitd.filters.interface import GRAVITY_M_S2, NORTH
from suitd.geometry.vector import dot, scale, subtract, vector_of
from suitd.jit.compiler import helper, subroutine
from suitd.jit.lanes import add_row
from suitd.jit.records import Numbers

SETTLED_FOR_S = 20000.0  # how long gains and offsets take to change by their expected size
ACC_NOISE_SQRT_S = 0.0015  # velocity random walk, per m/s² of acceleration
LEAST_MOTION_M2_S4 = 0.1
TWIN_SHARE = 1e-3  # the two copies of the bias also wander apart a little, which keeps the covariance positive
MAX_TURN_VARIANCE = 10.0  # rad²: an angle that is not known at all
_MOVING_ROWS = TURN + 3  # F changes only the turn and the velocity


@subroutine
def predict(state: DefaultState, tuning: Numbers) -> None:
    # F P F' is F (F P)', so the same row operations serve twice. The second time, only one corner is left to change.
    covariance = state.covariance
    grow_excess(state, state.window.duration_s)
    _multiply_by_dynamics(state, covariance, SIZE)
    transpose_first_rows(covariance[:_MOVING_ROWS], _MOVING_ROWS)
    for column in range(_MOVING_ROWS, rows_in_use(state)):
        for row in range(_MOVING_ROWS):
            covariance[column, row] = covariance[row, column]
    _multiply_by_dynamics(state, covariance, _MOVING_ROWS)
    mirror_first_rows(covariance[:_MOVING_ROWS], _MOVING_ROWS)
    _add_noise(state, tuning)
    if state.health & NORTH:
        # The level frame drifts by as much as the compass knows the gyroscope's bias better.
        drift = subtract(vector_of(state.gyr_bias), vector_of(state.heading_bias))
        state.north_rad += dot(vector_of(state.window.rotation[2]), drift)
    # Without a compass the heading's variance would grow for ever, and in the end swamp the other rows' digits.
    for row in range(TURN, TURN + 3):
        if state.covariance[row, row] > MAX_TURN_VARIANCE:
            shrink(state, row, 1, math.sqrt(MAX_TURN_VARIANCE / state.covariance[row, row]))


@helper
def _multiply_by_dynamics(state: DefaultState, matrix: Floats, width: int) -> None:
    """Each line adds entries of F. `add_row(matrix[i], matrix[j], f)` says that error i grows by f times error j."""
    window, turning = state.window, is_turning(state)
    # A wrong tilt lets gravity leak into the velocity.
    leak_m_s = GRAVITY_M_S2 * window.duration_s
    add_row(matrix[VELOCITY], matrix[TILT_Y], leak_m_s, width)
    add_row(matrix[VELOCITY + 1], matrix[TILT_X], -leak_m_s, width)
    for axis in range(3):
        aligned_s = vector_of(window.rotation[axis])  # how long each sensor axis lay along this level axis
        # So does the accelerometer's bias.
        velocity = matrix[VELOCITY + axis]
        add_part(velocity, matrix, ACC_BIAS, scale(aligned_s, -1.0), width)
        # The gyroscope's errors turn the estimate.
        turn = matrix[TURN + axis]
        add_part(turn, matrix, HEADING_BIAS if TURN + axis == HEADING else GYR_BIAS, scale(aligned_s, -1.0), width)
        if turning:
            add_part(turn, matrix, GYR_SCALE, vector_of(window.rotation_by_rate[axis]), width)
            add_row(velocity, matrix[ACC_LAG], -window.acc_sweep_level[axis], width)
        if state.clipped_axes:
            add_part(turn, matrix, EXCESS_RATE, aligned_s, width)


@helper
def _add_noise(state: DefaultState, tuning: Numbers) -> None:
    window, covariance, dt_s = state.window, state.covariance, state.window.duration_s
    turn_variance = tuning.gyr_noise_rad_sqrt_s**2 * dt_s + turn_noise_variance(state, tuning) * window.gyr_squared
    speed_variance = ACC_NOISE_SQRT_S**2 * (window.motion_squared + LEAST_MOTION_M2_S4 * dt_s)
    settling = dt_s / SETTLED_FOR_S
    gain = gyr_scale_variance(state, tuning)
    acc = acc_bias_variance(state, tuning)
    iron = iron_variance(state, tuning)
    for axis in range(3):
        covariance[TURN + axis, TURN + axis] += turn_variance
        covariance[VELOCITY + axis, VELOCITY + axis] += speed_variance
        # The parameters wander, but never so far as to be less known than they were at the start.
        if covariance[GYR_BIAS + axis, GYR_BIAS + axis] < tuning.gyr_bias_rad_s**2:
            _wander_together(state, GYR_BIAS + axis, HEADING_BIAS + axis, tuning.gyr_bias_walk_rad_s**2 * dt_s)
        if covariance[HEADING_BIAS + axis, HEADING_BIAS + axis] < tuning.gyr_bias_rad_s**2:
            covariance[HEADING_BIAS + axis, HEADING_BIAS + axis] += TWIN_SHARE * tuning.gyr_bias_walk_rad_s**2 * dt_s
        if covariance[GYR_SCALE + axis, GYR_SCALE + axis] < gain:
            covariance[GYR_SCALE + axis, GYR_SCALE + axis] += gain * settling
        if covariance[ACC_BIAS + axis, ACC_BIAS + axis] < acc:
            covariance[ACC_BIAS + axis, ACC_BIAS + axis] += acc * settling
        if covariance[HARD_IRON + axis, HARD_IRON + axis] < iron:
            covariance[HARD_IRON + axis, HARD_IRON + axis] += iron * settling


@helper
def _wander_together(state: DefaultState, row: int, twin: int, variance: float) -> None:
    for i in (row, twin):
        for j in (row, twin):
            state.covariance[i, j] += variance

"""Sessa et al.'s filter: quaternion and gyroscope bias, with the accelerometer's noise taken from its recent length."""

import math
from typing import Annotated

from pydantic import Field

from suitd.base.arrays import Floats
from suitd.filters.interface import GRAVITY_M_S2, Estimate, Reading
from suitd.filters.kernel_filter import KernelFilter
from suitd.filters.papers.ekf import Ekf, add_variance, begin, measure, propagate
from suitd.filters.papers.quaternion_model import (
    add_turn_noise,
    corrected,
    measure_vector,
    set_rate_transition,
    set_turn_transition,
)
from suitd.filters.papers.references import (
    PAPER_PERIOD_S,
    EarthField,
    first_orientation,
    must_start,
    report,
)
from suitd.geometry.quaternion import (
    Quaternion,
    multiply,
    quaternion_of,
    rotate,
    store_quaternion,
    turned,
)
from suitd.geometry.vector import (
    UP,
    Vector,
    accumulate,
    norm,
    scale,
    subtract,
    vector_of,
)
from suitd.jit.compiler import helper, kernel, subroutine
from suitd.jit.records import Numbers, Record, Records

_BIAS = 4  # the states after the quaternion
_HISTORY = 256  # readings; the paper's window at up to 1700 Hz


class _RAdaptiveState(Record):
    started: bool
    earth_from_sensor: Annotated[Floats, 4]
    gyr_bias: Annotated[Floats, 3]
    field: EarthField
    ekf: Ekf
    newest: int
    oldest: int
    span_s: float
    total: float
    history: Annotated[Floats, _HISTORY, 2]  # each reading's step, and its (|a| / g - 1)²


@helper
def _recent_variance(state: _RAdaptiveState, window_s: float, dt_s: float, acc_g: Vector) -> float:
    """Equation 12, over a window in seconds."""
    while state.oldest < state.newest and (state.span_s > window_s + 1e-6 or state.newest - state.oldest == _HISTORY):
        gone = state.history[state.oldest % _HISTORY]
        state.span_s, state.total, state.oldest = state.span_s - gone[0], state.total - gone[1], state.oldest + 1
    entry = state.history[state.newest % _HISTORY]
    entry[0], entry[1] = dt_s, (norm(acc_g) - 1.0) ** 2
    state.span_s, state.total, state.newest = state.span_s + dt_s, state.total + entry[1], state.newest + 1
    return float(state.total / (state.newest - state.oldest))


@helper
def heading_by_quaternion(q: Quaternion) -> Quaternion:
    """The derivative of the turn about the vertical by q."""
    return multiply((0.0, 0.0, 0.0, 2.0), q)


@helper
def _start(state: _RAdaptiveState, reading: Reading) -> None:
    store_quaternion(state.earth_from_sensor, first_orientation(state.field, reading))
    begin(state.ekf, 7)
    add_turn_noise(state.ekf, quaternion_of(state.earth_from_sensor), 0.1)
    add_variance(state.ekf, _BIAS, 3, 1e-4)


@helper
def _apply(state: _RAdaptiveState, q: Quaternion) -> Quaternion:
    q = corrected(state.ekf, q)
    accumulate(state.gyr_bias, vector_of(state.ekf.error[_BIAS:]), 1.0)
    for row in range(7):
        state.ekf.error[row] = 0.0
    return q


@subroutine
def _step(state: _RAdaptiveState, tuning: Numbers, reading: Reading) -> None:
    ekf, dt_s, per_sample = state.ekf, reading.dt_s, PAPER_PERIOD_S / reading.dt_s
    q, turn = (
        quaternion_of(state.earth_from_sensor),
        scale(subtract(vector_of(reading.gyr), vector_of(state.gyr_bias)), dt_s),
    )
    set_turn_transition(ekf, turn)
    set_rate_transition(ekf, _BIAS, q, turn, -dt_s)
    propagate(ekf)
    q = turned(q, turn)
    add_turn_noise(ekf, q, tuning.gyr_variance * PAPER_PERIOD_S * dt_s)
    add_variance(ekf, _BIAS, 3, tuning.gyr_bias_walk_rad_s**2 * dt_s)

    acc_g = scale(vector_of(reading.acc), 1.0 / GRAVITY_M_S2)
    variance = _recent_variance(state, tuning.window_s, dt_s, acc_g) if tuning.adaptive else 0.0
    measure_vector(ekf, q, UP, acc_g, max(variance, tuning.acc_variance_g2) * per_sample)
    q = _apply(state, q)
    if reading.has_mag:
        east, north, _ = rotate(q, vector_of(reading.mag))
        store_quaternion(ekf.jacobian, heading_by_quaternion(q))
        measure(ekf, math.atan2(east, north), tuning.heading_variance * per_sample)
        q = _apply(state, q)
    store_quaternion(state.earth_from_sensor, q)


@kernel
def _run(
    tunings: Records[Numbers],
    states: Records[_RAdaptiveState],
    readings: Records[Reading],
    estimates: Records[Estimate],
) -> None:
    for row in range(len(readings)):
        state, reading = states[readings[row].sensor], readings[row]
        if must_start(state, reading):
            _start(state, reading)
        elif reading.dt_s > 0.0:
            _step(state, tunings[0], reading)
        report(estimates[row], state.field, quaternion_of(state.earth_from_sensor), vector_of(state.gyr_bias))


class RAdaptive(KernelFilter):
    """Only the window is the paper's; it gives no other values."""

    adaptive: bool = Field(True, description="Whether the accelerometer's variance follows the window")
    window_s: float = Field(0.15, gt=0, description="N samples: 15 at 100 Hz")
    acc_variance_g2: float = Field(1e-3, gt=0, description="The accelerometer's least variance, g²")
    heading_variance: float = Field(0.03, gt=0, description="Of the compass, rad²")
    gyr_variance: float = Field(3e-5, gt=0, description="(rad/s)²")
    gyr_bias_walk_rad_s: float = Field(3e-5, ge=0, description="How far the bias wanders in a second")

    state_dtype, run = _RAdaptiveState.dtype, _run

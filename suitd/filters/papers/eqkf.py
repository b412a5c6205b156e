"""The seven-state quaternion Kalman filter with QUEST (Yun and Bachmann), as in Szczęsna et al. 2017, 5.1.2."""

import math
from typing import Annotated

from pydantic import Field

from suitd.base.arrays import Floats
from suitd.filters.interface import Estimate, Reading
from suitd.filters.kernel_filter import KernelFilter
from suitd.filters.papers.ekf import Ekf, add_variance, begin, measure_state, propagate
from suitd.filters.papers.quaternion_model import (
    corrected,
    set_rate_transition,
    set_turn_transition,
)
from suitd.filters.papers.references import (
    PAPER_PERIOD_S,
    EarthField,
    first_orientation,
    instantaneous,
    must_start,
    report,
)
from suitd.geometry.quaternion import (
    quaternion_of,
    store_quaternion,
    turned,
)
from suitd.geometry.vector import (
    ZERO,
    add,
    scale,
    store_vector,
    vector_of,
)
from suitd.jit.compiler import helper, kernel, subroutine
from suitd.jit.records import Numbers, Record, Records

_RATE = 4  # the states after the quaternion


class _EqkfState(Record):
    started: bool
    earth_from_sensor: Annotated[Floats, 4]
    rate: Annotated[Floats, 3]
    field: EarthField
    ekf: Ekf


@helper
def _start(state: _EqkfState, reading: Reading) -> None:
    store_quaternion(state.earth_from_sensor, first_orientation(state.field, reading))
    store_vector(state.rate, vector_of(reading.gyr))
    begin(state.ekf, 7)
    add_variance(state.ekf, 0, 7, 1.0)


@subroutine
def _step(state: _EqkfState, tuning: Numbers, reading: Reading) -> None:
    ekf, dt_s, q = state.ekf, reading.dt_s, quaternion_of(state.earth_from_sensor)
    # A reading is the mean rate over the step, so the rate moves on first, and then turns the quaternion.
    kept = math.exp(-dt_s / tuning.rate_time_constant_s)
    rate, gyr = scale(vector_of(state.rate), kept), vector_of(reading.gyr)
    for axis in range(3):
        for other in range(7):
            ekf.covariance[_RATE + axis, other] *= kept
            ekf.covariance[other, _RATE + axis] *= kept
    add_variance(ekf, _RATE, 3, tuning.rate_variance * (1.0 - kept**2))
    turn = scale(rate, dt_s)
    set_turn_transition(ekf, turn)
    set_rate_transition(ekf, _RATE, q, turn, dt_s)
    propagate(ekf)
    q = turned(q, turn)

    measured, per_sample = instantaneous(state.field, vector_of(reading.acc), reading, q), PAPER_PERIOD_S / dt_s
    for axis in range(3):
        measure_state(ekf, _RATE + axis, gyr[axis] - rate[axis], tuning.gyr_variance * per_sample)
    for part in range(4):
        measure_state(ekf, part, measured[part] - q[part], tuning.quaternion_variance * per_sample)
    store_quaternion(state.earth_from_sensor, corrected(ekf, q))
    store_vector(state.rate, add(rate, vector_of(ekf.error[_RATE:])))


@kernel
def _run(
    tunings: Records[Numbers], states: Records[_EqkfState], readings: Records[Reading], estimates: Records[Estimate]
) -> None:
    for row in range(len(readings)):
        state, reading = states[readings[row].sensor], readings[row]
        if must_start(state, reading):
            _start(state, reading)
        elif reading.dt_s > 0.0:
            _step(state, tunings[0], reading)
        report(estimates[row], state.field, quaternion_of(state.earth_from_sensor), ZERO)


class Eqkf(KernelFilter):
    rate_time_constant_s: float = Field(0.5, gt=0, description="τ")
    gyr_variance: float = Field(1e-3, gt=0, description="Of the gyroscope, (rad/s)²")
    quaternion_variance: float = Field(1e-5, gt=0, description="Of each part of QUEST's quaternion")
    rate_variance: float = Field(4.0, gt=0, description="Of the true rate, (rad/s)²; the paper gives none")

    state_dtype, run = _EqkfState.dtype, _run

"""Yuan et al.'s error-state filter, whose measurement noise follows the uncertainty of acceleration and field."""

import math
from typing import Annotated, TypeAlias

from pydantic import Field

from suitd.base.arrays import Floats
from suitd.filters.interface import GRAVITY_M_S2, Estimate, Reading
from suitd.filters.kernel_filter import KernelFilter
from suitd.filters.papers.ekf import Ekf, add_variance, begin, measure, propagate
from suitd.filters.papers.quaternion_model import (
    seen,
)
from suitd.filters.papers.references import (
    PAPER_PERIOD_S,
    EarthField,
    field_direction,
    first_orientation,
    must_start,
    relative_field,
    report,
)
from suitd.geometry.quaternion import (
    from_rotation_vector,
    inverse,
    matrix_of,
    normalised,
    quaternion_of,
    store_quaternion,
    turned,
)
from suitd.geometry.vector import (
    UP,
    ZERO,
    Vector,
    accumulate,
    add,
    cross,
    dot,
    norm,
    scale,
    store_vector,
    subtract,
    vector_of,
)
from suitd.jit.compiler import helper, kernel, subroutine
from suitd.jit.records import Numbers, Record, Records

_TURN, _BIAS, _DISTURBANCE = 0, 3, 6  # the error state; the turn is in the sensor frame
_FREE_FALL_M_S2 = 2.0
_AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))

_VectorField: TypeAlias = Annotated[Floats, 3]


class _UncertaintyState(Record):
    started: bool
    earth_from_sensor: Annotated[Floats, 4]
    gyr_bias: _VectorField
    disturbance: _VectorField  # in units of the field
    active_acc: _VectorField
    field: EarthField
    ekf: Ekf


@helper
def uncertainty(measured: Vector, expected: Vector, radius: float) -> float:
    """Equations 18 and 22: the squared difference in length, and the squared arc between the directions."""
    angle = math.atan2(norm(cross(measured, expected)), dot(measured, expected))
    return (norm(measured) - norm(expected)) ** 2 + (angle * radius) ** 2


@helper
def seen_by_turn(expected: Vector, axis: int) -> Vector:
    """How one component of a vector that the sensor sees changes with the sensor's turn: a row of [v]×."""
    return cross(_AXES[axis], expected)


@subroutine
def set_transition(ekf: Ekf, turn_rad: Vector, dt_s: float, kept: float) -> None:
    rows = matrix_of(inverse(from_rotation_vector(turn_rad)))
    for axis in range(3):
        store_vector(ekf.transition[_TURN + axis], rows[axis])
        ekf.transition[_TURN + axis, _BIAS + axis] = -dt_s
        ekf.transition[_DISTURBANCE + axis, _DISTURBANCE + axis] = kept


@helper
def _start(state: _UncertaintyState, reading: Reading) -> None:
    store_quaternion(state.earth_from_sensor, first_orientation(state.field, reading))
    store_vector(state.disturbance, ZERO)
    store_vector(state.active_acc, ZERO)
    begin(state.ekf, 9)
    add_variance(state.ekf, _TURN, 3, 0.1)
    add_variance(state.ekf, _BIAS, 3, 1e-4)


@subroutine
def _step(state: _UncertaintyState, tuning: Numbers, reading: Reading) -> None:
    ekf, dt_s, per_sample = state.ekf, reading.dt_s, PAPER_PERIOD_S / reading.dt_s
    turn, kept = (
        scale(subtract(vector_of(reading.gyr), vector_of(state.gyr_bias)), dt_s),
        math.exp(-dt_s / tuning.disturbance_time_s),
    )
    q, disturbance = turned(quaternion_of(state.earth_from_sensor), turn), scale(vector_of(state.disturbance), kept)
    set_transition(ekf, turn, dt_s, kept)
    propagate(ekf)
    add_variance(ekf, _TURN, 3, tuning.gyr_variance * PAPER_PERIOD_S * dt_s)
    add_variance(ekf, _BIAS, 3, tuning.gyr_bias_walk_rad_s**2 * dt_s)

    acc, gravity = vector_of(reading.acc), seen(q, scale(UP, GRAVITY_M_S2))
    if tuning.low_pass:
        acc = subtract(acc, scale(vector_of(state.active_acc), math.exp(-dt_s / tuning.low_pass_time_s)))
    if norm(acc) > _FREE_FALL_M_S2:
        # Equation 11 divides the reading, the model and the noise alike by |a|, which changes no gain.
        variance = tuning.acc_variance + tuning.acc_uncertainty_gain * uncertainty(acc, gravity, GRAVITY_M_S2)
        for axis in range(3):
            store_vector(ekf.jacobian[_TURN:], seen_by_turn(gravity, axis))
            measure(ekf, acc[axis] - gravity[axis], variance * per_sample)
    if reading.has_mag:
        mag, field = relative_field(state.field, reading), seen(q, field_direction(state.field))
        add_variance(
            ekf, _DISTURBANCE, 3, tuning.mag_uncertainty_gain * uncertainty(mag, field, norm(mag)) / per_sample
        )
        for axis in range(3):
            store_vector(ekf.jacobian[_TURN:], seen_by_turn(field, axis))
            ekf.jacobian[_DISTURBANCE + axis] = 1.0
            measure(ekf, mag[axis] - field[axis] - disturbance[axis], tuning.mag_variance * per_sample)

    q = normalised(turned(q, vector_of(ekf.error[_TURN:])))
    store_quaternion(state.earth_from_sensor, q)
    accumulate(state.gyr_bias, vector_of(ekf.error[_BIAS:]), 1.0)
    store_vector(state.disturbance, add(disturbance, vector_of(ekf.error[_DISTURBANCE:])))
    store_vector(state.active_acc, subtract(vector_of(reading.acc), seen(q, scale(UP, GRAVITY_M_S2))))


@kernel
def _run(
    tunings: Records[Numbers],
    states: Records[_UncertaintyState],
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


class UncertaintyEkf(KernelFilter):
    """The paper gives no values, so these defaults are this project's. Both gains at 0 make it a plain Ekf."""

    acc_uncertainty_gain: float = Field(10.0, ge=0, description="μ_s")
    mag_uncertainty_gain: float = Field(1.0, ge=0, description="μ_m")
    disturbance_time_s: float = Field(0.1, gt=0, description="c_d is exp(-dt / this)")
    low_pass: bool = Field(False, description="The paper's variant for slow swings")
    low_pass_time_s: float = Field(0.015, gt=0, description="c_a is exp(-dt / this)")
    gyr_variance: float = Field(1e-3, gt=0, description="(rad/s)²")
    gyr_bias_walk_rad_s: float = Field(1e-4, ge=0, description="How far the bias wanders in a second")
    acc_variance: float = Field(0.05, gt=0, description="(m/s²)²")
    mag_variance: float = Field(0.01, gt=0, description="In units of the field, squared")

    state_dtype, run = _UncertaintyState.dtype, _run

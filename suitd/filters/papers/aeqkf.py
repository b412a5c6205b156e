"""The adaptive four-state quaternion Kalman filter (Sabatini), as in Szczęsna et al. 2017, section 5.1.3."""

from typing import Annotated

from pydantic import Field

from suitd.base.arrays import Floats
from suitd.filters.interface import GRAVITY_M_S2, Estimate, Reading
from suitd.filters.kernel_filter import KernelFilter
from suitd.filters.papers.ekf import Ekf, add_variance, begin, propagate
from suitd.filters.papers.quaternion_model import (
    add_turn_noise,
    corrected,
    measure_vector,
    set_turn_transition,
)
from suitd.filters.papers.references import (
    PAPER_PERIOD_S,
    EarthField,
    field_direction,
    first_orientation,
    must_start,
    report,
)
from suitd.geometry.quaternion import (
    Quaternion,
    quaternion_of,
    store_quaternion,
    turned,
)
from suitd.geometry.vector import (
    UP,
    ZERO,
    Vector,
    norm,
    scale,
    unit,
    vector_of,
)
from suitd.jit.compiler import helper, kernel, subroutine
from suitd.jit.records import Numbers, Record, Records


class AeqkfState(Record):
    started: bool
    earth_from_sensor: Annotated[Floats, 4]
    field: EarthField
    ekf: Ekf


@helper
def start(state: AeqkfState, reading: Reading) -> None:
    store_quaternion(state.earth_from_sensor, first_orientation(state.field, reading))
    begin(state.ekf, 4)
    add_variance(state.ekf, 0, 4, 1.0)


@subroutine
def predict(state: AeqkfState, tuning: Numbers, reading: Reading) -> Quaternion:
    turn = scale(vector_of(reading.gyr), reading.dt_s)
    set_turn_transition(state.ekf, turn)
    propagate(state.ekf)
    q = turned(quaternion_of(state.earth_from_sensor), turn)
    add_turn_noise(state.ekf, q, tuning.gyr_variance * PAPER_PERIOD_S * reading.dt_s)
    return q


@subroutine
def correct(
    state: AeqkfState, tuning: Numbers, reading: Reading, q: Quaternion, force_earth: Vector, acc: Vector, use_acc: bool
) -> None:
    """`acc` should be `force_earth` as the sensor sees it."""
    per_sample = PAPER_PERIOD_S / reading.dt_s
    if use_acc:
        measure_vector(state.ekf, q, force_earth, acc, tuning.acc_variance * per_sample)
    if reading.has_mag:
        mag = unit(vector_of(reading.mag))
        measure_vector(state.ekf, q, field_direction(state.field), mag, tuning.mag_variance * per_sample)
    store_quaternion(state.earth_from_sensor, corrected(state.ekf, q))


@helper
def _step(state: AeqkfState, tuning: Numbers, reading: Reading) -> None:
    acc = vector_of(reading.acc)
    use_acc = not tuning.adaptive or abs(norm(acc) - GRAVITY_M_S2) < tuning.acc_tolerance_m_s2
    correct(state, tuning, reading, predict(state, tuning, reading), scale(UP, GRAVITY_M_S2), acc, use_acc)


@kernel
def _run(
    tunings: Records[Numbers], states: Records[AeqkfState], readings: Records[Reading], estimates: Records[Estimate]
) -> None:
    for row in range(len(readings)):
        state, reading = states[readings[row].sensor], readings[row]
        if must_start(state, reading):
            start(state, reading)
        elif reading.dt_s > 0.0:
            _step(state, tunings[0], reading)
        report(estimates[row], state.field, quaternion_of(state.earth_from_sensor), ZERO)


class Aeqkf(KernelFilter):
    adaptive: bool = Field(True, description="Whether to ignore the accelerometer when its length is not g")
    acc_tolerance_m_s2: float = Field(0.4, gt=0, description="ε")
    acc_variance: float = Field(1e-3, gt=0, description="(m/s²)²")
    mag_variance: float = Field(1e-5, gt=0, description="Of the field's unit vector")
    gyr_variance: float = Field(1e-4, gt=0, description="(rad/s)²; from the same authors' MBEQKF paper")

    state_dtype, run = AeqkfState.dtype, _run

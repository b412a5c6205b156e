"""The nonlinear complementary filter (Mahony et al.), as in Szczęsna et al. 2017, section 5.1.1."""

import numpy as np
from pydantic import Field

from suitd.base.arrays import Record, Records, record_dtype
from suitd.filters.kernel_filter import KernelFilter
from suitd.filters.papers.references import (
    FIELD,
    first_orientation,
    instantaneous,
    must_start,
    report,
)
from suitd.geometry.quaternion import (
    inverse,
    multiply,
    normalised,
    quaternion_of,
    store_quaternion,
    turned,
)
from suitd.geometry.vector import (
    ZERO,
    Vector,
    scale,
    vector_of,
)
from suitd.jit.compiler import helper, kernel

_STATE = record_dtype(started=np.bool_, earth_from_sensor=(np.float64, 4), field=FIELD)


@helper
def complementary_step(state: Record, gain_per_s: float, reading: Record, acc: Vector) -> None:
    """`acc` is the reading's, less any acceleration that a model can account for."""
    predicted = turned(quaternion_of(state.earth_from_sensor), scale(vector_of(reading.gyr), reading.dt_s))
    _, x, y, z = multiply(inverse(predicted), instantaneous(state.field, acc, reading, predicted))
    feedback = scale((x, y, z), min(gain_per_s * reading.dt_s, 2.0))
    store_quaternion(state.earth_from_sensor, normalised(turned(predicted, feedback)))


@kernel
def _run(tunings: Records, states: Records, readings: Records, estimates: Records) -> None:
    for row in range(len(readings)):
        state, reading = states[readings[row].sensor], readings[row]
        if must_start(state, reading):
            store_quaternion(state.earth_from_sensor, first_orientation(state.field, reading))
        elif reading.dt_s > 0.0:
            complementary_step(state, tunings[0].gain_per_s, reading, vector_of(reading.acc))
        report(estimates[row], state.field, quaternion_of(state.earth_from_sensor), ZERO)


class Ncf(KernelFilter):
    gain_per_s: float = Field(2.0, ge=0, description="k_p")

    state_dtype, run = _STATE, _run

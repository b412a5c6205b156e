"""The nonlinear complementary filter (Mahony et al.), as in Szczęsna et al. 2017, section 5.1.1."""

from typing import Annotated

from pydantic import Field

from suitd.base.arrays import Floats
from suitd.filters.interface import Estimate, Reading
from suitd.filters.kernel_filter import KernelFilter
from suitd.filters.papers.references import (
    EarthField,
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
from suitd.jit.records import Numbers, Record, Records


class NcfState(Record):
    started: bool
    earth_from_sensor: Annotated[Floats, 4]
    field: EarthField


@helper
def complementary_step(state: NcfState, gain_per_s: float, reading: Reading, acc: Vector) -> None:
    """`acc` is the reading's, less any acceleration that a model can account for."""
    predicted = turned(quaternion_of(state.earth_from_sensor), scale(vector_of(reading.gyr), reading.dt_s))
    _, x, y, z = multiply(inverse(predicted), instantaneous(state.field, acc, reading, predicted))
    feedback = scale((x, y, z), min(gain_per_s * reading.dt_s, 2.0))
    store_quaternion(state.earth_from_sensor, normalised(turned(predicted, feedback)))


@kernel
def _run(
    tunings: Records[Numbers], states: Records[NcfState], readings: Records[Reading], estimates: Records[Estimate]
) -> None:
    for row in range(len(readings)):
        state, reading = states[readings[row].sensor], readings[row]
        if must_start(state, reading):
            store_quaternion(state.earth_from_sensor, first_orientation(state.field, reading))
        elif reading.dt_s > 0.0:
            complementary_step(state, tunings[0].gain_per_s, reading, vector_of(reading.acc))
        report(estimates[row], state.field, quaternion_of(state.earth_from_sensor), ZERO)


class Ncf(KernelFilter):
    gain_per_s: float = Field(2.0, ge=0, description="k_p")

    state_dtype, run = NcfState.dtype, _run

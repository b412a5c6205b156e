"""The complementary filter with the chain's acceleration taken out of its readings (after Young, 2010)."""

from pydantic import Field

from suitd.filters.interface import Estimate, Reading
from suitd.filters.papers.chain import Chain, ChainFilter, modelled_acceleration, start_chain
from suitd.filters.papers.ncf import NcfState, complementary_step
from suitd.filters.papers.references import first_orientation, must_start, report
from suitd.geometry.quaternion import inverse, quaternion_of, rotate, store_quaternion
from suitd.geometry.vector import ZERO, add, subtract, vector_of
from suitd.jit.compiler import helper, kernel
from suitd.jit.records import Numbers, Records


class _NcfLState(NcfState):
    chain: Chain


@helper
def _step(states: Records[_NcfLState], tuning: Numbers, reading: Reading) -> None:
    state = states[reading.sensor]
    q = quaternion_of(state.earth_from_sensor)
    joint_earth, own = modelled_acceleration(states, reading, q) if tuning.use_chain else (ZERO, ZERO)
    gravity = subtract(vector_of(reading.acc), add(own, rotate(inverse(q), joint_earth)))
    complementary_step(state, tuning.gain_per_s, reading, gravity)


@kernel
def _run(
    tunings: Records[Numbers], states: Records[_NcfLState], readings: Records[Reading], estimates: Records[Estimate]
) -> None:
    for row in range(len(readings)):
        state, reading = states[readings[row].sensor], readings[row]
        if must_start(state, reading):
            store_quaternion(state.earth_from_sensor, first_orientation(state.field, reading))
            start_chain(state.chain, reading)
        elif reading.dt_s > 0.0:
            _step(states, tunings[0], reading)
        report(estimates[row], state.field, quaternion_of(state.earth_from_sensor), ZERO)


class NcfL(ChainFilter):
    gain_per_s: float = Field(2.0, ge=0, description="k_p")

    state_dtype, run = _NcfLState.dtype, _run

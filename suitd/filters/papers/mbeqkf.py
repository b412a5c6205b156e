"""The model-based quaternion Kalman filter of Szczęsna and Pruszowski, 2016: it expects the chain's acceleration."""

from pydantic import Field

from suitd.filters.interface import GRAVITY_M_S2, Estimate, Reading
from suitd.filters.papers.aeqkf import AeqkfState, correct, predict, start
from suitd.filters.papers.chain import Chain, ChainFilter, modelled_acceleration, start_chain
from suitd.filters.papers.references import must_start, report
from suitd.geometry.quaternion import quaternion_of
from suitd.geometry.vector import ZERO, add, subtract, vector_of
from suitd.jit.compiler import helper, kernel
from suitd.jit.records import Numbers, Records


class _MbeqkfState(AeqkfState):
    chain: Chain


@helper
def _step(states: Records[_MbeqkfState], tuning: Numbers, reading: Reading) -> None:
    state = states[reading.sensor]
    q = predict(state, tuning, reading)
    joint_earth, own = modelled_acceleration(states, reading, q) if tuning.use_chain else (ZERO, ZERO)
    force_earth = add(joint_earth, (0.0, 0.0, GRAVITY_M_S2))
    correct(state, tuning, reading, q, force_earth, subtract(vector_of(reading.acc), own), True)


@kernel
def _run(
    tunings: Records[Numbers], states: Records[_MbeqkfState], readings: Records[Reading], estimates: Records[Estimate]
) -> None:
    for row in range(len(readings)):
        state, reading = states[readings[row].sensor], readings[row]
        if must_start(state, reading):
            start(state, reading)
            start_chain(state.chain, reading)
        elif reading.dt_s > 0.0:
            _step(states, tunings[0], reading)
        report(estimates[row], state.field, quaternion_of(state.earth_from_sensor), ZERO)


class Mbeqkf(ChainFilter):
    gyr_variance: float = Field(1e-4, gt=0, description="(rad/s)²")
    acc_variance: float = Field(1e-3, gt=0, description="(m/s²)²")
    mag_variance: float = Field(1e-6, gt=0, description="Of the field's unit vector")

    state_dtype, run = _MbeqkfState.dtype, _run

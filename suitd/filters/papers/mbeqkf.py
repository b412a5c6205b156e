"""The model-based quaternion Kalman filter of Szczęsna and Pruszowski, 2016: it expects the chain's acceleration."""

import numpy as np
from pydantic import Field

from suitd.base.arrays import Record, Records, record_dtype
from suitd.filters.interface import GRAVITY_M_S2
from suitd.filters.papers.aeqkf import correct, predict, start
from suitd.filters.papers.chain import CHAIN, ChainFilter, modelled_acceleration, start_chain
from suitd.filters.papers.ekf import EKF
from suitd.filters.papers.references import FIELD, must_start, report
from suitd.geometry.quaternion import quaternion_of
from suitd.geometry.vector import ZERO, add, subtract, vector_of
from suitd.jit.compiler import helper, kernel

_STATE = record_dtype(started=np.bool_, earth_from_sensor=(np.float64, 4), field=FIELD, ekf=EKF, chain=CHAIN)


@helper
def _step(states: Records, tuning: Record, reading: Record) -> None:
    state = states[reading.sensor]
    q = predict(state, tuning, reading)
    joint_earth, own = modelled_acceleration(states, reading, q) if tuning.use_chain else (ZERO, ZERO)
    force_earth = add(joint_earth, (0.0, 0.0, GRAVITY_M_S2))
    correct(state, tuning, reading, q, force_earth, subtract(vector_of(reading.acc), own), True)


@kernel
def _run(tunings: Records, states: Records, readings: Records, estimates: Records) -> None:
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

    state_dtype, run = _STATE, _run

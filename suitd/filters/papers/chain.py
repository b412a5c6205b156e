"""Newton-Euler acceleration, passed from parent to child (Szczęsna and Pruszowski 2016, Eq. 7 to 14).

The top of each chain is taken to hang from a fixed point. Levers that are not stated are estimated as the chain moves:
the two sensors of a joint must find the same magnitude of force at it, whatever their orientations.
"""

from typing import Annotated, TypeAlias

import numpy as np
from pydantic import Field

from suitd.base.arrays import AnyArray, Bytes, Floats
from suitd.filters.interface import GRAVITY_M_S2, Reading, StatedJoint
from suitd.filters.kernel_filter import KernelFilter
from suitd.filters.papers.ekf import Ekf, begin, measure
from suitd.geometry.quaternion import Matrix, Quaternion, quaternion_of, rotate, transform
from suitd.geometry.vector import (
    ZERO,
    Vector,
    accumulate,
    add,
    cross,
    dot,
    mix,
    norm,
    scale,
    store_vector,
    subtract,
    unit,
    vector_of,
)
from suitd.jit.compiler import helper, subroutine
from suitd.jit.records import Record, Records

_RATE_SMOOTHING_S = 0.01  # Eq. 9 would have to look a sample ahead
_FIT_SMOOTHING_S = 0.05
_LEVER_M = 0.3
_LEVER_WALK_M_SQRT_S = 0.002
_FORCE_NOISE_M_S2_SQRT_S = 0.1
_FIT_EVERY_S = 0.03
_AGREEMENT_MEMORY_S = 20.0
_SAME_NORTH_M2_S4 = 0.01  # until there is more acceleration than this, the compasses are taken to agree

_VectorField: TypeAlias = Annotated[Floats, 3]


class Chain(Record):
    parent_plus_one: int
    stated: Annotated[Bytes, 2]
    levers_m: Annotated[Floats, 2, 3]  # to this segment's joint: from its own sensor, and from the parent's
    rate: _VectorField
    angular_acc: _VectorField
    sensor_acc_earth: _VectorField  # modelled, without gravity
    agreement: complex  # its angle is the turn from the parent's earth frame to this sensor's
    # Smoothed alike, for the fit
    force: _VectorField
    lever_to_acc: Annotated[Floats, 3, 3]
    unfitted_s: float
    fit: Ekf


class ChainFilter(KernelFilter):
    use_chain: bool = Field(True, description="Off, it is the same filter on each sensor alone")

    def join(self, states: AnyArray, joints: Records[StatedJoint]) -> None:
        chain = states["chain"]
        chain["parent_plus_one"] = joints["parent"] + 1
        for side, key in enumerate(("lever_m", "parent_lever_m")):
            chain["stated"][:, side] = stated = np.isfinite(joints[key][:, 0])
            chain["levers_m"][stated, side] = joints[key][stated]


@helper
def acceleration_at(chain: Chain, lever_m: Vector) -> Vector:
    """Of a lever's end, relative to the sensor: centripetal and tangential."""
    rate = vector_of(chain.rate)
    return add(cross(rate, cross(rate, lever_m)), cross(vector_of(chain.angular_acc), lever_m))


@helper
def _columns(chain: Chain) -> Matrix:
    return vector_of(chain.lever_to_acc[0]), vector_of(chain.lever_to_acc[1]), vector_of(chain.lever_to_acc[2])


@helper
def _force_at(chain: Chain, lever_m: Vector) -> tuple[float, Vector]:
    """The smoothed magnitude of the specific force at a lever's end, and its gradient."""
    x, y, z = columns = _columns(chain)
    force = add(add(vector_of(chain.force), scale(x, lever_m[0])), add(scale(y, lever_m[1]), scale(z, lever_m[2])))
    return norm(force), transform(columns, unit(force))


@helper
def _follow_rate(chain: Chain, reading: Reading) -> None:
    gyr, dt_s = vector_of(reading.gyr), reading.dt_s
    slope = scale(subtract(gyr, vector_of(chain.rate)), 1.0 / dt_s)
    store_vector(chain.angular_acc, mix(vector_of(chain.angular_acc), slope, dt_s / (_RATE_SMOOTHING_S + dt_s)))
    store_vector(chain.rate, gyr)
    share = dt_s / (_FIT_SMOOTHING_S + dt_s)
    store_vector(chain.force, mix(vector_of(chain.force), vector_of(reading.acc), share))
    for axis, lever_m in enumerate(((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))):
        store_vector(
            chain.lever_to_acc[axis], mix(vector_of(chain.lever_to_acc[axis]), acceleration_at(chain, lever_m), share)
        )


@subroutine
def _fit_levers(chain: Chain, parent: Chain) -> None:
    fit, dt_s = chain.fit, chain.unfitted_s
    if fit.size == 0:
        begin(fit, 6)
        for row in range(6):
            fit.covariance[row, row] = _LEVER_M**2
    own, by_own = _force_at(chain, vector_of(chain.levers_m[0]))
    other, by_other = _force_at(parent, vector_of(chain.levers_m[1])) if chain.parent_plus_one else (GRAVITY_M_S2, ZERO)
    store_vector(fit.jacobian, ZERO if chain.stated[0] else by_own)
    store_vector(fit.jacobian[3:], ZERO if chain.stated[1] else scale(by_other, -1.0))
    # The magnitude is not linear in the levers, so while they are far off, the misfit itself counts as noise.
    measure(
        fit, other - own, _FORCE_NOISE_M_S2_SQRT_S**2 / dt_s + 4.0 * (other - own) ** 2 + 1e-3 * dot(by_own, by_own)
    )
    for side in range(2):
        accumulate(chain.levers_m[side], vector_of(fit.error[3 * side :]), 0.0 if chain.stated[side] else 1.0)
    for row in range(6):
        fit.error[row] = 0.0
        if fit.covariance[row, row] < _LEVER_M**2:
            fit.covariance[row, row] += _LEVER_WALK_M_SQRT_S**2 * dt_s
    chain.unfitted_s = 0.0


@helper
def start_chain(chain: Chain, reading: Reading) -> None:
    store_vector(chain.rate, vector_of(reading.gyr))
    store_vector(chain.force, vector_of(reading.acc))
    store_vector(chain.angular_acc, ZERO)
    store_vector(chain.sensor_acc_earth, ZERO)


@helper
def _in_own_north(chain: Chain, expected: Vector, felt: Vector, dt_s: float) -> Vector:
    """Uncalibrated compasses disagree by tens of degrees, so the parent's acceleration is turned to fit the child's."""
    product = complex(felt[0], felt[1]) * complex(expected[0], -expected[1])
    chain.agreement += (product - chain.agreement) * dt_s / (_AGREEMENT_MEMORY_S + dt_s)
    turn = chain.agreement + _SAME_NORTH_M2_S4
    horizontal = complex(expected[0], expected[1]) * turn / max(abs(turn), 1e-30)
    return horizontal.real, horizontal.imag, expected[2]


@subroutine
def modelled_acceleration(states: AnyArray, reading: Reading, earth_from_sensor: Quaternion) -> tuple[Vector, Vector]:
    """The joint's acceleration in the earth frame, and the sensor's relative to the joint, in the sensor's frame."""
    chain = states[reading.sensor].chain
    parent = states[chain.parent_plus_one - 1 if chain.parent_plus_one else reading.sensor]
    _follow_rate(chain, reading)
    chain.unfitted_s += reading.dt_s
    if chain.unfitted_s >= _FIT_EVERY_S:
        _fit_levers(chain, parent.chain)
    joint_earth = ZERO
    if chain.parent_plus_one:
        from_parent = rotate(
            quaternion_of(parent.earth_from_sensor), acceleration_at(parent.chain, vector_of(chain.levers_m[1]))
        )
        joint_earth = add(vector_of(parent.chain.sensor_acc_earth), from_parent)
        felt = rotate(
            earth_from_sensor, add(vector_of(reading.acc), acceleration_at(chain, vector_of(chain.levers_m[0])))
        )
        joint_earth = _in_own_north(chain, joint_earth, felt, reading.dt_s)
    own = scale(acceleration_at(chain, vector_of(chain.levers_m[0])), -1.0)
    store_vector(chain.sensor_acc_earth, add(joint_earth, rotate(earth_from_sensor, own)))
    return joint_earth, own

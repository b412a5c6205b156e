"""Models and Jacobians for filters whose first four states are the quaternion earth_from_sensor itself."""

from suitd.filters.papers.ekf import Ekf, measure
from suitd.geometry.quaternion import Quaternion, from_rotation_vector, inverse, multiply, normalised, scaled
from suitd.geometry.vector import Vector
from suitd.jit.compiler import helper, subroutine

_BASIS = ((1.0, 0.0, 0.0, 0.0), (0.0, 1.0, 0.0, 0.0), (0.0, 0.0, 1.0, 0.0), (0.0, 0.0, 0.0, 1.0))


@helper
def by_turn(q: Quaternion, turn_rad: Vector, axis: int) -> Quaternion:
    """The derivative of q ⊗ exp(turn) by one component of the turn, to second order: a column of Ξ / 2 at mid-step."""
    half = from_rotation_vector((0.5 * turn_rad[0], 0.5 * turn_rad[1], 0.5 * turn_rad[2]))
    return scaled(multiply(multiply(multiply(q, half), _BASIS[axis + 1]), half), 0.5)


@subroutine
def set_turn_transition(ekf: Ekf, turn_rad: Vector) -> None:
    """The derivative of q ⊗ exp(turn) by q."""
    step = from_rotation_vector(turn_rad)
    for column in range(4):
        image = multiply(_BASIS[column], step)
        for row in range(4):
            ekf.transition[row, column] = image[row]


@subroutine
def set_rate_transition(ekf: Ekf, first: int, q: Quaternion, turn_rad: Vector, turn_per_state: float) -> None:
    """The derivative of q ⊗ exp(turn) by three states from `first` on, to which the turn is proportional."""
    for axis in range(3):
        column = by_turn(q, turn_rad, axis)
        for row in range(4):
            ekf.transition[row, first + axis] = turn_per_state * column[row]


@subroutine
def add_turn_noise(ekf: Ekf, q: Quaternion, variance_rad2: float) -> None:
    """Ξ Ξ' is I - q q'."""
    for row in range(4):
        for column in range(4):
            ekf.covariance[row, column] += 0.25 * variance_rad2 * ((row == column) - q[row] * q[column])


@helper
def seen(q: Quaternion, earth_vector: Vector) -> Vector:
    """An earth-frame vector in the sensor frame: q* v q, a quadratic form in q."""
    image = multiply(inverse(q), multiply((0.0, earth_vector[0], earth_vector[1], earth_vector[2]), q))
    return image[1], image[2], image[3]


@helper
def seen_by_quaternion(q: Quaternion, earth_vector: Vector, part: int) -> Vector:
    """The derivative of `seen` by one part of q."""
    image = multiply(inverse(q), multiply((0.0, earth_vector[0], earth_vector[1], earth_vector[2]), _BASIS[part]))
    return 2.0 * image[1], 2.0 * image[2], 2.0 * image[3]


@subroutine
def measure_vector(ekf: Ekf, q: Quaternion, earth_vector: Vector, measured: Vector, variance: float) -> None:
    expected = seen(q, earth_vector)
    columns = (
        seen_by_quaternion(q, earth_vector, 0),
        seen_by_quaternion(q, earth_vector, 1),
        seen_by_quaternion(q, earth_vector, 2),
        seen_by_quaternion(q, earth_vector, 3),
    )
    for axis in range(3):
        for part in range(4):
            ekf.jacobian[part] = columns[part][axis]
        measure(ekf, measured[axis] - expected[axis], variance)


@helper
def corrected(ekf: Ekf, q: Quaternion) -> Quaternion:
    return normalised((q[0] + ekf.error[0], q[1] + ekf.error[1], q[2] + ekf.error[2], q[3] + ekf.error[3]))

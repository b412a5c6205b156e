"""While the field looks wrong, look for another explanation: iron that moves with the sensor, or another room's field.

The gyroscope gives the rotation R, so `measured = field + R · iron` is linear, and fits from any starting point.
"""

from suitd.base.arrays import Record
from suitd.base.jit import helper, subroutine
from suitd.geometry.quaternion import Matrix, transform
from suitd.geometry.vector import ZERO, Vector, accumulate, add, cross, dot, scale, store_vector, subtract, vector_of

_RIDGE = 0.003  # where the sensor has not turned, the iron is left as it is


@subroutine
def clear_fit(fit: Record) -> None:
    fit.duration_s = fit.measured_squared = 0.0
    store_vector(fit.measured, ZERO)
    store_vector(fit.turned_back, ZERO)
    for axis in range(3):
        store_vector(fit.rotation[axis], ZERO)
        store_vector(fit.gram[axis], ZERO)


@subroutine
def add_to_fit(fit: Record, window: Record, measured: Vector) -> None:
    dt_s = window.duration_s
    fit.duration_s += dt_s
    fit.measured_squared += dot(measured, measured) * dt_s
    accumulate(fit.measured, measured, dt_s)
    for axis in range(3):
        row = vector_of(window.rotation[axis])
        accumulate(fit.rotation[axis], row, 1.0)
        accumulate(fit.turned_back, row, measured[axis])
        for other in range(3):
            accumulate(fit.gram[other], row, row[other] / dt_s)


@helper
def _mean_rows(sums: Record, duration_s: float) -> Matrix:
    weight = 1.0 / duration_s
    return scale(vector_of(sums[0]), weight), scale(vector_of(sums[1]), weight), scale(vector_of(sums[2]), weight)


@helper
def _transposed(rows: Matrix, v: Vector) -> Vector:
    return add(add(scale(rows[0], v[0]), scale(rows[1], v[1])), scale(rows[2], v[2]))


@subroutine
def solve_fit(fit: Record) -> tuple[Vector, Vector, float]:
    """The field in the earth frame, the iron in the sensor frame, and the mean square that neither explains."""
    rotation, gram = _mean_rows(fit.rotation, fit.duration_s), _mean_rows(fit.gram, fit.duration_s)
    measured = scale(vector_of(fit.measured), 1.0 / fit.duration_s)
    x = add(subtract(gram[0], _transposed(rotation, transform(rotation, (1.0, 0.0, 0.0)))), (_RIDGE, 0.0, 0.0))
    y = add(subtract(gram[1], _transposed(rotation, transform(rotation, (0.0, 1.0, 0.0)))), (0.0, _RIDGE, 0.0))
    z = add(subtract(gram[2], _transposed(rotation, transform(rotation, (0.0, 0.0, 1.0)))), (0.0, 0.0, _RIDGE))
    pull = subtract(scale(vector_of(fit.turned_back), 1.0 / fit.duration_s), _transposed(rotation, measured))
    iron = scale(transform((cross(y, z), cross(z, x), cross(x, y)), pull), 1.0 / dot(x, cross(y, z)))
    spread = fit.measured_squared / fit.duration_s - dot(measured, measured)
    return subtract(measured, transform(rotation, iron)), iron, spread - dot(iron, pull) - _RIDGE * dot(iron, iron)

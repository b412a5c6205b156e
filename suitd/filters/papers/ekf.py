"""A small extended Kalman filter. Measurements have diagonal noise, so they go in one by one."""

from typing import Annotated, TypeAlias

from suitd.base.arrays import Floats
from suitd.filters.covariance import apply_measurement
from suitd.jit.compiler import helper, subroutine
from suitd.jit.lanes import add_row, set_row
from suitd.jit.records import Record

WIDTH = 12  # at least the most states of any filter, in whole vector registers

_RowField: TypeAlias = Annotated[Floats, WIDTH]
_MatrixField: TypeAlias = Annotated[Floats, 9, WIDTH]


class Ekf(Record):
    size: int
    error: _RowField  # the correction so far, which the filter then moves into its own state
    covariance: _MatrixField
    transition: _MatrixField
    jacobian: _RowField  # of the measurement at hand
    spread: _RowField
    scratch: _MatrixField


@subroutine
def begin(ekf: Ekf, size: int) -> None:
    ekf.size = size
    for row in range(size):
        for column in range(WIDTH):
            ekf.covariance[row, column], ekf.transition[row, column] = 0.0, 1.0 * (row == column)
            ekf.error[column] = ekf.jacobian[column] = 0.0


@subroutine
def propagate(ekf: Ekf) -> None:
    """P becomes F P F', and the error zero."""
    set_row(ekf.error, ekf.error, 0.0, WIDTH)
    for _ in range(2):
        for row in range(ekf.size):
            set_row(ekf.scratch[row], ekf.covariance[row], ekf.transition[row, row], WIDTH)
            for other in range(ekf.size):
                if other != row and ekf.transition[row, other] != 0.0:
                    add_row(ekf.scratch[row], ekf.covariance[other], ekf.transition[row, other], WIDTH)
        for row in range(ekf.size):
            for column in range(ekf.size):
                ekf.covariance[row, column] = ekf.scratch[column, row]
    for row in range(ekf.size):  # rounding must not make it lopsided
        for column in range(row):
            ekf.covariance[row, column] = ekf.covariance[column, row]


@subroutine
def measure(ekf: Ekf, residual: float, variance: float) -> None:
    """One measurement, whose row is in `ekf.jacobian`, which it clears. The residual is from the predicted state."""
    set_row(ekf.spread, ekf.spread, 0.0, WIDTH)
    for row in range(ekf.size):
        if ekf.jacobian[row] != 0.0:
            add_row(ekf.spread, ekf.covariance[row], ekf.jacobian[row], WIDTH)
            residual -= ekf.jacobian[row] * ekf.error[row]
    uncertainty = 0.0
    for row in range(ekf.size):
        uncertainty += ekf.jacobian[row] * ekf.spread[row]
        ekf.jacobian[row] = 0.0
    if uncertainty > 0.0:
        apply_measurement(ekf, ekf.error, residual, variance + uncertainty, ekf.size, WIDTH)


@helper
def measure_state(ekf: Ekf, row: int, residual: float, variance: float) -> None:
    ekf.jacobian[row] = 1.0
    measure(ekf, residual, variance)


@helper
def add_variance(ekf: Ekf, first: int, count: int, variance: float) -> None:
    for row in range(first, first + count):
        ekf.covariance[row, row] += variance

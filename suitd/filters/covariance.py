"""Steps on a covariance matrix that the Kalman filters share."""

import math
from typing import Any, Protocol

from numpy.typing import NDArray

from suitd.base.arrays import AnyArray
from suitd.jit.compiler import helper, subroutine
from suitd.jit.lanes import add_row, set_row


class HasCovariance(Protocol):
    """Any record with this field."""

    covariance: AnyArray


class KalmanOwner(HasCovariance, Protocol):
    spread: AnyArray


@helper
def apply_measurement(
    owner: KalmanOwner, estimate: AnyArray, innovation: float, variance: float, rows: int, width: int
) -> None:
    """The Kalman update, given P H' in `owner.spread`. `variance` is the innovation's; `width` must be a constant."""
    add_row(estimate, owner.spread, innovation / variance, width)
    # Scaling both factors alike keeps the matrix symmetric to the last bit.
    set_row(owner.spread, owner.spread, 1.0 / math.sqrt(variance), width)
    for row in range(rows):
        add_row(owner.covariance[row], owner.spread, -owner.spread[row], width)


@subroutine
def forget(owner: HasCovariance, row: int, variance: float) -> None:
    """Make one error of `owner.covariance` independent of all others."""
    for other in range(len(owner.covariance)):
        owner.covariance[row, other] = owner.covariance[other, row] = 0.0
    owner.covariance[row, row] = variance


@helper
def transpose_first_rows(matrix: NDArray[Any], count: int) -> None:
    """F P F' is F times the transpose of F P, and only those rows that F changes are out of step with the columns."""
    for row in range(count):
        for column in range(row + 1, len(matrix)):
            matrix[row, column], matrix[column, row] = matrix[column, row], matrix[row, column]


@helper
def mirror_first_rows(matrix: NDArray[Any], count: int) -> None:
    """Rounding must not make it lopsided."""
    for row in range(count):
        for column in range(row + 1, len(matrix)):
            matrix[column, row] = matrix[row, column]

"""Kalman algebra for sparse models. It works on whole covariance rows, which fill the vector lanes.

A measurement is one number, z = H x + noise, and H has few entries. So H is never stored: `begin_measurement` and
`add_term` name its entries one by one, and sum P H' in `state.spread` as they go. `absorb` then makes the update.
"""

import math

from suitd.base.arrays import Record
from suitd.base.jit import helper, subroutine
from suitd.base.lanes import add_row, set_row
from suitd.filters.covariance import apply_measurement
from suitd.filters.default.state import SIZE
from suitd.geometry.vector import Vector


def rows_as_bits(*rows: int) -> int:
    """A set of states, for `absorb_into`."""
    return sum(1 << row for row in rows)


@helper
def errors_at(state: Record, first: int) -> Vector:
    return state.error[first], state.error[first + 1], state.error[first + 2]


@helper
def variance_along(state: Record, first: int, direction: Vector) -> float:
    total = 0.0
    for i in range(3):
        for j in range(3):
            total += direction[i] * state.covariance[first + i, first + j] * direction[j]
    return total


@helper
def shrink(state: Record, first: int, count: int, kept: float) -> None:
    """Multiply these errors by `kept`."""
    for row in range(first, first + count):
        set_row(state.covariance[row], state.covariance[row], kept, SIZE)
    for other in range(SIZE):
        for column in range(first, first + count):
            state.covariance[other, column] *= kept


@helper
def begin_doubt(state: Record) -> None:
    """Clear `state.spread`, for the caller to write in it how far one unknown cause moves each error."""
    for row in range(SIZE):
        state.spread[row] = 0.0


@subroutine
def add_doubt(state: Record, variance: float) -> None:
    """P += variance · spread spread'."""
    set_row(state.spread, state.spread, math.sqrt(max(variance, 0.0)), SIZE)
    for row in range(SIZE):
        add_row(state.covariance[row], state.spread, state.spread[row], SIZE)


@helper
def begin_measurement(state: Record, row: int, weight: float) -> float:
    """Start a measurement's sum of weighted errors with its first term, and return that term's present estimate."""
    set_row(state.spread, state.covariance[row], weight, SIZE)
    return float(weight * state.error[row])


@helper
def add_term(state: Record, row: int, weight: float) -> float:
    add_row(state.spread, state.covariance[row], weight, SIZE)
    return float(weight * state.error[row])


@helper
def add_terms(state: Record, first: int, weights: Vector) -> float:
    return (
        add_term(state, first, weights[0])
        + add_term(state, first + 1, weights[1])
        + add_term(state, first + 2, weights[2])
    )


@helper
def spread_at(state: Record, first: int) -> Vector:
    return state.spread[first], state.spread[first + 1], state.spread[first + 2]


@subroutine
def absorb(state: Record, innovation: float, innovation_variance: float) -> None:
    """Finish the measurement whose terms are in `state.spread`."""
    apply_measurement(state, state.error, innovation, innovation_variance, SIZE, SIZE)


@subroutine
def absorb_into(state: Record, movable: int, innovation: float, innovation_variance: float) -> None:
    """Likewise, but the states outside the bits of `movable` keep their estimates and their covariance (Schmidt)."""
    deviation = math.sqrt(innovation_variance)
    set_row(state.spread, state.spread, 1.0 / deviation, SIZE)
    for row in range(SIZE):
        state.moved[row] = state.spread[row] if movable >> row & 1 else 0.0
    add_row(state.error, state.moved, innovation / deviation, SIZE)
    for row in range(SIZE):
        if movable >> row & 1:
            add_row(state.covariance[row], state.spread, -state.spread[row], SIZE)
        else:
            add_row(state.covariance[row], state.moved, -state.spread[row], SIZE)


@helper
def observe(state: Record, row: int, measured_error: float, variance: float) -> None:
    """A direct measurement of one error."""
    expected = begin_measurement(state, row, 1.0)
    absorb(state, measured_error - expected, state.spread[row] + variance)

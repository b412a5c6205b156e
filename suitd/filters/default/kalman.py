"""Kalman algebra for sparse models. It works on whole covariance rows, which fill the vector lanes."""

from suitd.base.arrays import Record
from suitd.base.jit import helper, subroutine
from suitd.base.lanes import add_row, set_row
from suitd.filters.covariance import apply_measurement
from suitd.filters.default.state import SIZE
from suitd.geometry.vector import Vector


@helper
def errors_at(state: Record, first: int) -> Vector:
    return state.error[first], state.error[first + 1], state.error[first + 2]


@helper
def fade(state: Record, first: int, kept: float, variance: float) -> None:
    """One step of three Gauss-Markov errors whose steady variance is `variance`."""
    for row in range(first, first + 3):
        set_row(state.covariance[row], state.covariance[row], kept, SIZE)
    for other in range(SIZE):
        for column in range(first, first + 3):
            state.covariance[other, column] *= kept
    for row in range(first, first + 3):
        state.covariance[row, row] += (1.0 - kept * kept) * variance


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


@helper
def observe(state: Record, row: int, measured_error: float, variance: float) -> None:
    """A direct measurement of one error."""
    expected = begin_measurement(state, row, 1.0)
    absorb(state, measured_error - expected, state.spread[row] + variance)

"""Kalman algebra for sparse models. Every loop runs along a covariance row, which fills the vector lanes."""

from suitd.base.arrays import Record
from suitd.base.jit import helper, subroutine
from suitd.filters.default.state import SIZE
from suitd.geometry.vector import Vector, dot


@helper
def errors_at(state: Record, first: int) -> Vector:
    return state.error[first], state.error[first + 1], state.error[first + 2]


@subroutine
def forget(state: Record, row: int, variance: float) -> None:
    """Make one error independent of all others."""
    for other in range(SIZE):
        state.covariance[row, other] = state.covariance[other, row] = 0.0
    state.covariance[row, row] = variance


@subroutine
def fade(state: Record, row: int, kept: float, variance: float) -> None:
    """One step of a Gauss-Markov error whose steady variance is `variance`."""
    for other in range(SIZE):
        state.covariance[row, other] *= kept
    for other in range(SIZE):
        state.covariance[other, row] *= kept
    state.covariance[row, row] += (1.0 - kept * kept) * variance


@helper
def begin_measurement(state: Record, row: int, weight: float) -> float:
    """Start a measurement's sum of weighted errors with its first term, and return that term's present estimate."""
    for column in range(SIZE):
        state.spread[column] = weight * state.covariance[row, column]
    return float(weight * state.error[row])


@helper
def add_term(state: Record, row: int, weight: float) -> float:
    for column in range(SIZE):
        state.spread[column] += weight * state.covariance[row, column]
    return float(weight * state.error[row])


@helper
def add_terms(state: Record, first: int, weights: Vector) -> float:
    covariance = state.covariance
    for column in range(SIZE):
        state.spread[column] += dot(
            weights, (covariance[first, column], covariance[first + 1, column], covariance[first + 2, column])
        )
    return dot(weights, errors_at(state, first))


@helper
def spread_at(state: Record, first: int) -> Vector:
    return state.spread[first], state.spread[first + 1], state.spread[first + 2]


@subroutine
def absorb(state: Record, innovation: float, innovation_variance: float) -> None:
    """Finish the measurement whose terms are in `state.spread`."""
    weight = 1.0 / innovation_variance
    for row in range(SIZE):
        state.error[row] += state.spread[row] * (innovation * weight)
    # Scaling both factors alike keeps the matrix symmetric to the last bit.
    root = weight**0.5
    for row in range(SIZE):
        state.spread[row] *= root
    for row in range(SIZE):
        factor = state.spread[row]
        for column in range(SIZE):
            state.covariance[row, column] -= factor * state.spread[column]


@helper
def observe(state: Record, row: int, measured_error: float, variance: float) -> None:
    """A direct measurement of one error."""
    expected = begin_measurement(state, row, 1.0)
    absorb(state, measured_error - expected, state.spread[row] + variance)

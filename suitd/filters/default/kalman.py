"""Kalman algebra for sparse models. It works on whole covariance rows, which fill the vector lanes.

Every measurement is three numbers, z = H x + noise. H has few entries, so it is never stored. Instead the caller sums
rows of the covariance P into `spread`, which is H P, works out H P H' from that, and hands both to `update`.
"""

import math

from suitd.base.arrays import Floats
from suitd.filters.default.state import EXCESS_RATE, SIZE, DefaultState
from suitd.geometry.quaternion import Matrix
from suitd.geometry.vector import Vector, dot, subtract
from suitd.jit.compiler import helper, subroutine
from suitd.jit.lanes import add_row, set_row
from suitd.jit.rows import add_rows, scratch_rows


def rows_as_bits(*rows: int) -> int:
    """A set of states, for `update`."""
    return sum(1 << row for row in rows)


ALL_STATES = rows_as_bits(*range(SIZE))


@helper
def rows_in_use(state: DefaultState) -> int:
    """The last rows are all zeros unless the gyroscope clips."""
    return SIZE if state.clipped_axes else EXCESS_RATE


@helper
def part(row: Floats, first: int) -> Vector:
    """Three entries of a row that is laid out like the state vector."""
    return row[first], row[first + 1], row[first + 2]


@helper
def add_part(target: Floats, matrix: Floats, first: int, weights: Vector, width: int) -> None:
    """Add three rows of `matrix`, from `first` on, each times its weight."""
    add_rows(target, matrix[first], matrix[first + 1], matrix[first + 2], weights, width)


@helper
def variance_along(state: DefaultState, first: int, direction: Vector) -> float:
    total = 0.0
    for i in range(3):
        for j in range(3):
            total += direction[i] * state.covariance[first + i, first + j] * direction[j]
    return total


@subroutine
def shrink(state: DefaultState, first: int, count: int, kept: float) -> None:
    """Multiply these errors by `kept`."""
    for row in range(first, first + count):
        set_row(state.covariance[row], state.covariance[row], kept, SIZE)
    for other in range(rows_in_use(state)):
        for row in range(first, first + count):
            state.covariance[other, row] *= kept


@subroutine
def add_doubt(state: DefaultState, effect: Floats, variance: float) -> None:
    """Add one unknown cause with this variance, which moves each error by its entry in the scratch row `effect`."""
    set_row(effect, effect, math.sqrt(max(variance, 0.0)), SIZE)
    for row in range(SIZE):
        add_row(state.covariance[row], effect, effect[row], SIZE)


@subroutine
def tie(state: DefaultState, row: int, first: int, weights: Vector) -> None:
    """Add three other errors, so weighted, to the error in `row`."""
    covariance = state.covariance
    add_part(covariance[row], covariance, first, weights, SIZE)
    own_variance = covariance[row, row] + dot(weights, part(covariance[row], first))
    for other in range(SIZE):
        covariance[other, row] = covariance[row, other]
    covariance[row, row] = own_variance


@subroutine
def update(state: DefaultState, spread: Floats, doubt: Matrix, noise: Vector, innovation: Vector, movable: int) -> None:
    """The Kalman update, from H P, H P H', the diagonal of R, and z - H x.

    States outside the bits of `movable` keep their estimates and their covariance, as in Schmidt's filter.
    """
    # With S = H P H' + R = L L', and W = inverse(L) H P, the update is x += W' inverse(L) innovation and P -= W' W.
    over_l00 = 1.0 / math.sqrt(doubt[0][0] + noise[0])
    l10 = doubt[1][0] * over_l00
    l20 = doubt[2][0] * over_l00
    over_l11 = 1.0 / math.sqrt(max(doubt[1][1] - l10 * l10, 0.0) + noise[1])
    l21 = (doubt[2][1] - l20 * l10) * over_l11
    over_l22 = 1.0 / math.sqrt(max(doubt[2][2] - l20 * l20 - l21 * l21, 0.0) + noise[2])
    whitened = scratch_rows(3, SIZE)
    set_row(whitened[0], spread[0], over_l00, SIZE)
    add_rows(whitened[1], spread[1], whitened[0], whitened[2], (over_l11, -l10 * over_l11, 0.0), SIZE)
    add_rows(whitened[2], spread[2], whitened[0], whitened[1], (over_l22, -l20 * over_l22, -l21 * over_l22), SIZE)
    first = innovation[0] * over_l00
    second = (innovation[1] - l10 * first) * over_l11
    third = (innovation[2] - l20 * first - l21 * second) * over_l22

    moved = whitened
    if movable != ALL_STATES:
        moved = scratch_rows(3, SIZE)
        for axis in range(3):
            for row in range(SIZE):
                moved[axis, row] = whitened[axis, row] if movable >> row & 1 else 0.0
    add_part(state.error, moved, 0, (first, second, third), SIZE)
    for row in range(rows_in_use(state)):
        weights = (-whitened[0, row], -whitened[1, row], -whitened[2, row])
        add_part(state.covariance[row], whitened if movable >> row & 1 else moved, 0, weights, SIZE)


@helper
def observe(state: DefaultState, first: int, measured_errors: Vector, noise: Vector) -> None:
    """A direct measurement of three errors."""
    spread = state.covariance[first : first + 3]
    doubt = (part(spread[0], first), part(spread[1], first), part(spread[2], first))
    update(state, spread, doubt, noise, subtract(measured_errors, part(state.error, first)), ALL_STATES)

"""Wahba's problem for two directions, by Shuster and Oh's QUEST."""

import math

from suitd.geometry.quaternion import IDENTITY, Quaternion, multiply, normalised, rotate
from suitd.geometry.vector import Vector, add, cross, dot, norm, scale
from suitd.jit.compiler import helper, subroutine


@subroutine
def quest(
    first_body: Vector, second_body: Vector, first_outer: Vector, second_outer: Vector, first_weight: float
) -> Quaternion:
    """The outer_from_body that best maps two unit vectors onto two others. The two weights add up to one."""
    second_weight = 1.0 - first_weight
    agreement = dot(first_body, second_body) * dot(first_outer, second_outer)
    agreement += norm(cross(first_body, second_body)) * norm(cross(first_outer, second_outer))
    eigenvalue = math.sqrt(
        max(first_weight**2 + 2.0 * first_weight * second_weight * agreement + second_weight**2, 0.0)
    )
    # The formula loses its digits near half a turn, so it is also tried with the outer frame turned by one.
    best, best_scalar = IDENTITY, 0.0
    for half_turn in (IDENTITY, (0.0, 1.0, 0.0, 0.0), (0.0, 0.0, 1.0, 0.0), (0.0, 0.0, 0.0, 1.0)):
        first, second = (
            scale(rotate(half_turn, first_outer), first_weight),
            scale(rotate(half_turn, second_outer), second_weight),
        )
        q = _eigenvector(first_body, second_body, first, second, eigenvalue)
        if abs(q[0]) > best_scalar:
            best, best_scalar = multiply(half_turn, q), abs(q[0])
    return normalised(best)


@helper
def _row(axis: Vector, b1: Vector, b2: Vector, r1: Vector, r2: Vector, diagonal: float) -> Vector:
    """One row of diagonal · I - B - B', where B is the sum of b r'."""
    outer = add(
        add(scale(r1, dot(axis, b1)), scale(b1, dot(axis, r1))), add(scale(r2, dot(axis, b2)), scale(b2, dot(axis, r2)))
    )
    return add(scale(axis, diagonal), scale(outer, -1.0))


@helper
def _eigenvector(b1: Vector, b2: Vector, r1: Vector, r2: Vector, eigenvalue: float) -> Quaternion:
    """Cramer's rule for the Gibbs vector, without the division. The outer vectors carry the weights."""
    diagonal, z = eigenvalue + dot(b1, r1) + dot(b2, r2), add(cross(b1, r1), cross(b2, r2))
    u = _row((1.0, 0.0, 0.0), b1, b2, r1, r2, diagonal)
    v = _row((0.0, 1.0, 0.0), b1, b2, r1, r2, diagonal)
    w = _row((0.0, 0.0, 1.0), b1, b2, r1, r2, diagonal)
    return dot(u, cross(v, w)), dot(cross(v, w), z), dot(cross(w, u), z), dot(cross(u, v), z)

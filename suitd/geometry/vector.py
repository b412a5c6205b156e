"""Three-vectors for kernels, as tuples, which live in registers."""

import math
from typing import Any, TypeAlias

from suitd.jit.compiler import helper

Vector: TypeAlias = tuple[float, float, float]

ZERO = (0.0, 0.0, 0.0)
UP = (0.0, 0.0, 1.0)


@helper
def vector_of(array: Any) -> Vector:
    # Adding a double widens single precision, so that all vectors have one type.
    return array[0] + 0.0, array[1] + 0.0, array[2] + 0.0


@helper
def store_vector(array: Any, v: Vector) -> None:
    array[0], array[1], array[2] = v


@helper
def accumulate(array: Any, v: Vector, weight: float) -> None:
    store_vector(array, add(vector_of(array), scale(v, weight)))


@helper
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@helper
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@helper
def scale(v: Vector, factor: float) -> Vector:
    return v[0] * factor, v[1] * factor, v[2] * factor


@helper
def times(a: Vector, b: Vector) -> Vector:
    """Axis by axis."""
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@helper
def mix(a: Vector, b: Vector, share_of_b: float) -> Vector:
    return add(a, scale(subtract(b, a), share_of_b))


@helper
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@helper
def norm(v: Vector) -> float:
    return math.sqrt(dot(v, v))


@helper
def unit(v: Vector) -> Vector:
    """The direction of `v`; zero stays zero."""
    return scale(v, 1.0 / max(norm(v), 1e-30))

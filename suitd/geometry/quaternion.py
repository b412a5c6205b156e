"""Hamilton quaternions `w x y z` for kernels, as tuples. `a_from_b` turns vectors of frame b into frame a."""

import math
from typing import Any, TypeAlias

from suitd.geometry.vector import Vector, add, cross, dot, scale
from suitd.jit.compiler import helper

Quaternion: TypeAlias = tuple[float, float, float, float]
Matrix: TypeAlias = tuple[Vector, Vector, Vector]

IDENTITY = (1.0, 0.0, 0.0, 0.0)


@helper
def quaternion_of(array: Any) -> Quaternion:
    return array[0] + 0.0, array[1] + 0.0, array[2] + 0.0, array[3] + 0.0


@helper
def store_quaternion(array: Any, q: Quaternion) -> None:
    array[0], array[1], array[2], array[3] = q


@helper
def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    return (
        a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3],
        a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2],
        a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1],
        a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0],
    )


@helper
def inverse(q: Quaternion) -> Quaternion:
    return q[0], -q[1], -q[2], -q[3]


@helper
def inner(a: Quaternion, b: Quaternion) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@helper
def scaled(q: Quaternion, factor: float) -> Quaternion:
    return q[0] * factor, q[1] * factor, q[2] * factor, q[3] * factor


@helper
def normalised(q: Quaternion) -> Quaternion:
    """Of unit length; the identity if `q` has none."""
    square = inner(q, q)
    return scaled(q, 1.0 / math.sqrt(square)) if square > 1e-24 else IDENTITY


@helper
def nearest_sign(q: Quaternion, reference: Quaternion) -> Quaternion:
    return scaled(q, -1.0 if inner(q, reference) < 0.0 else 1.0)


@helper
def blend(a: Quaternion, b: Quaternion, share_of_b: float) -> Quaternion:
    """Along the short arc, by normalising the chord: within 1° of constant speed up to a right angle."""
    a, b = scaled(a, 1.0 - share_of_b), scaled(nearest_sign(b, a), share_of_b)
    return normalised((a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]))


@helper
def rotate(q: Quaternion, v: Vector) -> Vector:
    axis = (q[1], q[2], q[3])
    twice = scale(cross(axis, v), 2.0)
    return add(add(v, scale(twice, q[0])), cross(axis, twice))


@helper
def matrix_of(q: Quaternion) -> Matrix:
    """The rotation matrix, by rows."""
    w, x, y, z = q
    return (
        (1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y - w * z), 2.0 * (x * z + w * y)),
        (2.0 * (x * y + w * z), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z - w * x)),
        (2.0 * (x * z - w * y), 2.0 * (y * z + w * x), 1.0 - 2.0 * (x * x + y * y)),
    )


@helper
def transform(rows: Matrix, v: Vector) -> Vector:
    return dot(rows[0], v), dot(rows[1], v), dot(rows[2], v)


@helper
def from_rotation_vector(turn_rad: Vector) -> Quaternion:
    square = dot(turn_rad, turn_rad)
    if square < 0.1:  # one sample's turn; the series is exact to 1e-11 and avoids a root, a sine and a cosine
        cosine = 1.0 + square * (-1.0 / 8.0 + square * (1.0 / 384.0 - square * (1.0 / 46080.0)))
        sine_over_angle = 0.5 + square * (-1.0 / 48.0 + square * (1.0 / 3840.0 - square * (1.0 / 645120.0)))
    else:
        angle = math.sqrt(square)
        cosine, sine_over_angle = math.cos(0.5 * angle), math.sin(0.5 * angle) / angle
    return cosine, turn_rad[0] * sine_over_angle, turn_rad[1] * sine_over_angle, turn_rad[2] * sine_over_angle


@helper
def to_rotation_vector(q: Quaternion) -> Vector:
    """The short way round."""
    w, x, y, z = nearest_sign(q, IDENTITY)
    sine = math.sqrt(x * x + y * y + z * z)
    return scale((x, y, z), 2.0 * math.atan2(sine, w) / sine if sine > 1e-12 else 2.0)


@helper
def turned(outer_from_body: Quaternion, turn_body_rad: Vector) -> Quaternion:
    return multiply(outer_from_body, from_rotation_vector(turn_body_rad))


@helper
def about_z(angle_rad: float) -> Quaternion:
    return math.cos(0.5 * angle_rad), 0.0, 0.0, math.sin(0.5 * angle_rad)


@helper
def heading_part(q: Quaternion) -> Quaternion:
    """The turn about z that is nearest to `q`."""
    return normalised((q[0], 0.0, 0.0, q[3]))


@helper
def levelling(direction: Vector) -> Quaternion:
    """The smallest turn that points a unit vector straight up."""
    if direction[2] < -1.0 + 1e-12:
        return 0.0, 1.0, 0.0, 0.0
    return normalised((1.0 + direction[2], direction[1], -direction[0], 0.0))


@helper
def between(start: Vector, end: Vector) -> Quaternion:
    """The smallest turn from one unit vector to another. Between opposite ones it is about any axis."""
    x, y, z = cross(start, end)
    w = 1.0 + dot(start, end)
    if w < 1e-12:
        x, y, z = cross(start, (0.36, 0.48, 0.8))
    return normalised((w, x, y, z))


@helper
def zxy_angles(q: Quaternion) -> Vector:
    """Of the turns about z, the new x and the newest y, in that order."""
    rows = matrix_of(q)
    about_x = math.asin(min(max(rows[2][1], -1.0), 1.0))
    if abs(rows[2][1]) > 1.0 - 1e-12:  # z and y coincide, and z takes their turn
        return math.atan2(rows[1][0], rows[0][0]), about_x, 0.0
    return math.atan2(-rows[0][1], rows[1][1]), about_x, math.atan2(-rows[2][0], rows[2][2])

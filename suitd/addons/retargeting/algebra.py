"""Vectors, quaternions `w x y z` and transforms, one at a time, where plain floats are quicker than NumPy."""

import math
from collections.abc import Sequence
from typing import NamedTuple

Vector = Sequence[float]
Quaternion = Sequence[float]

ZERO: Vector = (0.0, 0.0, 0.0)
IDENTITY: Quaternion = (1.0, 0.0, 0.0, 0.0)


def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def scaled(v: Vector, factor: float) -> Vector:
    return v[0] * factor, v[1] * factor, v[2] * factor


def mix(a: Sequence[float], b: Sequence[float], share: float) -> Sequence[float]:
    return [start + (end - start) * share for start, end in zip(a, b, strict=True)]


def unit(values: Sequence[float]) -> Sequence[float]:
    length = math.hypot(*values)
    return [each / length for each in values]


def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    aw, ax, ay, az = a
    bw, bx, by, bz = b
    return (
        aw * bw - ax * bx - ay * by - az * bz,
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
    )


def inverse(q: Quaternion) -> Quaternion:
    return q[0], -q[1], -q[2], -q[3]


def rotate(q: Quaternion, v: Vector) -> Vector:
    w, x, y, z = q
    vx, vy, vz = v
    tx, ty, tz = 2 * (y * vz - z * vy), 2 * (z * vx - x * vz), 2 * (x * vy - y * vx)
    return vx + w * tx + y * tz - z * ty, vy + w * ty + z * tx - x * tz, vz + w * tz + x * ty - y * tx


def about_z(angle_rad: float) -> Quaternion:
    return math.cos(angle_rad / 2), 0.0, 0.0, math.sin(angle_rad / 2)


def arc(start: Vector, end: Vector) -> Quaternion:
    """The shortest turn from one direction to another; between opposites, half a turn about x."""
    ax, ay, az = unit(start)
    bx, by, bz = unit(end)
    w = 1 + ax * bx + ay * by + az * bz
    if w < 1e-6:
        return 0.0, 1.0, 0.0, 0.0
    return unit((w, ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx))


def nearest_sign(q: Quaternion, other: Quaternion) -> Quaternion:
    agrees = q[0] * other[0] + q[1] * other[1] + q[2] * other[2] + q[3] * other[3] >= 0
    return q if agrees else (-q[0], -q[1], -q[2], -q[3])


class Transform(NamedTuple):
    position: Vector = ZERO
    rotation: Quaternion = IDENTITY
    scale: float = 1.0

    def carry(self, inner: "Transform") -> "Transform":
        position = add(self.position, rotate(self.rotation, scaled(inner.position, self.scale)))
        return Transform(position, multiply(self.rotation, inner.rotation), self.scale * inner.scale)

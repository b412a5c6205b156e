"""Quaternions `w x y z` in NumPy arrays of any leading shape, for code that is off the hot path."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suitd.base.arrays import Floats, Ints

_CONJUGATE = np.array([1.0, -1.0, -1.0, -1.0])
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])


# On the small arrays of a calibration, np.cross and np.moveaxis spend nearly all their time on checking arguments.
def _cross(a: Floats, b: Floats) -> Floats:
    return np.asarray(a.take(_NEXT, -1) * b.take(_LAST, -1) - a.take(_LAST, -1) * b.take(_NEXT, -1))


def _components(q: ArrayLike) -> Any:
    """A single one's are Python's floats, whose arithmetic takes a tenth of the time."""
    q = np.asarray(q)
    return q.tolist() if q.ndim == 1 and q.dtype == np.float64 else q.transpose(-1, *range(q.ndim - 1))


def identities(*shape: int) -> Floats:
    return np.tile([1.0, 0.0, 0.0, 0.0], (*shape, 1))


def compose(first: Floats, *rest: Floats) -> Floats:
    """`compose(a_from_b, b_from_c)` is `a_from_c`."""
    for second in rest:
        (aw, ax, ay, az), (bw, bx, by, bz) = _components(first), _components(second)
        parts = (
            aw * bw - ax * bx - ay * by - az * bz,
            aw * bx + ax * bw + ay * bz - az * by,
            aw * by - ax * bz + ay * bw + az * bx,
            aw * bz + ax * by - ay * bx + az * bw,
        )
        first = np.array(parts) if isinstance(parts[0], float) else np.stack(parts, axis=-1)
    return first


def invert(q: Floats) -> Floats:
    return np.asarray(q * _CONJUGATE)


def apply(q: Floats, vectors: ArrayLike) -> Floats:
    v = np.asarray(vectors, float)
    if q.ndim == v.ndim == 1:
        return _apply_to_one(q.tolist(), v.tolist())
    twice = 2 * _cross(q[..., 1:], v)
    return np.asarray(v + q[..., :1] * twice + _cross(q[..., 1:], twice))


def _apply_to_one(q: list[float], vector: list[float]) -> Floats:
    (w, x, y, z), (vx, vy, vz) = q, vector
    tx, ty, tz = 2 * (y * vz - z * vy), 2 * (z * vx - x * vz), 2 * (x * vy - y * vx)
    return np.array([vx + w * tx + (y * tz - z * ty), vy + w * ty + (z * tx - x * tz), vz + w * tz + (x * ty - y * tx)])


def normalise(x: Floats) -> Floats:
    return np.asarray(x / np.maximum(np.linalg.norm(x, axis=-1, keepdims=True), 1e-30))


def from_rotation_vectors(turns_rad: ArrayLike) -> Floats:
    turns = np.asarray(turns_rad, float)
    angle = np.linalg.norm(turns, axis=-1, keepdims=True)
    return np.concatenate([np.cos(angle / 2), turns * np.sinc(angle / (2 * np.pi)) / 2], axis=-1)


def to_rotation_vectors(q: Floats) -> Floats:
    q = np.where(q[..., :1] < 0, -q, q)
    sine = np.linalg.norm(q[..., 1:], axis=-1, keepdims=True)
    return np.asarray(q[..., 1:] * 2 * np.arctan2(sine, q[..., :1]) / np.maximum(sine, 1e-30))


def from_headings(angles_rad: ArrayLike) -> Floats:
    """Turns about z."""
    if isinstance(angles_rad, float) and math.isfinite(angles_rad):
        return np.array([math.cos(angles_rad / 2), 0.0, 0.0, math.sin(angles_rad / 2)])
    return from_rotation_vectors(np.multiply.outer(angles_rad, [0.0, 0.0, 1.0]))


def headings_of(q: Floats) -> Floats:
    """The angle of the nearest turn about z, in (-π, π]."""
    return np.asarray(np.arctan2(2 * q[..., 0] * q[..., 3], q[..., 0] ** 2 - q[..., 3] ** 2))


def angles_between(a: Floats, b: Floats) -> Floats:
    return np.asarray(2 * np.arccos(np.minimum(np.abs((a * b).sum(axis=-1)), 1.0)))


def shortest_arcs(start: ArrayLike, end: ArrayLike) -> Floats:
    """The smallest turns from directions `start` to directions `end`."""
    a, b = np.broadcast_arrays(normalise(np.asarray(start, float)), normalise(np.asarray(end, float)))
    q = np.concatenate([1 + (a * b).sum(axis=-1, keepdims=True), np.cross(a, b)], axis=-1)
    across = np.cross(a, np.eye(3)[np.argmin(np.abs(a), axis=-1)])
    half_turn = np.concatenate([np.zeros_like(q[..., :1]), across], axis=-1)
    return normalise(np.where(q[..., :1] < 1e-12, half_turn, q))


def continuous(series: Floats) -> Floats:
    """The same rotations, with no sign flip along the first axis."""
    flips = np.where((series[1:] * series[:-1]).sum(axis=-1, keepdims=True) < 0, -1.0, 1.0)
    return np.concatenate([series[:1], series[1:] * np.cumprod(flips, axis=0)])


def to_global(parents: Ints, parent_from_node: Floats) -> Floats:
    """Chain the rotations `(..., node, 4)` of a tree whose parents come before their children."""
    chained = np.array(parent_from_node, float)
    for node, parent in enumerate(parents):
        if parent >= 0:
            chained[..., node, :] = compose(chained[..., parent, :], chained[..., node, :])
    return chained


def to_local(parents: Ints, outer_from_node: Floats) -> Floats:
    local = compose(invert(outer_from_node[..., parents, :]), outer_from_node)
    return np.where((parents < 0)[:, None], outer_from_node, local)


def tree_positions(parents: Ints, offsets: Floats, outer_from_node: Floats, root: ArrayLike) -> Floats:
    """Forward kinematics: where each node `(..., node, 3)` of such a tree is."""
    positions = apply(outer_from_node[..., parents, :], offsets)
    for node, parent in enumerate(parents):
        positions[..., node, :] = root if parent < 0 else positions[..., node, :] + positions[..., parent, :]
    return positions

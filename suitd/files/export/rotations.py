"""Series of rotations that arrive in pieces, and the axes of animation programs."""

from collections.abc import Sequence

import numpy as np

from suitd.base.arrays import Floats
from suitd.geometry.batch import compose, continuous, from_rotation_vectors, invert, to_rotation_vectors

Y_UP_AXES = (1, 2, 0)
"""The scene's axis that is X, Y and Z in BVH and glTF, where a figure has Y up and faces +Z."""

_LOCKED = 1e-5  # well above the rounding of a take's 32-bit floats


def y_up_vectors(in_scene: Floats) -> Floats:
    return in_scene[..., list(Y_UP_AXES)]


def y_up_rotations(in_scene: Floats) -> Floats:
    """Both frames get the new axes, so the T-pose stays all identity."""
    return in_scene[..., [0, *(1 + axis for axis in Y_UP_AXES)]]


def slerp(start: Floats, end: Floats, share: Floats) -> Floats:
    """At a steady speed along the short arc, whatever the signs."""
    return compose(start, from_rotation_vectors(share * to_rotation_vectors(compose(invert(start), end))))


def continuing(previous: Floats, series: Floats) -> Floats:
    """The series, with no sign flip from `previous` on."""
    return continuous(np.concatenate([previous[None], series]))[1:]


class EulerCurves:
    """Angles about three different moving axes for each joint, as near to the frame before as the rotation allows.

    So they run on past ±180°, and through gimbal lock.
    """

    def __init__(self, orders: Sequence[Sequence[int]]) -> None:
        self._axes = np.array(orders)  # (joint, 3)
        self._handedness = np.where((self._axes[:, 1] - self._axes[:, 0]) % 3 == 1, 1.0, -1.0)
        self._last_rad: Floats | None = None

    def __call__(self, rotations: Floats) -> Floats:
        """From (frame, joint, 4) to (frame, joint, 3) in rad."""
        plain = self._principal(rotations)
        plain = np.concatenate([plain[:1] if self._last_rad is None else self._last_rad[None], plain])
        twin = np.pi + plain * [1, -1, 1]  # the other three angles that make the same rotation
        crosses = _distance(twin[1:], plain[:-1]) < _distance(plain[1:], plain[:-1])
        chosen = np.where((np.cumsum(crosses, axis=0) % 2 == 1)[..., None], twin[1:], plain[1:])
        angles_rad: Floats = np.unwrap(np.concatenate([plain[:1], chosen]), axis=0)[1:]
        self._last_rad = angles_rad[-1]
        return angles_rad

    def _principal(self, rotations: Floats) -> Floats:
        """The solution whose middle angle is within ±90°."""
        w = rotations[..., 0]
        first, middle, last = np.moveaxis(np.take_along_axis(rotations[..., 1:], self._axes[None], axis=-1), -1, 0)
        last = last * self._handedness
        # Their phases are half the sum and half the difference of the outer angles. At gimbal lock, one vanishes.
        adding, opposing = w + middle + 1j * (first + last), w - middle + 1j * (first - last)
        before = np.zeros(self._axes.shape) if self._last_rad is None else self._last_rad
        half_sum = _phases(adding, (before[:, 0] + self._handedness * before[:, 2]) / 2)
        half_difference = _phases(opposing, (before[:, 0] - self._handedness * before[:, 2]) / 2)
        middle_rad = 2 * np.arctan2(np.abs(adding), np.abs(opposing)) - np.pi / 2
        angles_rad = [half_sum + half_difference, middle_rad, self._handedness * (half_sum - half_difference)]
        return _wrapped(np.stack(angles_rad, axis=-1))


def _phases(numbers: np.ndarray, before_rad: Floats) -> Floats:
    """A number too small to have a phase keeps that of the frame before."""
    known = np.where(np.abs(numbers) > _LOCKED, np.arange(1, len(numbers) + 1)[:, None], 0)
    phases_rad = np.concatenate([before_rad[None], np.angle(numbers)])
    return np.take_along_axis(phases_rad, np.maximum.accumulate(known, axis=0), axis=0)


def _wrapped(angles_rad: Floats) -> Floats:
    return np.asarray(angles_rad - 2 * np.pi * np.rint(angles_rad / (2 * np.pi)))


def _distance(a_rad: Floats, b_rad: Floats) -> Floats:
    return np.asarray(np.abs(_wrapped(a_rad - b_rad)).sum(axis=-1))

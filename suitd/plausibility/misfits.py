"""How badly gravity and the field fit the turns that the gyroscope reports, under many suppositions at once.

Within a window of a few seconds, the gyroscope gives R(t), the turn from the sensor to where it was at first. Then

    integral of R · acc  =  v0 + g t + R (rate × lever)  +  the wearer's own changes of speed
    R · (mag − offset)   =  the field                    +  its disturbances

v0, g and the field belong to the window; the lever (from the joint to the sensor) and the offset (hard iron) to the
sensor. A misfit is the mean square of what is left over when those have been fitted.

A supposition is a gain for the gyroscope, and one of the 24 right-handed ways in which the other instrument's axes may
lie along the gyroscope's. A negative gain covers the left-handed ways, since reversing all of gravity or of the field
changes no misfit. Both equations are linear in the nine elements of the axes' matrix, so one table of sums of products
for each gain and window serves all 24.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from suitd.base.arrays import Floats, Ints
from suitd.geometry.batch import apply, compose, from_rotation_vectors
from suitd.geometry.series import running_product
from suitd.plausibility.bins import Bins


def _right_handed_axes() -> Floats:
    signed = [
        np.eye(3)[list(order)] * np.array(signs)[:, None]
        for order in itertools.permutations(range(3))
        for signs in itertools.product((1, -1), repeat=3)
    ]
    return np.array([each for each in signed if np.linalg.det(each) > 0])


AXES = _right_handed_axes()
"""(24, 3, 3): the gyroscope's axes from another instrument's. The first is the identity."""

_ELEMENTS = AXES.reshape(len(AXES), 9)
_LEAST_SPEED_M_S = 0.1  # no fit counts as better than this...
_LEAST_SHARE = 0.003  # ...or than this share of the misfit of a sensor that is taken not to turn
_USUAL_LEVER_M = 0.5
# Wrong turns average gravity away, or leave the pull of a swing in it. Neither must pass for a good fit.
_GRAVITY_SHARES = (0.88, 1.08)
_LEAST_FIELD_BINS = 8
_FIT_PRIOR = 0.02  # how little the usual size of a lever or an offset counts, beside one window


@dataclass(frozen=True)
class Misfits:
    """Logarithms, so that windows count alike however violent they are. All are (gain, axes, ...)."""

    gravity: Floats  # (..., window)
    field: Floats  # (..., window); 0 where the magnetometer says nothing
    offset: Floats  # (..., 3): the hard iron, in the gyroscope's axes
    strength: Floats  # (...): of the field, without that offset


class Windows:
    """Some windows of one sensor, ready to be tried."""

    def __init__(self, bins: Bins, rows: Ints, gyr_bias: Floats, gravity_m_s2: float) -> None:
        self._steps_s = bins.duration_s[rows]
        self._rates = bins.gyr[rows] - gyr_bias
        self._acc, self._gravity_m_s2 = bins.acc[rows], gravity_m_s2
        ends_s = np.cumsum(self._steps_s, axis=1)
        self._time_s = ends_s - ends_s.mean(axis=1, keepdims=True)
        has_mag = np.isfinite(bins.mag[rows]).all(axis=-1)
        has_mag &= has_mag.sum(axis=1, keepdims=True) >= _LEAST_FIELD_BINS
        self._mag = np.where(has_mag[..., None], bins.mag[rows], 0.0)
        self._mag_weights = has_mag / np.maximum(has_mag.sum(axis=1, keepdims=True), 1)
        means = np.einsum("wt,wti->wi", self._mag_weights, self._mag)
        self._mag_variance = np.einsum("wt,wti->w", self._mag_weights, (self._mag - means[:, None]) ** 2)
        self.has_field = self._mag_variance > 1e-12 * (means**2).sum(axis=1)
        """By window."""
        velocity = np.cumsum(self._acc * self._steps_s[..., None], axis=1)
        self._speed_variance = (self._without_trend(velocity[..., None])[0] ** 2).sum(axis=(2, 3)).mean(axis=1)

    def __len__(self) -> int:
        return len(self._steps_s)

    @property
    def turns_every_way(self) -> bool:
        """Whether the field has swept all three dimensions."""
        mag = self._mag[self._mag_weights > 0]
        spreads = np.linalg.eigvalsh(np.cov(mag.T)) if len(mag) > 3 else np.zeros(3)
        return bool(spreads[0] > 0.03 * spreads[2])

    def misfits(self, gains: Floats) -> Misfits:
        rates = gains[:, None, None, None] * self._rates
        start_from_sensor = turns_of(rates, self._steps_s)
        return Misfits(self._gravity_misfits(start_from_sensor, rates), *self._field_misfits(start_from_sensor))

    def downwardness(self, gain: float, acc_axes: Floats, mag_axes: Floats, offset: Floats) -> float:
        """The sine of the field's dip, which is positive north of the magnetic equator."""
        start_from_sensor = turns_of(gain * self._rates, self._steps_s)
        up = np.einsum("wtij,wtj->wi", start_from_sensor, self._acc @ acc_axes.T)
        field = np.einsum("wt,wtij,wtj->wi", self._mag_weights, start_from_sensor, self._mag @ mag_axes.T - offset)
        lengths = np.linalg.norm(up, axis=1) * np.linalg.norm(field, axis=1)
        return float(np.median((-(up * field).sum(axis=1) / np.maximum(lengths, 1e-30))[self.has_field]))

    def _gravity_misfits(self, start_from_sensor: Floats, rates: Floats) -> Floats:
        by_element = _by_element(start_from_sensor, self._acc * self._steps_s[..., None])
        by_lever = start_from_sensor @ np.cross(rates[..., None, :], np.eye(3)).swapaxes(-1, -2)
        velocity = np.cumsum(by_element, axis=2) - by_element / 2  # at the bin's middle, as the turn is
        left, slopes = self._without_trend(np.concatenate([velocity, by_lever], axis=-1))
        floors = _LEAST_SPEED_M_S**2 + _LEAST_SHARE * self._speed_variance
        left_m2_s2, _ = _fitted(_sums_of_products(left) / left.shape[2], floors, _USUAL_LEVER_M)
        gravity_m_s2 = np.linalg.norm(slopes[..., :9] @ _ELEMENTS.T, axis=2).swapaxes(1, 2)
        wrong_m_s2 = gravity_m_s2 - gravity_m_s2.clip(*np.multiply(_GRAVITY_SHARES, self._gravity_m_s2))
        return np.asarray(np.log(left_m2_s2 + wrong_m_s2**2 * (self._time_s**2).mean(axis=1) + floors))

    def _field_misfits(self, start_from_sensor: Floats) -> tuple[Floats, Floats, Floats]:
        shape, used = (len(start_from_sensor), len(AXES)), self.has_field
        misfits = np.zeros((*shape, len(self)))
        if not used.any():
            return misfits, np.zeros((*shape, 3)), np.ones(shape)
        turns, mag, weights = start_from_sensor[:, used], self._mag[used], self._mag_weights[used]
        columns = np.concatenate([_by_element(turns, mag), turns], axis=-1)
        columns -= np.einsum("wt,gwtik->gwik", weights, columns)[:, :, None]
        mean = np.einsum("wt,wti->i", weights, mag) / len(mag)
        square = np.einsum("wt,wti->", weights, mag**2) / len(mag)
        floors = _LEAST_SHARE * self._mag_variance[used]
        sums = _sums_of_products(columns * np.sqrt(weights)[..., None, None])
        left, offset = _fitted(sums, floors, float(np.sqrt(square)))
        misfits[..., used] = np.log(left + floors)
        strength2 = square - 2 * (offset * (AXES @ mean)).sum(axis=-1) + (offset**2).sum(axis=-1)
        return misfits, offset, np.sqrt(np.maximum(strength2, 1e-12 * square))

    def _without_trend(self, columns: Floats) -> tuple[Floats, Floats]:
        """(..., window, bin, 3, column), less each window's straight line; and the lines' slopes."""
        centred = columns - columns.mean(axis=-3, keepdims=True)
        weights = self._time_s / (self._time_s**2).sum(axis=1, keepdims=True)
        slopes = np.einsum("wt,...wtik->...wik", weights, centred)
        return centred - slopes[..., None, :, :] * self._time_s[..., None, None], slopes


def turns_of(rates: Floats, steps_s: Floats) -> Floats:
    """For rates (..., bin, 3), the matrices that turn each bin's middle to the beginning of the first."""
    halves = from_rotation_vectors(np.moveaxis(rates * steps_s[..., None] / 2, -2, 0))
    to_middles = np.concatenate([halves[:1], compose(halves[:-1], halves[1:])])
    return np.moveaxis(apply(running_product(to_middles)[..., None, :], np.eye(3)).swapaxes(-1, -2), 0, -3)


def _by_element(start_from_sensor: Floats, vectors: Floats) -> Floats:
    """R · P · vector, as a column for each of the nine elements of P."""
    products = start_from_sensor[..., None] * vectors[..., None, None, :]
    return np.asarray(products.reshape(*products.shape[:-2], 9))


def _sums_of_products(columns: Floats) -> Floats:
    flat = columns.reshape(*columns.shape[:2], -1, columns.shape[-1])
    return np.asarray(flat.swapaxes(-1, -2) @ flat)


def _fitted(sums: Floats, floors: Floats, usual_size: float) -> tuple[Floats, Floats]:
    """Fit the last three columns to the first nine, with one vector for all windows.

    Returns the mean square that is left (gain, axes, window), and the vectors. Windows that fit badly count for less.
    """
    alone = np.einsum("gwai,ai->gaw", _ELEMENTS @ sums[..., :9, :9], _ELEMENTS)
    across = (_ELEMENTS @ sums[..., :9, 9:]).swapaxes(1, 2)
    own = sums[..., 9:, 9:].reshape(*sums.shape[:2], 9)
    left, vector = np.maximum(alone, 0.0), np.zeros(0)
    for _ in range(3):
        weights = 1 / (left + floors)
        normal = (weights @ own).reshape(*weights.shape[:2], 3, 3) + np.eye(3) * _FIT_PRIOR / usual_size**2
        vector = np.linalg.solve(normal, (weights[..., None] * across).sum(axis=2)[..., None])[..., 0]
        squares = (vector[..., :, None] * vector[..., None, :]).reshape(*vector.shape[:2], 9)
        left = np.maximum(alone - 2 * (across * vector[:, :, None]).sum(axis=-1) + squares @ own.swapaxes(1, 2), 0.0)
    return left, vector

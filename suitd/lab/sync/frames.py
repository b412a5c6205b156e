"""The two rotations between an IMU's orientations and a reference's: lab_from_earth and body_from_sensor."""

import numpy as np

from suitd.base.arrays import Floats
from suitd.geometry.batch import compose, invert


def carrying_matrices(lab_from_earth: Floats, sensor_from_body: Floats) -> Floats:
    """The (..., 4, 4) matrices that make lab_from_body of a row earth_from_sensor, when it is multiplied by them."""
    return compose(lab_from_earth[..., None, :], np.eye(4), sensor_from_body[..., None, :])


def mean_rotation(q: Floats) -> Floats:
    """Markley's average, in which signs do not matter, reweighted against outliers."""
    weights = np.ones(len(q))
    for _ in range(3):
        mean = np.linalg.eigh((q.T * weights) @ q)[1][:, -1]
        weights = _weights(q @ mean)
    return positive(mean)


def _weights(cosines: Floats) -> Floats:
    misfits = np.maximum(1 - np.abs(cosines), 0)
    return np.asarray(1 / (1 + misfits / (9 * np.median(misfits) + 1e-12)))


def positive(q: Floats) -> Floats:
    return -q if q[0] < 0 else q


def polish(
    earth_from_sensor: Floats, lab_from_body: Floats, lab_from_earth: Floats, body_from_sensor: Floats
) -> tuple[Floats, Floats]:
    """The two rotations that fit matched orientations best, from ones that are good enough to settle the signs."""
    basis = carrying_matrices(np.eye(4)[:, None], np.eye(4)[None])
    for _ in range(3):
        cosines = (compose(lab_from_earth, earth_from_sensor, invert(body_from_sensor)) * lab_from_body).sum(axis=1)
        weights = np.sign(cosines) * _weights(cosines)
        # The sum of the cosines is bilinear in the two quaternions, so its peak is a pair of singular vectors.
        left, _, right = np.linalg.svd(np.einsum("abij,ij->ab", basis, (earth_from_sensor.T * weights) @ lab_from_body))
        lab_from_earth, body_from_sensor = positive(left[:, 0]), positive(invert(right[0]))
    return lab_from_earth, body_from_sensor

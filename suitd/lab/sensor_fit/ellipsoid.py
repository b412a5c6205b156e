"""An ellipsoid through points that are about one unit from its centre, and how well they fix it.

Its nine parameters are the centre, and a symmetric matrix's departure from the identity: the diagonal, then xy, xz
and yz. The matrix turns the ellipsoid into the unit sphere; being symmetric, it adds no rotation.
"""

import numpy as np
from scipy.optimize import least_squares

from suitd.base.arrays import Floats, Ints
from suitd.geometry.batch import normalise
from suitd.lab.sensor_fit.result import Correction

ALONG_AXES, WITH_CROSS_AXES = 6, 9  # how many parameters are fitted

_ENTRIES = np.array([[3, 6, 7], [6, 4, 8], [7, 8, 5]])
_BASIS = np.array([(number == _ENTRIES) for number in range(3, 9)], float)


def _spread_evenly(count: int) -> Floats:
    """A Fibonacci lattice."""
    z = 1 - (2 * np.arange(count) + 1) / count
    azimuth = np.arange(count) * np.pi * (3 - np.sqrt(5))
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(azimuth), np.sqrt(1 - z**2) * np.sin(azimuth), z])


CELLS = _spread_evenly(60)  # about 26° apart


def cells_of(vectors: Floats) -> Ints:
    return np.asarray(np.argmax(vectors @ CELLS.T, axis=1))


def correction_of(parameters: Floats) -> Correction:
    return Correction(parameters[:3], np.eye(3) + parameters[_ENTRIES])


def distances(parameters: Floats, points: Floats) -> Floats:
    """From the surface, to first order. The corrected length's error would be least for an endless ellipsoid."""
    correction = correction_of(parameters)
    corrected = correction.apply(points)
    slopes = np.linalg.norm(normalise(corrected) @ correction.matrix, axis=1)
    return np.asarray((np.linalg.norm(corrected, axis=1) - 1) / np.maximum(slopes, 1e-9))


def fit_ellipsoid(
    points: Floats, start: Floats, count: int = WITH_CROSS_AXES, outliers_beyond: float | None = None
) -> Floats:
    """Moves the first `count` parameters of `start`."""
    found = least_squares(
        lambda free: distances(np.concatenate([free, start[count:]]), points),
        start[:count],
        bounds=(-0.9, 2.0),  # keeps a fit that the points do not determine finite
        loss="cauchy" if outliers_beyond else "linear",
        f_scale=outliers_beyond or 1.0,
        ftol=1e-5,
        max_nfev=30,
    )
    return np.concatenate([found.x, start[count:]])


def _sensitivity(directions: Floats) -> Floats:
    """(direction, 3, parameter): how a corrected unit vector moves with each parameter."""
    by_centre = np.broadcast_to(-np.eye(3), (len(directions), 3, 3))
    return np.concatenate([by_centre, np.einsum("pij,nj->nip", _BASIS, directions)], axis=2)


def uncertainty(directions: Floats, deviation: float, count: int = WITH_CROSS_AXES, unfitted: float = 0.0) -> float:
    """The standard deviation of a corrected unit vector, in the direction where it is greatest.

    The length was measured once in each of `directions`, with an error of `deviation`. Parameters beyond `count` have
    the deviation `unfitted`, and count as far as they mislead the fitted ones.
    """
    design = np.einsum("ni,nip->np", directions, _sensitivity(directions))
    fitted, others = design[:, :count], design[:, count:]
    inverse = np.linalg.inv(fitted.T @ fitted + 1e-9 * np.eye(count))
    misled = inverse @ fitted.T @ others * unfitted
    covariance = deviation**2 * inverse + misled @ misled.T
    moves = _sensitivity(CELLS)[:, :, :count]
    return min(float(np.sqrt(np.einsum("nip,pq,niq->n", moves, covariance, moves).max())), 1.0)

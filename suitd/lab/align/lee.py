"""The four methods that Lee and Jung (2018) compare. Each takes matched rates (n, 3), and gives body_from_sensor."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

from suitd.base.arrays import Floats
from suitd.geometry.batch import apply, compose, normalise
from suitd.lab.sync.fit import nearest_rotation, quaternion_of
from suitd.lab.sync.frames import positive

CUTOFF_RAD_S = 0.2
_CONSTRAINT_WEIGHT = 10.0
# The identity alone is a saddle for half a turn. No rotation is more than 120° from one of these four.
_STARTS = np.eye(4)
_UPPER = np.triu_indices(3)


def m1(sensor: Floats, body: Floats) -> Floats:
    """A quaternion with body ⊗ q = q ⊗ sensor, by Levenberg and Marquardt."""
    pure_sensor, pure_body = (np.pad(rates, ((0, 0), (1, 0)))[:, None] for rates in (sensor, body))
    equations = (compose(pure_body, np.eye(4)) - compose(np.eye(4), pure_sensor)).transpose(0, 2, 1)
    # They are linear in q, so four rows have the same sum of squares as all of them.
    factor = np.linalg.qr(equations.reshape(-1, 4), mode="r") / np.sqrt(len(sensor))

    def residuals(q: Floats) -> Floats:
        return np.append(factor @ q, _CONSTRAINT_WEIGHT * (q @ q - 1))

    def jacobian(q: Floats) -> Floats:
        return np.vstack([factor, 2 * _CONSTRAINT_WEIGHT * q])

    fits = [least_squares(residuals, start, jacobian, method="lm", ftol=1e-12, max_nfev=5000) for start in _STARTS]
    return positive(normalise(min(fits, key=lambda fit: fit.cost).x))


def m2(sensor: Floats, body: Floats) -> Floats:
    """A matrix by the pseudoinverse, after de Vries and others."""
    return quaternion_of(nearest_rotation((np.linalg.pinv(sensor) @ body).T))


def m3(sensor: Floats, body: Floats) -> Floats:
    """A matrix under its six constraints, by Levenberg and Marquardt."""
    factor = np.linalg.qr(np.hstack([sensor, body]), mode="r") / np.sqrt(len(sensor))

    def misfit(matrix: Floats) -> Floats:
        return np.ravel(factor[:, :3] @ matrix.T - factor[:, 3:])

    def residuals(entries: Floats) -> Floats:
        matrix = entries.reshape(3, 3)
        return np.append(misfit(matrix), _CONSTRAINT_WEIGHT * (matrix.T @ matrix - np.eye(3))[_UPPER])

    fits = [least_squares(residuals, apply(start, np.eye(3)).ravel(), method="lm", ftol=1e-12) for start in _STARTS]
    rotations = [nearest_rotation(fit.x.reshape(3, 3)) for fit in fits]
    return quaternion_of(min(rotations, key=lambda matrix: float(np.linalg.norm(misfit(matrix)))))


def m4(sensor: Floats, body: Floats) -> Floats:
    """The same for the integrals of evenly spaced rates, after Chardonnens and others."""
    angles = np.cumsum([sensor, body], axis=1)
    sensor_angles, body_angles = angles / np.sqrt(np.mean(angles**2))  # their unit would only reweigh the constraints
    return m3(sensor_angles, body_angles)


SOLVERS: dict[str, Callable[[Floats, Floats], Floats]] = {"m1": m1, "m2": m2, "m3": m3, "m4": m4}

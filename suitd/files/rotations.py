"""Rotations as other programs write them, to quaternions `w x y z`. Rows that hold none become NaN."""

import numpy as np

from suitd.base.arrays import Floats
from suitd.geometry.batch import compose, from_rotation_vectors

_CROOKED = 0.1


def from_euler_angles(order: str, angles_rad: Floats) -> Floats:
    """Each turn is about an axis that the earlier ones have moved. `angles_rad` (row, 3) are in that order."""
    axes = [np.eye(3)["XYZ".index(letter)] for letter in order.upper()]
    return compose(
        *(from_rotation_vectors(np.outer(angle, axis)) for angle, axis in zip(angles_rad.T, axes, strict=True))
    )


def from_matrices(matrices: Floats) -> Floats:
    from scipy.spatial.transform import Rotation

    known = np.nan_to_num(matrices).clip(-2, 2)
    crookedness = np.abs(known @ known.swapaxes(1, 2) - np.eye(3)).max(axis=(1, 2))
    is_rotation = (crookedness < _CROOKED) & (np.linalg.det(known) > 0)
    q = np.full((len(matrices), 4), np.nan)
    if is_rotation.any():
        q[is_rotation] = Rotation.from_matrix(known[is_rotation]).as_quat(scalar_first=True)
    return q

"""A body's orientation from three of its markers, after Sessa and others."""

import numpy as np

from suitd.base.arrays import Floats, finite_rows
from suitd.base.errors import SuitdError
from suitd.geometry.batch import normalise

# A triangle's height over its longest side. The turn about that side is as uncertain as this is small.
_LEAST_HEIGHT, _POOR_HEIGHT = 0.02, 0.1
_MOST_STRETCH = 0.25  # of a side; skin moves less, and a swapped label more


def triad_orientations(origin: Floats, on_x: Floats, in_xy: Floats, notes: list[str]) -> Floats:
    """Lab from body, NaN where a marker is lost. x points to the second marker, and the third has a positive y."""
    from scipy.spatial.transform import Rotation

    sides = np.stack([on_x - origin, in_xy - origin, in_xy - on_x], axis=1)
    lengths, normal = np.linalg.norm(sides, axis=2), np.cross(sides[:, 0], sides[:, 1])
    # Some systems write a lost marker as zeros.
    seen = finite_rows(lengths) & origin.any(axis=1) & on_x.any(axis=1) & in_xy.any(axis=1)
    if not seen.any():
        raise SuitdError("the three markers are never seen together; choose others")
    usual, doubled_area = np.median(lengths[seen], axis=0), np.linalg.norm(normal, axis=1)
    height = float(np.median(doubled_area[seen]) / max(usual.max() ** 2, 1e-30))
    if height < _LEAST_HEIGHT:
        raise SuitdError("the three markers lie in a line, which leaves the turn about it open; choose others")
    if height < _POOR_HEIGHT:
        notes.append("the three markers lie nearly in a line, so the turn about it is noisy")
    rigid = seen & (np.abs(lengths / usual - 1) < _MOST_STRETCH).all(axis=1) & (doubled_area > 0)
    if rigid.sum() < seen.sum() / 2:
        raise SuitdError("the three markers do not keep their distances; choose three on one rigid body")
    if bent := int((seen & ~rigid).sum()):
        notes.append(f"{bent} frame(s) are left out, in which the markers' distances are over {_MOST_STRETCH:.0%} off")
    x, z = normalise(sides[rigid, 0]), normalise(normal[rigid])
    q = np.full((len(origin), 4), np.nan)
    q[rigid] = Rotation.from_matrix(np.stack([x, np.cross(z, x), z], axis=-1)).as_quat(scalar_first=True)
    return q

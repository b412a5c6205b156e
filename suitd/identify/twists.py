"""A sensor's *twist*: the turn about the vertical from its upright frame to one whose x is the wearer's forward.

It is unknown, since a sensor may be strapped on any way round. So all evidence is kept for each of these twists.
"""

import numpy as np

from suitd.base.arrays import Floats

TWISTS = 24
TWISTS_RAD = np.arange(TWISTS) * 2 * np.pi / TWISTS

_COS, _SIN, _ZERO = np.cos(TWISTS_RAD), np.sin(TWISTS_RAD), np.zeros(TWISTS)
FORWARD_FROM_UPRIGHT = np.array([[_COS, -_SIN, _ZERO], [_SIN, _COS, _ZERO], [_ZERO, _ZERO, _ZERO + 1]]).transpose(
    2, 0, 1
)
"""(twist, 3, 3)"""


def blur(doubt_rad: float) -> Floats:
    """(twist, twist): the chance of one twist given another that is known this well. A gross error is possible."""
    weights = np.exp((np.cos(TWISTS_RAD[:, None] - TWISTS_RAD) - 1) / doubt_rad**2) + 1e-5
    return np.asarray(weights / weights.sum(axis=0))

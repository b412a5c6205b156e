"""Plain angles, for kernels."""

import math

from suitd.jit.compiler import helper


@helper
def wrapped(angle_rad: float) -> float:
    """The same direction, between -π and π."""
    return angle_rad - 2.0 * math.pi * math.floor(angle_rad / (2.0 * math.pi) + 0.5)

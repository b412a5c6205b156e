"""Whether somebody is shaking a sensor, to tell it from the others."""

from suitd.geometry.vector import Vector, dot
from suitd.jit.compiler import helper

SHAKE_RAD_S = 5.0
SHOWS_FOR_NS = 1_500_000_000
_SHAKE_M_S2 = 25.0


@helper
def is_shaken(gyr: Vector, acc: Vector) -> bool:
    return dot(gyr, gyr) > SHAKE_RAD_S**2 or dot(acc, acc) > _SHAKE_M_S2**2

"""Whether somebody is shaking a sensor, to tell it from the others."""

from suitd.base.arrays import Record
from suitd.geometry.vector import dot, vector_of
from suitd.jit.compiler import helper

SHAKE_RAD_S = 5.0
SHOWS_FOR_NS = 1_500_000_000
_SHAKE_M_S2 = 25.0


@helper
def is_shaken(reading: Record) -> bool:
    gyr, acc = vector_of(reading.gyr), vector_of(reading.acc)
    return dot(gyr, gyr) > SHAKE_RAD_S**2 or dot(acc, acc) > _SHAKE_M_S2**2

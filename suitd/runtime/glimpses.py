"""The part of the engine's records of sensors that calibration needs, copied out by the real-time loop."""

import numpy as np

from suitd.base.arrays import Ints, Records, record_dtype
from suitd.engine.stage import SENSOR
from suitd.geometry.quaternion import quaternion_of, store_quaternion
from suitd.geometry.vector import store_vector, vector_of
from suitd.jit.compiler import kernel

_KEYS = ("position", "steered_rad", "earth_from_sensor", "rate", "acc", "field_earth", "restarts")
GLIMPSE = record_dtype(**{key: SENSOR[key] for key in (*_KEYS, "live", "inertial", "health")})


def glimpses_of(sensors: Records, rows: Ints) -> Records:
    """GLIMPSE (subject, segment) for those rows."""
    glimpses = np.empty((len(rows), sensors.shape[1]), GLIMPSE)
    _copy(sensors, rows, glimpses)
    return glimpses


@kernel
def _copy(sensors: Records, rows: Ints, glimpses: Records) -> None:
    for place in range(len(rows)):
        for segment in range(sensors.shape[1]):
            sensor, glimpse = sensors[rows[place], segment], glimpses[place, segment]
            store_quaternion(glimpse.earth_from_sensor, quaternion_of(sensor.earth_from_sensor))
            store_vector(glimpse.rate, vector_of(sensor.rate))
            store_vector(glimpse.acc, vector_of(sensor.acc))
            store_vector(glimpse.field_earth, vector_of(sensor.field_earth))
            store_vector(glimpse.position, vector_of(sensor.position))
            glimpse.steered_rad = sensor.steered_rad
            glimpse.restarts = sensor.restarts
            glimpse.live = sensor.live
            glimpse.inertial = sensor.inertial
            glimpse.health = sensor.health

"""The part of the engine's records of sensors that calibration needs, copied out by the real-time loop."""

from typing import Annotated

from suitd.base.arrays import Floats, Floats32, Ints
from suitd.engine.sensor import Sensor
from suitd.geometry.quaternion import quaternion_of, store_quaternion
from suitd.geometry.vector import store_vector, vector_of
from suitd.jit.compiler import kernel
from suitd.jit.records import Int32, Record, RecordTable, UInt8


class Glimpse(Record):
    """These fields of a `Sensor`."""

    position: Annotated[Floats, 3]
    steered_rad: float
    earth_from_sensor: Annotated[Floats32, 4]
    rate: Annotated[Floats32, 3]
    acc: Annotated[Floats32, 3]
    field_earth: Annotated[Floats32, 3]
    restarts: Int32
    live: bool
    inertial: bool
    health: UInt8


def glimpses_of(sensors: RecordTable[Sensor], rows: Ints) -> RecordTable[Glimpse]:
    """Indexed (subject, segment) for those rows."""
    glimpses = Glimpse.table(len(rows), sensors.shape[1])
    _copy(sensors, rows, glimpses)
    return glimpses


@kernel
def _copy(sensors: RecordTable[Sensor], rows: Ints, glimpses: RecordTable[Glimpse]) -> None:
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

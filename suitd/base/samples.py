"""What every input hands to the engine."""

from collections.abc import Callable
from typing import Annotated, TypeAlias

from suitd.base.arrays import Floats32
from suitd.jit.records import Int8, Record, Records, UInt8, UInt16, UInt32

# A sample's kinds. Recordings store these numbers.
INERTIAL = 0
"""Raw readings, for a filter."""
ORIENTATION = 1
"""From a tracker that fuses on board. `has_mag` says that it knows north; `acc` is without gravity, if `has_acc`."""
ALIVE = 2
"""Such a tracker is there, and has nothing new."""
SYNC_UP = 3
"""A message left the device at `device_us`, and reached the host at `arrival_ns`."""
SYNC_DOWN = 4
"""A message left the host at `arrival_ns`, and reached the device at `device_us`."""


class Sample(Record):
    sensor_id: int  # see `sensor_id`
    device_us: int  # the device's own clock, any origin
    arrival_ns: int  # the host's monotonic clock
    gyr: Annotated[Floats32, 3]  # rad/s, the mean since the sample before
    acc: Annotated[Floats32, 3]  # m/s²
    mag: Annotated[Floats32, 3]  # µT
    counter: UInt32  # of the datagram that carried it
    boot: UInt16
    has_mag: bool
    battery_pct: UInt8
    rssi_dbm: Int8
    kind: UInt8
    has_acc: bool  # these two are an ORIENTATION's
    earth_from_sensor: Annotated[Floats32, 4]


SAMPLE = Sample.dtype

Deliver: TypeAlias = Callable[[Records[Sample]], None]
"""What an input hands its samples to."""

BATTERY_UNKNOWN = 255
RSSI_UNKNOWN = 0

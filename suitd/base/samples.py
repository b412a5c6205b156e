"""What every input hands to the engine."""

import numpy as np

from suitd.base.arrays import record_dtype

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

SAMPLE = record_dtype(
    sensor_id=np.int64,  # see `sensor_id`
    device_us=np.int64,  # the device's own clock, any origin
    arrival_ns=np.int64,  # the host's monotonic clock
    gyr=(np.float32, 3),  # rad/s, the mean since the sample before
    acc=(np.float32, 3),  # m/s²
    mag=(np.float32, 3),  # µT
    counter=np.uint32,  # of the datagram that carried it
    boot=np.uint16,
    has_mag=np.bool_,
    battery_pct=np.uint8,
    rssi_dbm=np.int8,
    kind=np.uint8,
    has_acc=np.bool_,  # these two are an ORIENTATION's
    earth_from_sensor=(np.float32, 4),
)

BATTERY_UNKNOWN = 255
RSSI_UNKNOWN = 0

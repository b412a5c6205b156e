"""What every input hands to the engine."""

import numpy as np

from suitd.base.arrays import record_dtype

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
)

BATTERY_UNKNOWN = 255
RSSI_UNKNOWN = 0

"""Sensor datagrams packed from the written layout, sharing nothing with the product's codec."""

import struct

import numpy as np

from suitd.base.samples import SAMPLE
from suitd.protocols.sensor_datagram import MAX_SAMPLES, REJECTIONS, SLOT, decode

MAC = "24:6f:28:00:00:01"


def sample(device_us, gyr=(0, 0, 0), acc=(0, 0, 9.81), mag=(0, 20, -40), channel=0):
    return struct.pack("<QBBH9f", device_us, channel, mag is not None, 0, *gyr, *acc, *(mag or (0, 0, 0)))


def datagram(*samples, mac=MAC, boot=1, counter=0, battery=255, rssi=0):
    address = bytes.fromhex(mac.replace(":", ""))
    header = struct.pack(
        "<2sBB6sHIBBBbI", b"SU", 1, 1, address, boot, counter % 2**32, len(samples), 0, battery, rssi, 0
    )
    return header + b"".join(samples)


def decoded(datagrams, arrivals_ns=0):
    """The product's samples for these datagrams, and the causes that it counted."""
    slots = np.zeros(len(datagrams), SLOT)
    space = slots.view(np.uint8).reshape(len(slots), SLOT.itemsize)
    for row, data in zip(space, datagrams, strict=True):
        row[: len(data)] = np.frombuffer(data[: SLOT.itemsize], np.uint8)
    lengths = np.array([min(len(data), SLOT.itemsize) for data in datagrams], np.int64)
    samples, rejected = np.zeros(len(slots) * MAX_SAMPLES, SAMPLE), np.zeros(len(REJECTIONS), np.int64)
    count = decode(slots, lengths, np.zeros_like(lengths) + arrivals_ns, samples, rejected)
    return samples[:count], {cause: n for cause, n in zip(REJECTIONS, rejected.tolist(), strict=True) if n}

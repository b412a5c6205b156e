"""What is kept for each sensor between its arrival and its filter. tracks.py has the steps."""

from typing import Annotated, NamedTuple, TypeAlias

from suitd.base.arrays import Floats, Floats32
from suitd.engine.devices import Device
from suitd.jit.records import Float32, Int32, Record, Records, RecordTable, UInt8, UInt16, UInt32

QUEUE_SIZE = 128
"""Half of it holds the usual reordering window at 1000 Hz. Queues are stored (place, track): few places are in use."""

_VectorField: TypeAlias = Annotated[Floats32, 3]


class Entry(Record):
    device_us: int
    gyr: _VectorField
    acc: _VectorField
    mag: _VectorField
    has_mag: bool


class Rhythm(Record):
    last_us: int  # the stamp of the sample that came last, as mended
    last_gyr_sum: Float32  # tells a repeat of that sample from a new one with its stamp
    mended: UInt32  # samples, since the start
    even_datagrams: UInt8
    stray_datagrams: UInt8  # in a row
    vouched: bool  # whether this datagram's stamps have so far been just where the counter put them


class Track(Record):
    device: Int32
    epoch: Int32  # the device's, to which the stamps belong
    waiting: Int32
    counter: UInt32
    arrival_ns: int
    accepted: int
    rhythm: Rhythm
    # How many samples come in one datagram, and so how long a silence is normal.
    in_this_datagram: UInt8
    in_last_datagram: UInt8
    long_intervals: UInt8
    # The last sample that was filtered, if any since the clock began, and the estimate after it.
    running: bool
    period_s: Float32  # 0 until known
    device_us: int
    gyr: _VectorField
    acc: _VectorField
    trend: _VectorField  # rad/s²
    gyr_bias: _VectorField
    earth_from_sensor: Annotated[Floats32, 4]
    velocity: Annotated[Floats, 3]  # the integral of the acceleration in the earth frame, which drifts
    steered_rad: float
    field_earth: _VectorField
    tilt_variance: Float32
    drift_variance: Float32
    acc_bias: _VectorField
    acc_lag_s: Float32
    unseen_s6: float  # summed over the gaps that were bridged
    unsettled_s: Float32
    restarts: UInt16
    health: UInt8
    rewinds: UInt8
    latency_s: Float32  # from a measurement to its stamp
    shaken_ns: int
    missed: UInt32  # samples whose gaps were bridged
    has_readout: bool
    on_board: bool  # it sends orientations...
    inertial: bool  # ...and accelerations with them


ENTRY_BYTES, TRACK_BYTES = Entry.dtype.itemsize, Track.dtype.itemsize


class Feeds(NamedTuple):
    """All sensors' samples, as far as they have come."""

    devices: Records[Device]
    tracks: Records[Track]
    queues: RecordTable[Entry]  # (place, track)

"""One sensor at the instant that is being solved, with its calibration. Stages read it."""

from typing import Annotated

from suitd.base.arrays import Floats, Floats32
from suitd.jit.records import Float32, Int32, Record, UInt8


class Sensor(Record):
    earth_from_sensor: Annotated[Floats32, 4]
    rate: Annotated[Floats32, 3]  # rad/s in the sensor frame, without the bias
    acc: Annotated[Floats32, 3]  # m/s² in the sensor frame
    # Integrals of the acceleration in the earth frame. They drift without bound, so use only their changes.
    velocity: Annotated[Floats, 3]
    position: Annotated[Floats, 3]
    worn: bool
    live: bool  # the fields above show this instant
    inertial: bool  # it measures acceleration, so the two integrals mean something
    health: UInt8  # Health
    restarts: Int32  # of its filter: at the first sample, and after each outage
    steered_rad: float  # these four are the filter's; see `Estimate`
    field_earth: Annotated[Floats32, 3]
    tilt_variance: Float32
    drift_variance: Float32
    ahead_s: Float32  # how far the orientation is predicted beyond the newest sample
    unseen_s6: float  # see `unseen_in`
    # Calibration
    mounted: bool
    sensor_from_segment: Annotated[Floats32, 4]
    scene_from_earth: Annotated[Floats32, 4]
    by_north: bool  # scene_from_earth holds across restarts
    aligned_restarts: Int32  # or else only while `restarts` equals this
    heading_correction: float  # rad, that the pipeline adds to the calibration
    heading_owed: float  # rad, that the body model has found and the pipeline has yet to add
    steered_seen_rad: float  # the part of `steered_rad` that those two allow for

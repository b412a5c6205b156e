"""What every orientation filter takes, keeps and gives."""

from abc import abstractmethod
from enum import IntFlag
from typing import Annotated

from suitd.base.arrays import AnyArray, Floats, Floats32
from suitd.base.plugins import load_plugin
from suitd.base.settings import Settings, validate
from suitd.jit.records import Float32, Int32, Record, Records, UInt8

GRAVITY_M_S2 = 9.81

MAX_BRIDGE_S = 0.25
"""Across a longer gap, interpolating the gyroscope is worse than starting afresh."""


class Reading(Record):
    sensor: Int32  # index into the states
    has_mag: bool
    bridged: bool  # interpolated, in place of lost samples
    restart: bool  # the first reading, or the first after an outage: the orientation is unknown
    dt_s: float  # since this sensor's reading before
    gyr: Annotated[Floats, 3]  # rad/s, the mean over dt_s
    acc: Annotated[Floats, 3]  # m/s²
    mag: Annotated[Floats, 3]  # µT


READING = Reading.dtype


class Estimate(Record):
    earth_from_sensor: Annotated[Floats, 4]
    gyr_bias: Annotated[Floats, 3]  # rad/s, to subtract from a reading
    health: UInt8  # Health
    # Optional, in rad². The smoother weighs its passes by them, or else equally.
    tilt_variance: Float32
    heading_variance: Float32
    # Optional. With these two the body can take the compass's work back, and decide for itself what to believe.
    steered_rad: float  # all turns about the vertical that the filter has made on the compass's word, summed
    field_earth: Annotated[
        Floats32, 3
    ]  # the field of the last moments, less any iron that was learnt; zero if there is none
    # Optional: what else is known of the sensor, for the body's joints and headings.
    acc_bias: Annotated[Floats32, 3]  # m/s², to subtract from a reading
    acc_lag_s: Float32  # by which the accelerometer is behind the gyroscope
    drift_variance: Float32  # (rad/s)², of the gyroscope's bias about the vertical


ESTIMATE = Estimate.dtype


class StatedJoint(Record):
    # The joint at the top of a sensor's segment. Levers lead from a sensor to it, in that sensor's frame.
    parent: int  # the state of the sensor above, or -1
    lever_m: Annotated[Floats, 3]  # NaN unless it is stated
    parent_lever_m: Annotated[Floats, 3]


JOINT = StatedJoint.dtype


class Health(IntFlag):
    """What a filter knows about its sensor."""

    NORTH = 1
    """The heading is tied to magnetic north. Without this it is arbitrary, and changes at each restart."""
    REST = 2
    DISTURBED = 4
    """The magnetic field is not the earth's, and is being ignored."""
    CLIPPED = 8
    """The gyroscope is at the end of its range."""
    SETTLING = 16
    """The filter started in mid-motion, and is still far off."""


# Kernels take plain integers.
NORTH, REST, DISTURBED, CLIPPED, SETTLING = (int(flag) for flag in Health)


class Filter(Settings):
    """An orientation estimator for any number of sensors.

    A subclass's fields are its settings. It holds no running state: the caller owns that, one record a sensor.
    """

    @abstractmethod
    def new_states(self, sensor_count: int) -> AnyArray:
        """A fresh state for each sensor, along the first axis."""

    @abstractmethod
    def update(self, states: AnyArray, readings: Records[Reading], estimates: Records[Estimate]) -> None:
        """Take in each reading in turn, and write the estimate after it to the same row of `estimates`.

        Sensors are mixed; each one's readings are in order and finite. Worker threads call this at the same time
        with different arrays, so do the work in a kernel that releases the GIL.
        """

    def join(self, states: AnyArray, joints: Records[StatedJoint]) -> None:
        """For filters of whole chains: `joints` has one for each state. Called again after each calibration."""

    def reversed_states(self, states: AnyArray) -> AnyArray:
        """States with which to carry on from the same instant with time running the other way, for the smoother."""
        return self.new_states(len(states))


def filter_class(kind: str) -> type[Filter]:
    return load_plugin("suitd.filters", kind, Filter)  # type: ignore[type-abstract]


def make_filter(name: str, /, **settings: object) -> Filter:
    """A built-in or installed filter, with settings other than its defaults. Raises SuitdError."""
    return validate(filter_class(name), settings, name)

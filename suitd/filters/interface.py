"""What every orientation filter takes, keeps and gives."""

from abc import abstractmethod
from enum import IntFlag

import numpy as np

from suitd.base.arrays import Records, record_dtype
from suitd.base.plugins import load_plugin
from suitd.base.settings import Settings, validate

GRAVITY_M_S2 = 9.81

MAX_BRIDGE_S = 0.25
"""Across a longer gap, interpolating the gyroscope is worse than starting afresh."""

READING = record_dtype(
    sensor=np.int32,  # index into the states
    has_mag=np.bool_,
    bridged=np.bool_,  # interpolated, in place of lost samples
    restart=np.bool_,  # the first reading, or the first after an outage: the orientation is unknown
    dt_s=np.float64,  # since this sensor's reading before
    gyr=(np.float64, 3),  # rad/s, the mean over dt_s
    acc=(np.float64, 3),  # m/s²
    mag=(np.float64, 3),  # µT
)
ESTIMATE = record_dtype(
    earth_from_sensor=(np.float64, 4),
    gyr_bias=(np.float64, 3),  # rad/s, to subtract from a reading
    health=np.uint8,  # Health
    # Optional, in rad². The smoother weighs its passes by them, or else equally.
    tilt_variance=np.float32,
    heading_variance=np.float32,
    # Optional. With these two the body can take the compass's work back, and decide for itself what to believe.
    steered_rad=np.float64,  # all turns about the vertical that the filter has made on the compass's word, summed
    field_earth=(np.float32, 3),  # the field of the last moments, less any iron that was learnt; zero if there is none
    # Optional: what else is known of the sensor, for the body's joints and headings.
    acc_bias=(np.float32, 3),  # m/s², to subtract from a reading
    acc_lag_s=np.float32,  # by which the accelerometer is behind the gyroscope
    drift_variance=np.float32,  # (rad/s)², of the gyroscope's bias about the vertical
)


JOINT = record_dtype(
    # The joint at the top of a sensor's segment. Levers lead from a sensor to it, in that sensor's frame.
    parent=np.int64,  # the state of the sensor above, or -1
    lever_m=(np.float64, 3),  # NaN unless it is stated
    parent_lever_m=(np.float64, 3),
)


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
    def new_states(self, sensor_count: int) -> Records:
        """A fresh state for each sensor, along the first axis."""

    @abstractmethod
    def update(self, states: Records, readings: Records, estimates: Records) -> None:
        """Take in each reading in turn, and write the estimate after it to the same row of `estimates`.

        Sensors are mixed; each one's readings are in order and finite. Worker threads call this at the same time
        with different arrays, so do the work in a kernel that releases the GIL.
        """

    def join(self, states: Records, joints: Records) -> None:
        """For filters of whole chains: `joints` has a JOINT for each state. Called again after each calibration."""

    def reversed_states(self, states: Records) -> Records:
        """States with which to carry on from the same instant with time running the other way, for the smoother."""
        return self.new_states(len(states))


def filter_class(kind: str) -> type[Filter]:
    return load_plugin("suitd.filters", kind, Filter)  # type: ignore[type-abstract]


def make_filter(name: str, /, **settings: object) -> Filter:
    """A built-in or installed filter, with settings other than its defaults. Raises SuitdError."""
    return validate(filter_class(name), settings, name)

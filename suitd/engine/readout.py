"""From what a sensor sends to what it measured: its calibration, and then its axes."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated

import numpy as np

from suitd.base.arrays import Floats, Floats32
from suitd.base.sensor_calibration import SensorCalibration
from suitd.engine.track_state import Entry
from suitd.geometry.quaternion import transform
from suitd.geometry.vector import Vector, store_vector, subtract, vector_of
from suitd.jit.compiler import helper, subroutine
from suitd.jit.records import Record

SAME_AXES = "x,y,z"


class _InstrumentReadout(Record):
    bias: Annotated[Floats32, 3]
    matrix: Annotated[Floats32, 3, 3]


class Readout(Record):
    gyr: _InstrumentReadout
    acc: _InstrumentReadout
    mag: _InstrumentReadout


def checked_axes(text: str) -> str:
    """Any spelling of three signed axes, as `y,-x,z`."""
    bare = re.sub(r"[\s,;+]", "", text.lower().replace("−", "-"))
    if not re.fullmatch("(-?[xyz]){3}", bare) or len(set(bare) - {"-"}) < 3:
        raise ValueError(f'"{text}" is not three different axes; name the sent axis for each of x, y, z, as "y,-x,z"')
    return ",".join(re.findall("-?[xyz]", bare))


def _axes_matrix(axes: str) -> Floats:
    return np.array([np.eye(3)["xyz".index(axis[-1])] * (-1 if axis[0] == "-" else 1) for axis in axes.split(",")])


@dataclass(frozen=True)
class Quirks:
    """What the configuration says about how one sensor is built."""

    gyr_axes: str = SAME_AXES
    acc_axes: str = SAME_AXES
    mag_axes: str = SAME_AXES
    latency_s: float = 0.0

    @property
    def axes(self) -> tuple[str, str, str]:
        return self.gyr_axes, self.acc_axes, self.mag_axes


@lru_cache(maxsize=4096)
def make_readout(quirks: Quirks, calibration: SensorCalibration) -> Readout:
    instruments = (
        (calibration.gyr_bias_rad_s, _axes_matrix(quirks.gyr_axes)),
        (calibration.acc_bias_m_s2, _axes_matrix(quirks.acc_axes) @ calibration.acc_matrix),
        (calibration.mag_bias_ut, _axes_matrix(quirks.mag_axes) @ calibration.mag_matrix),
    )
    return Readout.array([instruments])[0]


PLAIN_READOUT = make_readout(Quirks(), SensorCalibration())


@helper
def remapped(instrument: _InstrumentReadout, value: Vector) -> Vector:
    matrix = instrument.matrix
    return transform((vector_of(matrix[0]), vector_of(matrix[1]), vector_of(matrix[2])), value)


@helper
def _read_out(instrument: _InstrumentReadout, value: Floats32) -> None:
    store_vector(value, remapped(instrument, subtract(vector_of(value), vector_of(instrument.bias))))


@subroutine
def apply_readout(readout: Readout, entry: Entry) -> None:
    _read_out(readout.gyr, entry.gyr)
    _read_out(readout.acc, entry.acc)
    if entry.has_mag:
        _read_out(readout.mag, entry.mag)

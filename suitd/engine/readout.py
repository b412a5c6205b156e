"""From what a sensor sends to what it measured: its scales, its calibration, and then its axes."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated

import numpy as np

from suitd.base.arrays import Floats32
from suitd.base.axes import SAME_AXES, axes_matrix
from suitd.base.sensor_calibration import SensorCalibration
from suitd.engine.track_state import Entry
from suitd.geometry.quaternion import transform
from suitd.geometry.vector import Vector, store_vector, subtract, vector_of
from suitd.jit.compiler import helper, subroutine
from suitd.jit.records import Record


class InstrumentReadout(Record):
    bias: Annotated[Floats32, 3]
    matrix: Annotated[Floats32, 3, 3]


class Readout(Record):
    gyr: InstrumentReadout
    acc: InstrumentReadout
    mag: InstrumentReadout


@dataclass(frozen=True)
class Quirks:
    """What the configuration says about how one sensor is built."""

    gyr_axes: str = SAME_AXES
    acc_axes: str = SAME_AXES
    mag_axes: str = SAME_AXES
    latency_s: float = 0.0
    gyr_scale: float = 1.0
    acc_scale: float = 1.0

    @property
    def axes(self) -> tuple[str, str, str]:
        return self.gyr_axes, self.acc_axes, self.mag_axes

    def reads_like(self, other: "Quirks") -> bool:
        return (self.axes, self.gyr_scale, self.acc_scale) == (other.axes, other.gyr_scale, other.acc_scale)


@lru_cache(maxsize=4096)
def make_readout(quirks: Quirks, calibration: SensorCalibration) -> Readout:
    instruments = (
        (np.divide(calibration.gyr_bias_rad_s, quirks.gyr_scale), quirks.gyr_scale * axes_matrix(quirks.gyr_axes)),
        (
            np.divide(calibration.acc_bias_m_s2, quirks.acc_scale),
            quirks.acc_scale * axes_matrix(quirks.acc_axes) @ calibration.acc_matrix,
        ),
        (calibration.mag_bias_ut, axes_matrix(quirks.mag_axes) @ calibration.mag_matrix),
    )
    return Readout.array([instruments])[0]


PLAIN_READOUT = make_readout(Quirks(), SensorCalibration())


@helper
def remapped(instrument: InstrumentReadout, value: Vector) -> Vector:
    matrix = instrument.matrix
    return transform((vector_of(matrix[0]), vector_of(matrix[1]), vector_of(matrix[2])), value)


@helper
def _read_out(instrument: InstrumentReadout, value: Floats32) -> None:
    store_vector(value, remapped(instrument, subtract(vector_of(value), vector_of(instrument.bias))))


@subroutine
def apply_readout(readout: Readout, entry: Entry) -> None:
    _read_out(readout.gyr, entry.gyr)
    _read_out(readout.acc, entry.acc)
    if entry.has_mag:
        _read_out(readout.mag, entry.mag)

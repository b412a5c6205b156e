"""What a fit of a sensor gives."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from suitd.base.arrays import Floats
from suitd.base.sensor_calibration import SensorCalibration

INSTRUMENTS = {"gyr": "gyroscope", "acc": "accelerometer", "mag": "magnetometer"}


@dataclass(frozen=True)
class InstrumentFit:
    """The residuals and the uncertainty are in `unit`, and None where the readings gave nothing to measure."""

    unit: str
    coverage: float  # 0 to 1
    residual_before: float | None = None
    residual_after: float | None = None
    uncertainty: float | None = None  # a standard deviation of a corrected reading, in the worst direction
    refusal: str | None = None  # the cause and the remedy
    notes: tuple[str, ...] = ()

    @property
    def accepted(self) -> bool:
        return self.refusal is None


@dataclass(frozen=True)
class SensorFit:
    calibration: SensorCalibration  # the accepted instruments' new values, and the others' previous ones
    instruments: dict[str, InstrumentFit]

    @property
    def accepted(self) -> bool:
        return all(each.accepted for each in self.instruments.values())


@dataclass(frozen=True)
class Correction:
    bias: Floats
    matrix: Floats

    def apply(self, readings: Floats) -> Floats:
        return (readings - self.bias) @ self.matrix.T


Outcome: TypeAlias = tuple[InstrumentFit, Correction | None]
"""The correction is None if it was refused."""


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def robust_deviation(residuals: Floats) -> float:
    """The standard deviation of the normal majority."""
    return 1.4826 * float(np.median(np.abs(residuals)))

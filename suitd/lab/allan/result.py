"""What the analysis finds. The fields' names are also the keys of `suitd allan --json`."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from suitd.base.arrays import Floats, Ints

CONFIDENCE = 0.95


@dataclass(frozen=True)
class NoiseTerm:
    value: float
    low: float
    high: float
    from_tau_s: float  # where it is the largest term
    to_tau_s: float


@dataclass(frozen=True)
class GyroDrift:
    """The integrated rate, at a few hundred instants."""

    time_s: Floats
    angle_rad: Floats
    residual_rad: Floats  # with the mean rate taken out
    largest_residual_rad: float


@dataclass(frozen=True)
class AllanCurve:
    """One column's noise, in `unit` and seconds. A term that the curve does not show is None."""

    unit: str
    rate_hz: float
    mean: float
    tau_s: Floats
    adev: Floats
    adev_low: Floats
    adev_high: Floats
    adev_fit: Floats  # NaN where the model was not fitted
    quantisation: float | None
    random_walk: float | None
    bias_instability: float | None
    rate_random_walk: float | None
    rate_ramp: float | None
    terms: dict[str, NoiseTerm]
    bias_instability_limit: float  # what the curve's lowest well-known point allows
    vibration_hz: float | None  # the strongest tone, if tones bend the curve
    drift: GyroDrift | None


@dataclass(frozen=True)
class SampleIntervals:
    """Of one instrument's stamps, without repeated rows."""

    edges_s: Floats
    counts: Ints
    median_s: float
    shortest_s: float
    longest_s: float
    usual_share: float  # within a tenth of the period
    repeated_rows: int
    gaps: int
    missing_samples: int


@dataclass(frozen=True)
class SensorGrade:
    name: str  # commercial, tactical, navigation or strategic
    bias_instability: float  # of the worst axis
    at_least: bool  # that is only a limit, so the grade may be better


@dataclass(frozen=True)
class AllanResult:
    """One sensor's noise."""

    name: str
    columns: dict[str, AllanCurve]  # gyr_x and so on
    duration_s: float
    static: bool
    grades: dict[str, SensorGrade]  # by instrument: gyr and acc
    intervals: dict[str, SampleIntervals]  # by instrument
    filter_settings: dict[str, dict[str, float]]  # by filter
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    def as_json(self) -> dict[str, Any]:
        """A key for each column, and `summary`."""
        summary = _plain(asdict(self))
        return {**summary.pop("columns"), "summary": summary}


def curves_of(quantity: str, columns: Mapping[str, AllanCurve]) -> list[AllanCurve]:
    return [curve for name, curve in columns.items() if name.startswith(quantity)]


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, np.ndarray | tuple):
        return [_plain(each) for each in (value.tolist() if isinstance(value, np.ndarray) else value)]
    return None if isinstance(value, float) and not np.isfinite(value) else value

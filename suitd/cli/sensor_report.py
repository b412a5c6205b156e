"""A sensor's fit and its stored values, for a terminal."""

from dataclasses import asdict
from typing import Any

from suitd.base.sensor_calibration import SensorCalibration
from suitd.lab.sensor_fit.result import INSTRUMENTS, SensorFit

_DECIMALS = {"gyr": 4, "acc": 3, "mag": 2}
_ROW = "{:<15}{:>8}{:>17}{:>10}{:>13}  {:<7}{}"


def fit_as_json(fit: SensorFit) -> dict[str, Any]:
    instruments = {key: {"accepted": each.accepted} | asdict(each) for key, each in fit.instruments.items()}
    return {"accepted": fit.accepted, "instruments": instruments, "calibration": asdict(fit.calibration)}


def fit_lines(fit: SensorFit) -> list[str]:
    lines = [_ROW.format("instrument", "coverage", "residual before", "after", "uncertainty", "unit", "verdict")]
    for key, each in fit.instruments.items():
        figures = [
            "-" if value is None else f"{value:.{_DECIMALS[key]}f}"
            for value in (each.residual_before, each.residual_after, each.uncertainty)
        ]
        verdict = "accepted" if each.accepted else "refused"
        lines.append(_ROW.format(INSTRUMENTS[key], f"{each.coverage:.0%}", *figures, each.unit, verdict))
    return lines + [f"note: {INSTRUMENTS[key]}: {note}" for key, each in fit.instruments.items() for note in each.notes]


def value_lines(calibration: SensorCalibration) -> list[str]:
    lines, uncorrected = [], asdict(SensorCalibration())
    for key, value in asdict(calibration).items():
        rows = value if key.endswith("matrix") else [value]
        texts = ["".join(f"{number:12.5f}" for number in row) for row in rows]
        for number, text in enumerate(["  not calibrated"] if value == uncorrected[key] else texts):
            lines.append(f"{key if number == 0 else '':<15}{text}")
    return lines

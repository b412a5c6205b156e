"""The orientation error without and with a sensor's calibration, as a Markdown table.

    python scripts/benchmark_sensor_calibration.py [DATA]

DATA holds broad/*.mat and repoimu/Pendulum/*.csv; without it, only the simulated rows are made. A calibration is
never scored on the recording that it was fitted to.
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
from benchmark_pendulum import deviation_index, read_truth
from scipy.io import loadmat

import suitd
from suitd.base.arrays import Floats, finite_rows
from suitd.geometry.batch import angles_between

sys.path.insert(0, str(Path(__file__).parents[1]))
Handheld = import_module("tests.support.handheld").Handheld  # the tests' simulated sensor, which has no types

FILTERS = ("default", "ncf")
SEEDS = 30
SETTLING_S = 5.0

Row = tuple[str, list[Floats]]
"""A title, and for each recording the errors in degrees: for each filter, without and with the calibration."""


def orientations(imu: suitd.ImuRecording, calibration: suitd.SensorCalibration) -> list[Floats]:
    versions = (imu, suitd.apply_sensor_calibration(imu, calibration))
    return [suitd.fuse(x.gyr, x.acc, x.mag, time_s=x.time_s, filter=name).q for name in FILTERS for x in versions]


def rms_deg(estimates: list[Floats], truth: Floats) -> Floats:
    """Over the rows whose truth is not NaN."""
    return np.degrees([np.sqrt(np.nanmean(angles_between(each, truth) ** 2)) for each in estimates])


def simulated() -> Iterator[Row]:
    with_mag, only_inertial = [], []
    for seed in range(SEEDS):
        calibrating, working = Handheld(seed).routine(), Handheld(SEEDS + seed).rest(SETTLING_S).sway(70, 60)
        working.errors, fitted = calibrating.errors, calibrating.recording()
        imu, truth = working.recording(), working.truth().as_quat(scalar_first=True)
        truth[imu.time_s < SETTLING_S] = np.nan
        fit = suitd.calibrate_sensor(fitted)
        if not fit.accepted:
            print(f"seed {seed} was refused in part, and is scored all the same", file=sys.stderr)
        with_mag.append(rms_deg(orientations(imu, fit.calibration), truth))
        # Both start with the heading zero, as the truth does.
        only_inertial.append(rms_deg(orientations(replace(imu, mag=None), fit.calibration), truth))
    yield "Simulated", with_mag
    yield "Simulated, no magnetometer", only_inertial


def broad(folder: Path) -> Iterator[Row]:
    """Trial 02 turns the sensor every way, but has no six faces; the other B trials have the same gyroscope bias."""
    fitted, *others = sorted(folder.glob("*_undisturbed_*_B.mat"))
    recordings, truths = [suitd.read_imu(path) for path in (fitted, *others)], []
    for path in others:
        content = loadmat(path, squeeze_me=True)
        truth = content["opt_quat"].astype(float)
        truths.append(np.where(((content["movement"] > 0) & finite_rows(truth))[:, None], truth, np.nan))

    def scores(imus: list[suitd.ImuRecording]) -> list[Floats]:
        calibration = suitd.calibrate_sensor(imus[0]).calibration
        return [rms_deg(orientations(imu, calibration), truth) for imu, truth in zip(imus[1:], truths, strict=True)]

    yield "BROAD, as recorded", scores(recordings)
    with_iron = [
        score
        for errors in (Handheld(seed).errors for seed in range(5))
        for score in scores([replace(imu, mag=imu.mag @ errors.mag_gain.T + errors.mag_bias) for imu in recordings])
    ]
    yield "BROAD, simulated iron added", with_iron


def pendulum(folder: Path) -> Iterator[Row]:
    """It lies still in one attitude and swings through few directions, so only the gyroscope's fit is accepted."""
    scores = []
    for still in sorted(folder.glob("*Static_Segment_?.csv")):
        calibration = suitd.calibrate_sensor(suitd.read_imu(still)).calibration
        for path in sorted(folder.glob(f"*Trial1_Segment_{still.stem[-1]}.csv")):
            truth = read_truth(path)
            scores.append(
                np.degrees([deviation_index(q, truth) for q in orientations(suitd.read_imu(path), calibration)])
            )
    yield "RepoIMU pendulum", scores


def main(data: Path | None) -> None:
    print("| Data | Runs |", *(f"`{name}`, {state} |" for name in FILTERS for state in ("raw", "calibrated")))
    print("|---|--:|" + "--:|" * 2 * len(FILTERS))
    for rows in [simulated(), *([broad(data / "broad"), pendulum(data / "repoimu" / "Pendulum")] if data else [])]:
        for title, scores in rows:
            print(f"| {title} | {len(scores)} |", *(f"{mean:.2f}° |" for mean in np.mean(scores, axis=0)), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?")
    main(parser.parse_args().data)

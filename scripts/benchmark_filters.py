"""Accuracy and cost of every filter beside VQF and imufusion, as a Markdown table.

    python scripts/benchmark_filters.py DATA

DATA holds broad/*.mat and repoimu/TStick/*Trial1.csv. It needs `pip install -e '.[benchmark]'`.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import imufusion
import numpy as np
import vqf
from scipy.optimize import minimize

import suitd
from suitd.base.arrays import Bools, Floats, finite_rows
from suitd.files.reference.read import read_reference
from suitd.filters.interface import Estimate, Reading
from suitd.geometry.batch import compose, continuous, from_rotation_vectors, invert, normalise
from suitd.lab.evaluate.fitting import body_at
from suitd.lab.evaluate.scores import score
from suitd.lab.readings import to_readings

FILTERS = ("default", "ncf", "eqkf", "aeqkf", "uncertainty-ekf", "r-adaptive")
SENSORS, WARM_UP_STEPS, TIMED_STEPS, REPEATS = 850, 300, 400, 5

Method = Callable[[suitd.ImuRecording], Floats]


@dataclass
class Trial:
    imu: suitd.ImuRecording
    truth: Floats
    scored: Bools


def read_trial(path: Path) -> Trial:
    imu = suitd.read_imu(path)
    truth = body_at(read_reference(path), imu.time_s, only_scored=True)
    return Trial(imu, truth, finite_rows(truth))


def signals(imu: suitd.ImuRecording) -> list[Floats]:
    return [np.ascontiguousarray(each) for each in (imu.gyr, imu.acc, imu.mag)]


def period_s(imu: suitd.ImuRecording) -> float:
    return float(np.median(np.diff(imu.time_s)))


def run_suitd(name: str, smooth: bool, imu: suitd.ImuRecording) -> Floats:
    return suitd.fuse(imu.gyr, imu.acc, imu.mag, time_s=imu.time_s, filter=name, smooth=smooth).q


def run_vqf(imu: suitd.ImuRecording) -> Floats:
    return np.asarray(vqf.VQF(period_s(imu)).updateBatch(*signals(imu))["quat9D"])


def run_offline_vqf(imu: suitd.ImuRecording) -> Floats:
    return np.asarray(vqf.offlineVQF(*signals(imu), period_s(imu))["quat9D"])


def run_imufusion(imu: suitd.ImuRecording) -> Floats:
    """With its bias correction, and with rejection of acceleration and field beyond 10 degrees for up to 5 s."""
    rate_hz, (gyr, acc, mag) = 1 / period_s(imu), signals(imu)
    ahrs, bias, q = imufusion.Ahrs(), imufusion.Bias(), np.empty((len(gyr), 4))
    settings: dict[str, Any] = {
        "gain": 0.5,
        "acceleration_rejection": 10,
        "magnetic_rejection": 10,
        "rejection_timeout": 5,
    }
    ahrs.set_settings(imufusion.AhrsSettings(sample_rate=rate_hz, **settings))
    bias.set_settings(imufusion.BiasSettings(sample_rate=rate_hz))
    for row, (rate, force, field) in enumerate(zip(np.degrees(gyr), acc / 9.81, mag, strict=True)):
        ahrs.update(bias.update(rate), force, field)
        q[row] = ahrs.get_quaternion()
    return compose(from_rotation_vectors([0, 0, np.pi / 2]), q)  # from north-west-up


def broad_errors_deg(q: Floats, trial: Trial) -> tuple[float, float]:
    scores = score(q[trial.scored], trial.truth[trial.scored])
    return scores.total_rmse_deg, scores.inclination_rmse_deg


def stick_error_deg(q: Floats, trial: Trial) -> float:
    """The mean error, after fitting the optical system's own frames on both sides."""
    ours, truth = q[trial.scored][::10], trial.truth[trial.scored][::10]
    earth = normalise(continuous(compose(ours, invert(truth))).mean(axis=0))

    def mean_error(turns: Floats) -> float:
        framed = compose(from_rotation_vectors(turns[:3]), earth, truth, from_rotation_vectors(turns[3:]))
        return score(ours, framed).deviation_index_deg

    return float(minimize(mean_error, np.zeros(6)).fun)


def costs_ns(imu: suitd.ImuRecording) -> dict[str, float]:
    """Per sample, on one thread. Filters get one sample of each sensor a call, as live; VQF gets one long batch."""
    readings, _ = to_readings(imu.time_s, imu.gyr, imu.acc, imu.mag)
    starts = np.random.default_rng(0).integers(500, len(readings) - WARM_UP_STEPS - TIMED_STEPS, SENSORS)
    steps = readings[starts + np.arange(WARM_UP_STEPS + TIMED_STEPS)[:, None]]
    steps["sensor"], estimates = np.arange(SENSORS), Estimate.zeros(SENSORS)
    batch = [np.tile(each, (30, 1)) for each in signals(imu)]
    timings: dict[str, list[float]] = {name: [] for name in (*FILTERS, "VQF")}
    for _ in range(REPEATS):
        for name in FILTERS:
            estimator = suitd.make_filter(name)
            states = estimator.new_states(SENSORS)
            for number, step in enumerate(steps):
                if number == WARM_UP_STEPS:
                    began_ns = time.perf_counter_ns()
                estimator.update(states, Reading.array(step), estimates)
            timings[name].append((time.perf_counter_ns() - began_ns) / (TIMED_STEPS * SENSORS))
        began_ns = time.perf_counter_ns()
        vqf.VQF(period_s(imu)).updateBatch(*batch)
        timings["VQF"].append((time.perf_counter_ns() - began_ns) / len(batch[0]))
    began_ns = time.perf_counter_ns()
    run_imufusion(imu)
    timings["imufusion"] = [(time.perf_counter_ns() - began_ns) / len(imu.time_s)]
    return {name: float(np.median(values)) for name, values in timings.items()}


def main(data: Path) -> None:
    broad = [read_trial(path) for path in sorted(data.glob("broad/*.mat"))]
    sticks = [read_trial(path) for path in sorted(data.glob("repoimu/TStick/*Trial1.csv"))]
    if not (broad and sticks):
        raise SystemExit(f"{data} lacks broad/*.mat or repoimu/TStick/*Trial1.csv")
    methods: dict[str, Method] = {name: partial(run_suitd, name, False) for name in FILTERS}
    methods |= {"VQF": run_vqf, "imufusion": run_imufusion}
    methods |= {"default --smooth": partial(run_suitd, "default", True), "offline VQF": run_offline_vqf}
    costs = costs_ns(sticks[-1].imu)
    print("| Filter | BROAD total | BROAD inclination | T-stick mean | T-stick median | ns a sample | Cost over VQF |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name, method in methods.items():
        total, inclination = np.mean([broad_errors_deg(method(trial.imu), trial) for trial in broad], axis=0)
        stick = [stick_error_deg(method(trial.imu), trial) for trial in sticks]
        cost = f"{costs[name]:.0f} | {costs[name] / costs['VQF']:.2f}" if name in costs else " | "
        print(
            f"| {name} | {total:.2f}° | {inclination:.2f}° | {np.mean(stick):.2f}° | {np.median(stick):.2f}° | {cost} |"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    main(parser.parse_args().data)

"""The default filter beside VQF on recordings that were made harder, and a cross-validation of its settings.

    python scripts/benchmark_hard_cases.py DATA

DATA holds broad/*.mat and bvh_cmu/*.bvh. It needs `pip install -e '.[benchmark]'`.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import filter_cases as make
import numpy as np
import vqf
from filter_cases import Case

from suitd.base.arrays import Floats, finite_rows
from suitd.base.progress import ignore_progress
from suitd.filters.default.filter import DefaultFilter
from suitd.filters.smoother import run_filter
from suitd.geometry.batch import compose, invert
from suitd.lab.readings import to_readings

CLIPS = ("06_10", "02_05", "02_07", "01_01", "06_01")
REFITTED = (
    "gyr_turn_noise_sqrt_s",
    "gyr_scale_error",
    "acc_bias_m_s2",
    "hard_iron_share",
    "mag_noise_sqrt_s",
    "disturbance_share",
)


@dataclass(frozen=True)
class Score:
    """RMS errors over a case's scored rows."""

    total_deg: float
    tilt_deg: float
    covered: float  # the share of tilt errors within twice the stated deviation


def score(q: Floats, tilt_variance: Floats, case: Case) -> Score:
    scored = finite_rows(case.truth)
    w, _, _, z = compose(q[scored], invert(case.truth[scored])).T
    total_rad, tilt_rad = 2 * np.arccos(np.minimum([np.abs(w), np.hypot(w, z)], 1))
    total_deg, tilt_deg = (float(np.degrees(np.sqrt(np.mean(each**2)))) for each in (total_rad, tilt_rad))
    return Score(total_deg, tilt_deg, float(np.mean(tilt_rad**2 < 4 * tilt_variance[scored])))


def score_default(case: Case, estimator: DefaultFilter) -> Score:
    readings, reading_of_row = to_readings(case.time_s, case.gyr, case.acc, case.mag)
    estimates = run_filter(estimator, readings, ignore_progress)[reading_of_row]
    return score(estimates["earth_from_sensor"], estimates["tilt_variance"], case)


def score_vqf(case: Case) -> Score:
    """VQF takes evenly spaced samples, so gaps are filled along a straight line."""
    period_s = float(np.median(np.diff(case.time_s)))
    steps = np.round((case.time_s - case.time_s[0]) / period_s).astype(int)
    signals = (
        np.column_stack([np.interp(np.arange(steps[-1] + 1), steps, axis) for axis in signal.T])
        for signal in (case.gyr, case.acc, case.mag)
    )
    return score(vqf.VQF(period_s).updateBatch(*signals)["quat9D"][steps], np.zeros(len(steps)), case)


def hard_cases(data: Path, broad: list[Case]) -> Iterator[tuple[str, list[Case]]]:
    rng, at_95_hz = np.random.default_rng(0), [make.slowed(case, 3) for case in broad]
    yield "BROAD at 95 Hz", at_95_hz
    yield "at 41 Hz", [make.slowed(case, 7) for case in broad]
    yield "started in motion", [make.started_moving(case, after_s) for case in at_95_hz for after_s in (7, 40)]
    backwards = [make.backwards(case) for case in at_95_hz]
    yield "backwards", backwards
    yield "backwards, started in motion", [make.started_moving(case, s) for case in backwards for s in (15, 50)]
    for range_deg_s in (500, 250, 125):
        faster = [case for case in at_95_hz if np.abs(case.gyr).max() > np.radians(range_deg_s)]
        yield f"clipped at {range_deg_s}°/s", [make.clipped(case, range_deg_s) for case in faster]
    yield "2 to 4 s after gaps of 0.23 s", [make.with_gaps(case, 0.23) for case in at_95_hz]
    yield "2 to 4 s after gaps of 1 s", [make.with_gaps(case, 1) for case in at_95_hz]
    yield "as a hobby board", [make.hobby(case, rng) for case in at_95_hz]
    for iron_ut in (4, 200):
        ironed = [make.with_iron(case, rng, iron_ut) for case in at_95_hz]
        yield f"with {iron_ut} µT of iron", ironed
    yield "the same, after 30 s of motion", [case.scored_in(case.time_s > case.moves_from_s + 30) for case in ironed]

    def suits(steel_ut: float) -> list[Case]:
        return [case for clip in CLIPS for case in make.simulated(data / f"bvh_cmu/{clip}.bvh", rng, steel_ut=steel_ut)]

    worn = suits(steel_ut=0)
    yield "Simulated suits", worn
    yield "2 to 4 s after gaps of 0.22 s", [make.with_gaps(case, 0.22) for case in worn]
    yield "as hobby boards", [make.hobby(case, rng) for case in worn]
    yield "in a field bent by up to 25 µT", suits(steel_ut=25 / np.sqrt(3))


def print_table(data: Path, broad: list[Case]) -> None:
    print("| Cases | Count | Total | VQF | Behind VQF in | Tilt | VQF | Tilt covered |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    for name, cases in hard_cases(data, broad):
        ours, theirs = [score_default(case, DefaultFilter()) for case in cases], [score_vqf(case) for case in cases]
        behind = sum(one.total_deg > other.total_deg for one, other in zip(ours, theirs, strict=True))
        totals = " | ".join(f"{np.mean([each.total_deg for each in side]):.2f}°" for side in (ours, theirs))
        tilts = " | ".join(f"{np.mean([each.tilt_deg for each in side]):.2f}°" for side in (ours, theirs))
        print(f"| {name} | {len(cases)} | {totals} | {behind} | {tilts} | {np.mean([e.covered for e in ours]):.0%} |")


def mean_error_deg(cases: list[Case], estimator: DefaultFilter) -> float:
    return float(np.mean([score_default(case, estimator).total_deg for case in cases]))


def refit(cases: list[Case]) -> DefaultFilter:
    """Halve or double one setting at a time, for as long as that helps."""
    best, least_deg, improved = DefaultFilter(), mean_error_deg(cases, DefaultFilter()), True
    while improved:
        improved = False
        for name in REFITTED:
            for factor in (0.5, 2):
                tried = DefaultFilter.model_validate(best.model_dump() | {name: factor * getattr(best, name)})
                error_deg = mean_error_deg(cases, tried)
                if error_deg < 0.99 * least_deg:
                    best, least_deg, improved = tried, error_deg, True
    return best


def print_cross_validation(broad: list[Case]) -> None:
    cases = [make.slowed(case, 3) for case in broad]
    print("| Scored on | Refitted to these | Refitted to the others | Defaults | VQF |")
    print("|---|--:|--:|--:|--:|")
    halves = (cases[0::2], cases[1::2])
    fits = [refit(half) for half in halves]
    for number, (name, half) in enumerate(zip(("odd trials", "even trials"), halves, strict=True)):
        errors_deg = [mean_error_deg(half, each) for each in (fits[number], fits[1 - number], DefaultFilter())]
        errors_deg.append(float(np.mean([score_vqf(case).total_deg for case in half])))
        print(f"| {name} | " + " | ".join(f"{error_deg:.2f}°" for error_deg in errors_deg) + " |")


def main(data: Path) -> None:
    broad = [make.recorded(path) for path in sorted(data.glob("broad/*.mat"))]
    if len(broad) < 2 or not all((data / f"bvh_cmu/{clip}.bvh").exists() for clip in CLIPS):
        raise SystemExit(f"{data} lacks broad/*.mat, or one of the clips {', '.join(CLIPS)} in bvh_cmu/")
    print_table(data, broad)
    print()
    print_cross_validation(broad)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    main(parser.parse_args().data)

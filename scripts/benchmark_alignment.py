"""The figures of docs/alignment.md: `benchmark_alignment.py [lee] [recordings] [memory] [--data FOLDER]`."""

import argparse
import resource
import tracemalloc
from collections import Counter, defaultdict
from itertools import product
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfiltfilt
from scipy.spatial.transform import Rotation

from suitd.base.arrays import Floats
from suitd.base.errors import SuitdError
from suitd.files.imu.read import read_imu
from suitd.files.imu.recording import ImuRecording
from suitd.files.reference.read import read_reference
from suitd.files.reference.recording import Reference
from suitd.geometry.batch import angles_between, compose, from_rotation_vectors, invert, normalise, to_rotation_vectors
from suitd.lab.align import Alignment, align
from suitd.lab.align.lee import CUTOFF_RAD_S, SOLVERS
from suitd.lab.fuse import fuse
from suitd.lab.sync import METHODS, Sync, resample_reference, synchronise

SPEEDS_RAD_S = (2, 4, 6, 8, 10)
NOISES_RAD_S = (0.003, 0.01, 0.05, 0.1)
ROLL_PITCH_YAW_DEG = ((1, 0, -1), (45, 1, -1), (-1, 45, 1), (1, -1, 45), (45, -45, 1), (1, 45, -45), (-45, 1, 45))
TRIALS, SAMPLES = 10, 6000


def smooth_noise(rng: np.random.Generator, count: int, rate_hz: float, cutoff_hz: float) -> Floats:
    margin = round(5 * rate_hz)
    noise = sosfiltfilt(
        butter(4, cutoff_hz, fs=rate_hz, output="sos"), rng.normal(size=(count + 2 * margin, 3)), axis=0
    )
    return np.asarray(noise[margin:-margin] / noise[margin:-margin].std())


def lee_study() -> None:
    rng = np.random.default_rng(2018)
    errors_mdeg = defaultdict(list)
    for speed, _ in product(SPEEDS_RAD_S, range(TRIALS)):
        rates = smooth_noise(rng, 2 * SAMPLES, 100, 2)
        rates *= speed / np.linalg.norm(rates, axis=1).mean()
        rates = rates[np.linalg.norm(rates, axis=1) > CUTOFF_RAD_S][:SAMPLES]
        for noise, angles_deg in product(NOISES_RAD_S, ROLL_PITCH_YAW_DEG):
            turned = Rotation.from_euler("xyz", angles_deg, degrees=True).apply(rates)
            sensor, body = (each + rng.normal(0, noise, rates.shape) for each in (rates, turned))
            for name, solver in SOLVERS.items():
                found_deg = Rotation.from_quat(np.roll(solver(sensor, body), -1)).as_euler("xyz", degrees=True)
                errors_mdeg[noise, speed, name].append(1e3 * np.sqrt(np.mean((found_deg - angles_deg) ** 2)))
    print("| Noise (rad/s) | Speed (rad/s) | M1 | M2 | M3 | M4 |\n|---|---|---|---|---|---|")
    for noise, speed in product(NOISES_RAD_S, SPEEDS_RAD_S):
        print(f"| {noise} | {speed} |", *(f"{np.mean(errors_mdeg[noise, speed, name]):.2f} |" for name in SOLVERS))
    means = (np.mean([each for key, each in errors_mdeg.items() if key[2] == name]) for name in SOLVERS)
    print("| all | all |", *(f"{mean:.2f} |" for mean in means))


def disguised(reference: Reference, clocks: Sync, body_from_sensor: Floats, rng: np.random.Generator) -> Reference:
    """As another system would have seen it: at other instants of another clock, from a later start, in other frames."""
    first_s, last_s = reference.time_s[[0, -1]]
    late_s = rng.uniform(0, 30) if last_s - first_s > 60 else rng.uniform(0, 0.1)
    true_s = np.arange(first_s + late_s, last_s, np.median(np.diff(reference.time_s)) / (1 + 1e-6 * clocks.drift_ppm))
    lab_from_sensor = compose(normalise(rng.normal(size=4)), resample_reference(reference, true_s))
    return Reference(clocks.reference_time_s(true_s), compose(lab_from_sensor, invert(body_from_sensor)))


def recordings_study(name: str, paths: list[Path]) -> None:
    """The recordings are published on one clock, so an answer far from what was put in is on the wrong cycle."""
    rng = np.random.default_rng(7)
    figures: dict[str, dict[str, list[float]]] = {method: defaultdict(list) for method in METHODS}
    outcomes: dict[str, Counter[str]] = {method: Counter() for method in METHODS}
    for path in paths:
        imu, reference = read_imu(path), read_reference(path)
        orientations = fuse(imu.gyr, imu.acc, imu.mag, time_s=imu.time_s, smooth=True).q
        ends_s, cases = imu.time_s[[0, -1]], []
        for offset_s, angle_rad in ((30, rng.uniform(0, np.pi)), (-30, np.pi), (rng.uniform(-30, 30), np.pi / 2)):
            clocks = Sync(offset_s, rng.choice([-200.0, 200.0]), imu.time_s[0])
            turn = from_rotation_vectors(normalise(rng.normal(size=3)) * angle_rad)
            cases.append((clocks, turn, disguised(reference, clocks, turn, rng)))
        for method, figure in figures.items():
            before = attempt(imu, reference, method, orientations)
            for clocks, turn, other in cases:
                after = attempt(imu, other, method, orientations)
                if after is None:
                    outcomes[method]["refused"] += 1
                    continue
                right = abs(after.sync.time_offset_s - clocks.time_offset_s) < 0.1
                outcomes[method][("right" if right else "wrong") + ", called ambiguous" * after.sync.ambiguous] += 1
                if not right or before is None or abs(before.sync.time_offset_s) > 0.1:
                    continue
                expected_s = clocks.reference_time_s(before.sync.reference_time_s(ends_s))
                figure["time error (ms)"].append(1e3 * np.abs(after.sync.reference_time_s(ends_s) - expected_s).max())
                figure["untouched offset (ms)"].append(1e3 * before.sync.time_offset_s)
                figure["drift error (ppm)"].append(abs(after.sync.drift_ppm - before.sync.drift_ppm - clocks.drift_ppm))
                if before.determined and after.determined:
                    for key, truth in (("put in", turn), ("untouched", compose(turn, before.body_from_sensor))):
                        angle_rad = float(angles_between(after.body_from_sensor, truth))
                        figure[f"angle to {key} (deg)"].append(np.degrees(angle_rad))
    for method, figure in figures.items():
        print(f"{name}, {method}: {dict(outcomes[method])}")
        for key, values in figure.items():
            low, median, high = np.percentile(values, [0, 50, 100])
            print(f"  {key:26} n {len(values):2}  least {low:9.3f}  median {median:9.3f}  most {high:9.3f}")


def attempt(imu: ImuRecording, reference: Reference, method: str, orientations: Floats) -> Alignment | None:
    try:
        return align(imu, reference, sync=synchronise(imu, reference, method=method, orientations=orientations))
    except SuitdError:
        return None


def memory_study() -> None:
    for rate_hz in (100, 285.7):
        time_s = np.arange(round(600 * rate_hz)) / rate_hz
        q = from_rotation_vectors(smooth_noise(np.random.default_rng(1), len(time_s), rate_hz, 1))
        gyr = to_rotation_vectors(compose(invert(np.roll(q, 1, axis=0)), q)) * rate_hz
        imu = ImuRecording(time_s[1:], gyr[1:], np.zeros_like(gyr[1:]), None)
        reference = Reference(Sync(12.0, 200.0).reference_time_s(time_s), compose(q, normalise(np.arange(4.0))))
        synchronise(imu, reference, method="dtw", orientations=q[1:])  # compiles
        tracemalloc.start()
        found = synchronise(imu, reference, method="dtw", orientations=q[1:])
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(
            f"dtw, ten minutes at {rate_hz} Hz: {peak_mb:.0f} MB allocated at the peak, process at most "
            f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB; a whole matrix of doubles is "
            f"{8 * len(time_s) ** 2 / 1e9:.0f} GB; found {found.time_offset_s:.4f} s, {found.drift_ppm:.1f} ppm"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=["memory", "lee", "recordings"])
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "data")
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - {"memory", "lee", "recordings"}:
        parser.error(f"there is no study {', '.join(unknown)}")
    if "memory" in arguments.studies:
        memory_study()
    if "lee" in arguments.studies:
        lee_study()
    if "recordings" in arguments.studies:
        for name in ("broad/*.mat", "repoimu/TStick/*Trial*.csv", "repoimu/Pendulum/*Trial*.csv"):
            if not (paths := sorted(arguments.data.glob(name))):
                parser.error(f"{arguments.data} has no {name}; name the recordings' folder with --data")
            recordings_study(name, paths)


if __name__ == "__main__":
    main()

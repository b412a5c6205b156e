"""The time that `suitd allan` takes for a long recording of nine axes, beside allantools in the same run.

python scripts/benchmark_allan.py [--hours 5]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np

from suitd.base.arrays import Floats
from suitd.lab.allan.analysis import allan

RATE_HZ = 100
ALLOWED_S = 5.0  # for five hours
ROUNDS = 3
_LEVELS = {"gyr": (0.01, -0.02, 0.005), "acc": (0.1, -0.2, 9.8), "mag": (2.0, 20.0, -44.0)}
_NOISE = {"gyr": 0.003, "acc": 0.03, "mag": 0.4}


def still_recording(hours: float) -> dict[str, Floats]:
    """White noise and a wandering bias on each axis."""
    rng, count = np.random.default_rng(0), round(hours * 3600 * RATE_HZ)
    return {"time_s": np.arange(count, dtype=float) / RATE_HZ} | {
        f"{quantity}_{axis}": level + _NOISE[quantity] * (rng.normal(size=count) + rng.normal(0, 2e-4, count).cumsum())
        for quantity, levels in _LEVELS.items()
        for axis, level in zip("xyz", levels, strict=True)
    }


def run_command(path: Path) -> None:
    result = subprocess.run(
        [sys.executable, "-m", "suitd", "allan", str(path), "--json"], capture_output=True, text=True
    )
    if result.returncode:
        sys.exit(result.stderr)


def seconds_for(work: Callable[[], object]) -> float:
    began_s = time.perf_counter()
    work()
    return time.perf_counter() - began_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=5)
    hours = parser.parse_args().hours
    oadev = partial(import_module("allantools").oadev, rate=RATE_HZ, data_type="freq")
    arrays = still_recording(hours)
    curves = allan(arrays).columns
    tau_s = curves["gyr_x"].tau_s
    difference = np.abs(oadev(arrays["gyr_x"], taus=tau_s)[1] / curves["gyr_x"].adev - 1).max()
    with tempfile.TemporaryDirectory() as name:
        binary, text = Path(name) / "still.npz", Path(name) / "still.csv"
        np.savez(binary, allow_pickle=False, **arrays)
        np.savetxt(text, np.column_stack(list(arrays.values())), "%.6f", ",", header=",".join(arrays), comments="")
        works: dict[str, Callable[[], object]] = {
            "suitd.allan, the whole analysis": lambda: allan(arrays),
            "allantools.oadev, its default octaves": lambda: [oadev(arrays[key], taus="octave") for key in curves],
            f"allantools.oadev, the same {len(tau_s)} times": lambda: [
                oadev(arrays[key], taus=tau_s) for key in curves
            ],
            f"the command, on {binary.stat().st_size / 1e6:.0f} MB of .npz": partial(run_command, binary),
            f"the command, on {text.stat().st_size / 1e6:.0f} MB of CSV": partial(run_command, text),
        }
        best_s = np.min([[seconds_for(work) for work in works.values()] for _ in range(ROUNDS)], axis=0)
    print(f"{hours:g} h of nine axes at {RATE_HZ} Hz, best of {ROUNDS}; the curves differ by {difference:.0e}")
    for label, seconds in zip(works, best_s, strict=True):
        print(f"{label:<42}{seconds:6.2f} s  {seconds / best_s[1]:5.2f} of allantools' octaves")
    if best_s[0] > best_s[1] or best_s[0] > ALLOWED_S * hours / 5:
        sys.exit(f"the analysis is slower than allantools, or than {ALLOWED_S:g} s for five hours")


if __name__ == "__main__":
    main()

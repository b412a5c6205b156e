"""Peak memory and time of `suitd export` for a short and a long take, in each format.

python scripts/benchmark_export.py [--minutes 6 60]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from suitd.body.skeleton import Skeleton
from suitd.body.skeleton_file import built_in_skeleton
from suitd.files.take.entries import PoseBlock, Setup
from suitd.files.take.writer import TakeWriter
from suitd.sim.gait import generated_motion
from suitd.sim.performance import Performance

RATE_HZ = 100
ALLOWED_RATIO = 2
_BLOCK = 50
_STARTED_NS = 1_800_000_000 * 10**9
# The child reads its own peak, because the one that getrusage gives includes its parent's from before exec.
_CHILD = """
import atexit, pathlib, re, typer
from suitd.cli.export import export
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1]))
typer.run(export)
"""


def record_performance(path: Path, skeleton: Skeleton, duration_s: float) -> Performance:
    """A take of the simulator's true poses: the T-pose, a bow and then a walk."""
    shape, segments = skeleton.shape(1.75), np.arange(len(skeleton.segments))
    performance = Performance(skeleton, shape, generated_motion(skeleton, shape))
    state = np.tile([name not in skeleton.full_suit for name in skeleton.segments], (_BLOCK, 1)).astype(np.uint8)
    flags = state, np.zeros((_BLOCK, len(skeleton.soles)), np.uint8), np.ones(_BLOCK, bool)
    writer = TakeWriter(path, path.stem, "", _STARTED_NS)
    writer.write(Setup("s00", skeleton, shape, {"server": {"rate_hz": RATE_HZ}}, {}), _STARTED_NS)
    for start in range(0, round(duration_s * RATE_HZ), _BLOCK):
        host_ns = np.arange(start, start + _BLOCK) * (10**9 // RATE_HZ)
        time_s = host_ns / 1e9
        root_m, rotations = performance.root_m(time_s), performance.scene_from_segment(time_s[:, None], segments)
        block = PoseBlock("s00", host_ns, host_ns + _STARTED_NS, root_m, rotations, *flags)
        writer.write(block, int(block.unix_ns[-1]))
    writer.finish()
    return performance


def measure(take: Path, output: Path) -> tuple[float, float, float]:
    """Peak resident memory in MB, seconds, and the file's size in MB."""
    began_s = time.monotonic()
    command = [sys.executable, "-c", _CHILD, str(take), "-o", str(output)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode:
        sys.exit(result.stderr)
    figures = int(result.stdout) * 1024 / 1e6, time.monotonic() - began_s, output.stat().st_size / 1e6
    output.unlink()
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, nargs=2, default=[6, 60])
    minutes, ratios = parser.parse_args().minutes, []
    with tempfile.TemporaryDirectory() as name:
        warm_up, short, long = (Path(name) / f"{stem}.mcap" for stem in ("warm-up", "short", "long"))
        for path, duration_s in ((warm_up, 1), (short, 60 * minutes[0]), (long, 60 * minutes[1])):
            record_performance(path, built_in_skeleton("human"), duration_s)
        measure(warm_up, warm_up.with_suffix(".csv"))  # compiling would add to the first peak
        print(f"{minutes[0]:g} and {minutes[1]:g} minutes of one person at {RATE_HZ} Hz")
        for extension in (".bvh", ".glb", ".csv", ".sto"):
            (short_mb, short_s, _), (long_mb, long_s, file_mb) = (
                measure(take, take.with_suffix(extension)) for take in (short, long)
            )
            ratios.append(long_mb / short_mb)
            print(
                f"{extension}: memory {short_mb:.0f} and {long_mb:.0f} MB, ratio {ratios[-1]:.2f}; "
                f"time {short_s:.1f} and {long_s:.1f} s; the long file has {file_mb:.0f} MB",
                flush=True,
            )
    if max(ratios) > ALLOWED_RATIO:
        sys.exit(f"memory grew by more than a factor of {ALLOWED_RATIO}")


if __name__ == "__main__":
    main()

"""Run the check of plausibility on every real recording: as it is, in pieces as a server sees it, and with mistakes.

python scripts/check_plausibility.py DATA [--mistakes]

It exits with 1 if a sound recording draws a cause.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from suitd.base.axes import in_axes
from suitd.base.errors import SuitdError
from suitd.files.imu.read import Collection
from suitd.files.imu.recording import Hints, ImuRecording
from suitd.plausibility.bins import Bins, bins_of
from suitd.plausibility.check import check

_PATTERNS = {
    **dict.fromkeys(
        (
            *("broad/*.mat", "repoimu/*/*.csv", "people/*/sensors", "neura_lower_body/rawimu", "qmt_full_body/*.mat"),
            *("xio_lower_body", "xio_foot_loop/*.csv", "vendor/ximu3", "vendor/apdm/*.csv"),
            *("vendor/xsens_mt_manager/MT46*", "vendor/xsens_mt_manager/data_xsens.txt"),
        ),
        Hints(),
    ),
    "vendor/xsens_mt_manager/MT2022_ACC_GYRO*": Hints(rate_hz=40),
    "vendor/xsens_mt_manager/MT_01200454*": Hints(rate_hz=100),
    "gaitmap_feet/imu_sample*.csv": Hints(rate_hz=204.8, gyr_unit="deg/s"),
    "allan_adis16405/*.npz": Hints(gyr_unit="deg/s", acc_unit="g"),
}
_PIECES_S = (6.0, 17.0)  # the least and the most that a server judges by
_LIVE_WINDOWS = 8
_MOVING_RAD_S = 0.4
_MISTAKES: dict[str, tuple[str, Callable[[Bins], Bins]]] = {
    "deg/s": ("gyr_scale", lambda bins: replace(bins, gyr=np.degrees(bins.gyr))),
    "gyroscope doubled": ("gyr_scale", lambda bins: replace(bins, gyr=2 * bins.gyr)),
    "gyroscope halved": ("gyr_scale", lambda bins: replace(bins, gyr=bins.gyr / 2)),
    "gyroscope's x and y swapped": ("gyr_axes", lambda bins: replace(bins, gyr=in_axes(bins.gyr, "y,x,z"))),
    "left-handed": ("gyr_axes", lambda bins: replace(bins, gyr=-bins.gyr)),
    "MPU-9250's magnetometer": ("mag_axes", lambda bins: replace(bins, mag=in_axes(bins.mag, "y,x,-z"))),
    "hard iron": ("hard_iron", lambda bins: replace(bins, mag=bins.mag + _strength(bins) * np.array([4, -3, 2.5]))),
    "in g": ("acc_scale", lambda bins: replace(bins, acc=bins.acc / 9.80665)),
}


def _strength(bins: Bins) -> float:
    return float(np.nanmedian(np.linalg.norm(bins.mag, axis=1)))


def recordings_in(path: Path, hints: Hints | None = None) -> Iterator[tuple[str, ImuRecording]]:
    collection = Collection(path, hints or Hints())
    for name in collection.names():
        yield f"{path.parent.name}/{path.name} {name}".strip(), collection.read(name)


def _all_recordings(data: Path) -> Iterator[tuple[str, ImuRecording]]:
    for pattern, hints in _PATTERNS.items():
        for path in sorted(data.glob(pattern)):
            yield from recordings_in(path, hints)
    for path in sorted(data.glob("dfjimu_two_segment/*.mat")):  # in a layout of its own
        content = loadmat(path, simplify_cells=True)["data"]
        for number, columns in enumerate(np.hsplit(content["sensorData"], 2), 1):
            time_s = np.arange(len(columns)) / content["rate"]
            yield f"{path.name} {number}", ImuRecording(time_s, columns[:, 3:], columns[:, :3], None)


def _pieces(bins: Bins, length_s: float) -> Iterator[tuple[float, Bins]]:
    length = round(length_s / bins.period_s)
    for first in range(0, len(bins) - length + 1, length):
        own = {key: value[first : first + length] for key, value in vars(bins).items() if key != "whole_numbers"}
        yield first * bins.period_s, replace(bins, **own)


def _try_mistakes(bins: Bins, tallies: dict[tuple[str, bool], Counter[str]]) -> None:
    """On its middle piece of those with movement, with its magnetometer and without."""
    pieces = [
        each for _, each in _pieces(bins, _PIECES_S[1]) if np.median(np.linalg.norm(each.gyr, axis=1)) > _MOVING_RAD_S
    ]
    for piece in pieces[len(pieces) // 2 :][:1]:
        kinds = {True: piece} if np.isfinite(piece.mag).any() else {}
        for has_mag, own in (kinds | {False: replace(piece, mag=piece.mag * np.nan)}).items():
            for name, (code, make) in _MISTAKES.items():
                if has_mag or code not in ("mag_axes", "hard_iron"):
                    causes = check(make(own), _LIVE_WINDOWS).causes
                    others = "another for sure" if any(each.sure for each in causes) else "another as a guess"
                    outcome = "named" if any(each.code == code for each in causes) else others if causes else "missed"
                    tallies.setdefault((name, has_mag), Counter())[outcome] += 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--mistakes", action="store_true", help="also count how often a mistake is found in 17 s")
    arguments = parser.parse_args()
    counts, tallies = Counter[str](), dict[tuple[str, bool], Counter[str]]()
    for name, recording in _all_recordings(arguments.data):
        bins = bins_of(recording.time_s, recording.gyr, recording.acc, recording.mag)
        found = [("whole", (*recording.causes, *(each.code for each in check(bins).causes)))]
        for length_s in _PIECES_S:
            for start_s, piece in _pieces(bins, length_s):
                found.append(
                    (
                        f"{length_s:g} s from {start_s:.0f} s",
                        tuple(each.code for each in check(piece, _LIVE_WINDOWS).causes),
                    )
                )
        counts.update(recordings=1, pieces=len(found) - 1)
        for part, codes in found:
            if codes:
                counts["with a cause"] += 1
                print(f"{name}, {part}: {', '.join(dict.fromkeys(codes))}")
        if arguments.mistakes:
            _try_mistakes(bins, tallies)
    print(f"{counts['recordings']} recordings, {counts['pieces']} pieces, {counts['with a cause']} with a cause")
    for (mistake, has_mag), tally in sorted(tallies.items()):
        print(f"{mistake}, {'with' if has_mag else 'without'} a magnetometer: {dict(tally.most_common())}")
    sys.exit(bool(counts["with a cause"]))


if __name__ == "__main__":
    try:
        main()
    except SuitdError as error:
        sys.exit(str(error))

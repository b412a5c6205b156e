"""Fit segment lengths to stature and foot length in ANSUR II, and write suitd/body/ansur2_fit.toml.

python scripts/fit_anthropometry.py FOLDER_WITH_BOTH_CSV_FILES
"""

import argparse
import csv
from pathlib import Path

import numpy as np
import tomli_w

from suitd.base.arrays import Floats

RESULT = Path(__file__).resolve().parent.parent / "suitd" / "body" / "ansur2_fit.toml"
HEADING = """\
# Written by scripts/fit_anthropometry.py from ANSUR II (US Army Natick Soldier Research, Development and
# Engineering Center, 2012). A length is constant_m + per_height * height + per_foot * bare foot length.
"""


class Survey:
    """Both sexes' rows; a column comes in metres."""

    def __init__(self, folder: Path) -> None:
        self.rows: list[dict[str, str]] = []
        for path in sorted(folder.glob("*.csv")):
            with path.open(encoding="latin-1", newline="") as file:
                self.rows += csv.DictReader(file)
        if not self.rows:
            raise SystemExit(f"{folder}: no CSV file; name the folder that holds the two public ANSUR II files")

    def __getitem__(self, column: str) -> Floats:
        return np.array([float(row[column]) / 1000 for row in self.rows])


def segment_lengths(people: Survey) -> dict[str, Floats]:
    """The survey has skin landmarks. The factors that lead from them to joint centres are this project's estimates."""
    hip, knee = people["trochanterionheight"], people["lateralfemoralepicondyleheight"]
    ankle, neck = people["lateralmalleolusheight"], people["cervicaleheight"]
    sacrum = hip + 0.6 * (people["iliocristaleheight"] - hip)
    spine = neck - sacrum
    shoulder = people["acromialheight"] - 0.10 * people["acromionradialelength"]
    heel = 0.22 * people["footlength"]
    return {
        "pelvis": sacrum - hip,
        "l5": 0.21 * spine,
        "l3": 0.19 * spine,
        "t12": 0.19 * spine,
        "t8": 0.41 * spine,
        "neck": people["stature"] - people["tragiontopofhead"] - neck,
        "head": people["tragiontopofhead"],
        "shoulder_rise": shoulder - (neck - 0.41 * spine),
        "shoulder": 0.375 * people["biacromialbreadth"],
        "collar_width": 0.15 * people["biacromialbreadth"],
        "upper_arm": 0.86 * people["acromionradialelength"],
        "forearm": people["radialestylionlength"],
        "hand": people["handlength"],
        "hip_width": 0.63 * people["bicristalbreadth"],
        "upper_leg": hip - knee,
        "lower_leg": knee - ankle,
        "ankle_height": ankle,
        "heel": heel,
        "foot": people["balloffootlength"] - heel,
        "toe": people["footlength"] - people["balloffootlength"],
    }


def fit(people: Survey) -> dict[str, object]:
    height, foot = people["stature"], people["footlength"]
    design = np.column_stack([np.ones_like(height), height, foot])
    lengths = {}
    for name, length in segment_lengths(people).items():
        coefficients = np.linalg.lstsq(design, length, rcond=None)[0]
        values = [*coefficients, np.std(length - design @ coefficients)]
        keys = ("constant_m", "per_height", "per_foot", "residual_m")
        lengths[name] = {key: round(float(value), 6) for key, value in zip(keys, values, strict=True)}
    per_height, constant_m = np.polyfit(height, foot, 1)
    return {
        "people": len(height),
        "height_range_m": [float(height.min()), float(height.max())],
        "foot_from_height": {"constant_m": round(float(constant_m), 6), "per_height": round(float(per_height), 6)},
        "lengths": lengths,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--output", type=Path, default=RESULT)
    arguments = parser.parse_args()
    arguments.output.write_text(HEADING + tomli_w.dumps(fit(Survey(arguments.folder))))

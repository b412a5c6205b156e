"""The real recordings, each with what its makers say of it."""

import json
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from benchmark_gait import SENSORS, SIDES, STANDING, WALKING, vicon_legs

import suitd
from suitd.base.arrays import Floats

_HINT_ARGUMENTS = {"--pose-at": "pose_at_s", "--lean-at": "lean_at_s", "--walk-at": "walk_at_s"}
_NEURA_RATE_HZ = 100
_LEG_PER_HEIGHT = 0.475


@dataclass(frozen=True)
class Angles:
    time_s: Floats
    deg: dict[str, Floats]  # by names such as left_knee_flexion; NaN where one is not known


@dataclass(frozen=True)
class Trial:
    name: str
    recordings: Path
    suit_map: dict[str, Any]
    hints: dict[str, Any]  # arguments of suitd.solve
    from_s: float  # the part that is scored
    to_s: float
    optical: Angles | None
    only_flexion: bool = False  # whether the other angles mean nothing in this recording

    def scored(self, time_s: Floats) -> np.ndarray:
        return (time_s >= self.from_s) & (time_s <= self.to_s)

    def sensors(self) -> dict[str, dict[str, str]]:
        """By segment, each with its `id`, and its `forward` axis if the map states one."""
        return {key: {"id": each} if isinstance(each, str) else each for key, each in self.suit_map["sensors"].items()}

    def read(self, segment: str) -> suitd.ImuRecording:
        return suitd.read_imu(self.recordings, sensor=self.sensors()[segment]["id"])


def find_trials(data: Path) -> list[Trial]:
    trials = [_described_trial(path.parent) for path in sorted(data.glob("people/*/trial.json"))]
    if (data / "neura_lower_body").is_dir():
        trials.append(_neura_trial(data / "neura_lower_body"))
    return trials


def _described_trial(folder: Path) -> Trial:
    about = json.loads((folder / "trial.json").read_text())
    flags, values = about["hints"][::2], about["hints"][1::2]
    optical = None
    if (folder / "reference.csv.gz").exists():
        table = np.genfromtxt(folder / "reference.csv.gz", delimiter=",", names=True)
        headings = [each for each in table.dtype.names or () if each.endswith("_deg")]
        optical = Angles(table["time_s"], {each.removesuffix("_deg"): table[each] for each in headings})
    return Trial(
        name=folder.name,
        recordings=folder / "sensors",
        suit_map=tomllib.loads((folder / "suit.toml").read_text()),
        hints={_HINT_ARGUMENTS[flag]: float(value) for flag, value in zip(flags, values, strict=True)},
        from_s=about["score_s"][0],
        to_s=about["score_s"][1],
        optical=optical,
        only_flexion=all(limit.endswith("flexion_rmse") for limit in about["must"]),
    )


def _neura_trial(folder: Path) -> Trial:
    """Its angles come from the joint centres, and count from standing as the other references do."""
    legs, lengths_m = vicon_legs(folder)
    from_standing = {
        f"{side}_{joint}_flexion": each[:, column] - each[STANDING, column].mean()
        for joint, each in legs.flexion_deg.items()
        for column, side in enumerate(SIDES)
    }
    height_m = (lengths_m["upper_leg"] + lengths_m["lower_leg"]) / _LEG_PER_HEIGHT
    return Trial(
        name=folder.name,
        recordings=folder / "rawimu",
        suit_map={"height_m": height_m, "lengths_m": lengths_m, "sensors": SENSORS},
        hints={"pose_at_s": 5.0},
        from_s=WALKING.start / _NEURA_RATE_HZ,
        to_s=WALKING.stop / _NEURA_RATE_HZ,
        optical=Angles(np.arange(len(legs.flexion_deg["knee"])) / _NEURA_RATE_HZ, from_standing),
    )

"""How a calibration was made, how good it is, and what would mend it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from suitd.body.calibration import Calibration
from suitd.body.calibration_steps import BY_COMPASS_RAD

Code = Literal[
    "wrong_pose", "bow_not_forward", "sides_swapped", "left_out", "acc_offset", "sensor_changed", "joints_disagree"
]
Source = Literal["bow", "walk", "movement", "stated", "unknown"]

# The best score that a calibration with each finding can have.
_CEILINGS: dict[Code, int] = {
    "wrong_pose": 15,
    "bow_not_forward": 15,
    "sides_swapped": 15,
    "left_out": 60,
    "acc_offset": 40,
    "sensor_changed": 60,
    "joints_disagree": 50,
}
_GOOD, _FAIR = 70, 45
_COST_OF_A_DEGREE, _COST_OF_NO_POSE, _COST_OF_NO_CHECK = 1.5, 20, 10
_USUAL_DOUBT_DEG = 7.0  # of a heading that a compass gave, or whose doubt was not kept
_SOURCES: dict[Source, str] = {
    "bow": "a bow",
    "walk": "a walk",
    "movement": "movement",
    "stated": "the stated forward axes",
}


@dataclass(frozen=True)
class Finding:
    code: Code
    message: str
    segments: tuple[str, ...] = ()


@dataclass(frozen=True)
class Remedy:
    """What turns a calibration into the one that was meant, with no need to pose again."""

    pose: str | None = None  # the pose that was really held
    turn_rad: float = 0.0  # to add to every twist and heading
    swaps: tuple[tuple[str, str], ...] = ()  # segments that have each other's sensors

    def __bool__(self) -> bool:
        return bool(self.pose or self.turn_rad or self.swaps)

    def in_words(self) -> str:
        parts = [f"take the pose for {self.pose}"] * bool(self.pose)
        parts += [f"turn forward by {abs(np.degrees(self.turn_rad)):.0f}°"] * bool(self.turn_rad)
        parts += ["swap the sensors back"] * bool(self.swaps)
        return " and ".join(parts)


@dataclass(frozen=True)
class Verdict:
    pose: str | None  # None if there was none, or if nobody knows
    forward_from: Source
    doubt_deg: float = _USUAL_DOUBT_DEG  # of a typical sensor's heading
    checked: bool = False  # against a movement that would have shown a fault
    findings: tuple[Finding, ...] = ()
    remedy: Remedy = Remedy()

    @property
    def score(self) -> int:
        """From 0 to 100. It ranks calibrations, and is no probability."""
        score = 100 - _COST_OF_A_DEGREE * self.doubt_deg - _COST_OF_NO_CHECK * (not self.checked)
        score -= _COST_OF_NO_POSE * (self.pose is None and self.forward_from != "unknown")
        return round(max(min([score, *(_CEILINGS[each.code] for each in self.findings)]), 0))

    @property
    def grade(self) -> str:
        return "good" if self.score >= _GOOD else "fair" if self.score >= _FAIR else "poor"

    @property
    def made_from(self) -> str:
        if self.forward_from == "unknown":
            return "steps that were not recorded"
        source = _SOURCES[self.forward_from]
        return f"{source} alone, with no pose" if self.pose is None else f"the {self.pose} pose and {source}"

    def without(self, segments: Iterable[str]) -> "Verdict":
        """These segments have been calibrated anew, so what was found about them alone is past."""
        kept = tuple(each for each in self.findings if not set(each.segments) <= set(segments))
        return replace(self, findings=kept, remedy=self.remedy if kept == self.findings else Remedy())

    def adding(self, findings: Iterable[Finding]) -> "Verdict":
        return replace(self, findings=(*self.findings, *findings))


def typical_doubt_deg(calibration: Calibration) -> float:
    doubts_rad = [each.origin.heading_doubt_rad if each.origin else BY_COMPASS_RAD for each in calibration.values()]
    doubts_deg = [_USUAL_DOUBT_DEG if each >= BY_COMPASS_RAD else np.degrees(each) for each in doubts_rad]
    return round(float(np.mean(doubts_deg or [_USUAL_DOUBT_DEG])), 1)

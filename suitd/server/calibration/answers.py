"""What the HTTP API says of calibrations. docs/http.md explains the keys."""

from collections.abc import Sequence
from typing import Literal

from typing_extensions import TypedDict


class CauseJson(TypedDict):
    code: str
    message: str
    segments: Sequence[str]


class VerdictJson(TypedDict):
    score: int
    grade: Literal["good", "fair", "poor"]
    made_from: str
    made_at: str | None
    age_s: int | None
    checked: bool
    causes: list[CauseJson]
    remedy: str | None


class ProgressJson(TypedDict):
    step: str | None
    progress: float
    error: str | None
    verdict: VerdictJson | None
    frozen: bool


class CalibrationJson(ProgressJson):
    calibrated: bool


class StepResultJson(TypedDict):
    step: str
    calibrated: bool
    warnings: list[str]
    verdict: VerdictJson | None

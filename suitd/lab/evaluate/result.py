"""What an evaluation finds."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from suitd.base.arrays import Floats
from suitd.lab.evaluate.scores import Curves, Scores, mean_scores
from suitd.lab.sync import Sync

Heading = Literal["given", "compass", "start", "each"]


@dataclass(frozen=True)
class Fit:
    """How the reference was brought to the sensor's clock and frames."""

    sync: Sync
    body_from_sensor: Floats
    lab_from_earth: Floats  # unless the heading is `given` or `compass`, each filter has a further turn about up
    heading: Heading
    frames_given: bool = False
    determined: bool = True  # whether the motion fixes body_from_sensor


@dataclass(frozen=True)
class SegmentResult:
    """One sensor against one body. Scores are by the filter's label."""

    name: str
    recording: str
    sensor: str
    reference: str
    body: str
    fit: Fit
    scores: Mapping[str, Scores]
    warped_scores: Mapping[str, Scores]  # empty unless the synchroniser warps time
    notes: tuple[str, ...]
    curves: Mapping[str, Curves] = field(repr=False)


@dataclass(frozen=True)
class Evaluation:
    segments: tuple[SegmentResult, ...]
    left_out: Mapping[str, str]  # why, by name
    notes: tuple[str, ...]

    @property
    def filters(self) -> list[str]:
        return list(dict.fromkeys(label for each in self.segments for label in each.scores))

    @property
    def averaged(self) -> list[SegmentResult]:
        """Means can only be compared over the segments that have all the scores, which one without a sensor has not."""
        count = len(self.filters)
        return [each for each in self.segments if len(each.scores) == count] or list(self.segments)

    @property
    def mean(self) -> dict[str, Scores]:
        return self._mean([each.scores for each in self.averaged])

    @property
    def warped_mean(self) -> dict[str, Scores]:
        return self._mean([each.warped_scores for each in self.averaged])

    def _mean(self, rows: list[Mapping[str, Scores]]) -> dict[str, Scores]:
        columns = {label: [row[label] for row in rows if label in row] for label in self.filters}
        return {label: mean_scores(column) for label, column in columns.items() if column}

    def to_json(self) -> dict[str, Any]:
        return {
            "filters": self.filters,
            "mean": _plain(self.mean),
            "warped_mean": _plain(self.warped_mean),
            "segments": [_segment_json(each) for each in self.segments],
            "left_out": dict(self.left_out),
            "notes": list(self.notes),
        }


def _plain(scores: Mapping[str, Scores]) -> dict[str, dict[str, float]]:
    return {label: asdict(each) for label, each in scores.items()}


def _segment_json(segment: SegmentResult) -> dict[str, Any]:
    fit = segment.fit
    return {key: getattr(segment, key) for key in ("name", "recording", "sensor", "reference", "body")} | {
        "fit": {
            "sync": {key: getattr(fit.sync, key) for key in ("method", "time_offset_s", "drift_ppm", "at_imu_time_s")},
            "frames_given": fit.frames_given,
            "body_from_sensor": fit.body_from_sensor.tolist(),
            "determined": fit.determined,
            "lab_from_earth": fit.lab_from_earth.tolist(),
            "heading": fit.heading,
        },
        "scores": _plain(segment.scores),
        "warped_scores": _plain(segment.warped_scores),
        "notes": list(segment.notes),
    }

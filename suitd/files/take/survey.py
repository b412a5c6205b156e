"""What went wrong in a take, and when: the stuff of its quality line and its timeline.

It reads the whole take, so a server has a child process do it: this module run as a program. That takes a path on
each line of its standard input, as JSON, and answers with a line of JSON.
"""

import json
import sys
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from typing_extensions import TypedDict

from suitd.base.arrays import Bytes, Ints
from suitd.base.errors import SuitdError
from suitd.base.poses import DOUBTFUL_RAD, MEASURED, STALE
from suitd.base.samples import INERTIAL
from suitd.files.take.entries import Marker, PoseBlock, SampleBlock, Setup
from suitd.files.take.reader import Take

Trouble = Literal["doubtful", "stale", "uncalibrated", "frozen"]
"""From the mildest to the worst. A pose counts for the worst that applies to it."""

_TROUBLES: tuple[Trouble, ...] = get_args(Trouble)
_FINE, _DOUBTFUL, _STALE, _UNCALIBRATED, _FROZEN = range(5)
_WORDS: dict[Trouble, str] = {
    "frozen": "frozen",
    "uncalibrated": "not calibrated",
    "stale": "a sensor out",
    "doubtful": f"may be over {np.degrees(DOUBTFUL_RAD):.0f}° off",
}
_POOR_SHARES: dict[Trouble, float] = {"frozen": 0.1, "uncalibrated": 0.5, "stale": 0.5, "doubtful": 0.5}
_NOTED_S = 0.2
_GAP_NS = 250_000_000
_STUCK_SAMPLES = 10  # no real sensor repeats all six readings so often
_TIMELINE_STEPS = 500


class QualityJson(TypedDict):
    grade: Literal["good", "fair", "poor"]
    text: str


class MarkerJson(TypedDict):
    time_s: float
    label: str


class TroubleJson(TypedDict):
    kind: Trouble
    from_s: float
    to_s: float


class SurveyJson(TypedDict):
    duration_s: float
    quality: QualityJson
    markers: list[MarkerJson]
    troubles: list[TroubleJson]
    trouble_s: dict[str, dict[Trouble, float]]


@dataclass
class _TakeSpan:
    from_ns: int
    to_ns: int


class _SubjectSurvey:
    """One subject's troubles. A block of poses is judged once the samples that led to it have been seen."""

    def __init__(self, gap_ns: int) -> None:
        self.spans: dict[Trouble, list[_TakeSpan]] = defaultdict(list)
        self.sensor_count: int | None = None  # if the take says
        self._gap_ns = gap_ns
        self._last_ns: int | None = None
        self._host_ns: Ints = np.zeros(0, np.int64)
        self._codes: Bytes = np.zeros(0, np.uint8)

    def see_poses(self, poses: PoseBlock) -> None:
        self.settle()
        measured, stale = poses.state == MEASURED, (poses.state == STALE).any(axis=1)
        doubtful = np.zeros_like(stale)
        if poses.confidence_rad is not None:
            doubtful = (measured & (poses.confidence_rad > DOUBTFUL_RAD)).any(axis=1)
        frozen = ~measured.any(axis=1) & (stale | poses.calibrated)
        codes = np.select([frozen, ~poses.calibrated, stale, doubtful], [_FROZEN, _UNCALIBRATED, _STALE, _DOUBTFUL])
        self._host_ns, self._codes = poses.host_ns, (codes * (self.sensor_count != 0)).astype(np.uint8)

    def see_samples(self, block: SampleBlock) -> None:
        """A sensor that keeps sending the same readings passes for measured."""
        samples = block.samples[block.samples["kind"] == INERTIAL]
        if not len(samples) or not np.array_equal(block.host_ns, self._host_ns):
            return
        _, firsts, sensors, counts = np.unique(
            samples["sensor_id"], return_index=True, return_inverse=True, return_counts=True
        )
        readings = np.hstack([samples["gyr"], samples["acc"]])
        changes = np.bincount(sensors, (readings != readings[firsts][sensors]).any(axis=1))
        if stuck := np.count_nonzero((changes == 0) & (counts >= _STUCK_SAMPLES)):
            everything = stuck >= (self.sensor_count or len(counts))
            self._codes = np.maximum(self._codes, _FROZEN if everything else _STALE)

    def settle(self) -> None:
        """Each pose stands for the time since the one before. Where the server made none, the figure stood still."""
        if not len(self._host_ns):
            return
        ends_ns, self._host_ns = self._host_ns, self._host_ns[:0]
        starts_ns = np.append(ends_ns[0] if self._last_ns is None else self._last_ns, ends_ns[:-1])
        codes, self._last_ns = np.where(ends_ns - starts_ns > self._gap_ns, _FROZEN, self._codes), int(ends_ns[-1])
        firsts = np.flatnonzero(np.diff(codes, prepend=255))
        for first, end in zip(firsts, [*firsts[1:], len(codes)], strict=True):
            if codes[first] != _FINE:
                _extend(
                    self.spans[_TROUBLES[codes[first] - 1]], _TakeSpan(int(starts_ns[first]), int(ends_ns[end - 1])), 0
                )


def _extend(spans: list[_TakeSpan], span: _TakeSpan, bridged_ns: float) -> None:
    if spans and span.from_ns <= spans[-1].to_ns + bridged_ns:
        spans[-1].to_ns = max(spans[-1].to_ns, span.to_ns)
    else:
        spans.append(_TakeSpan(span.from_ns, span.to_ns))


def _united(spans: Iterable[_TakeSpan], bridged_ns: float = 0) -> list[_TakeSpan]:
    united: list[_TakeSpan] = []
    for span in sorted(spans, key=lambda span: span.from_ns):
        _extend(united, span, bridged_ns)
    return united


def _seconds(spans: Iterable[_TakeSpan]) -> float:
    return round(sum(span.to_ns - span.from_ns for span in spans) * 1e-9, 2)


def survey(take: Take) -> SurveyJson:
    """Times count from the take's first pose. Raises SuitdError."""
    gap_ns = max(_GAP_NS, round(2.5e9 / (take.stated_rate_hz() or np.inf)))
    trackers: dict[str, _SubjectSurvey] = defaultdict(lambda: _SubjectSurvey(gap_ns))
    markers, first_ns, last_ns = list[Marker](), None, 0
    for entry in take.entries(kinds=[Setup, PoseBlock, SampleBlock, Marker]):
        if isinstance(entry, Marker):
            markers.append(entry)
        elif isinstance(entry, Setup) and "subject" in entry.settings:
            trackers[entry.subject].sensor_count = len(entry.settings["subject"].get("sensors", {}))
        elif isinstance(entry, SampleBlock):
            trackers[entry.subject].see_samples(entry)
        elif isinstance(entry, PoseBlock):
            trackers[entry.subject].see_poses(entry)
            first_ns = int(entry.host_ns[0]) if first_ns is None else first_ns
            last_ns = max(last_ns, int(entry.host_ns[-1]))
    for tracker in trackers.values():
        tracker.settle()
    origin_ns = last_ns if first_ns is None else first_ns

    def time_s(host_ns: int) -> float:
        return round((min(max(host_ns, origin_ns), last_ns) - origin_ns) * 1e-9, 3)

    troubles: list[TroubleJson] = [
        {"kind": kind, "from_s": time_s(span.from_ns), "to_s": time_s(span.to_ns)}
        for kind in _TROUBLES
        for span in _united(_spans_of(kind, trackers.values()), (last_ns - origin_ns) / _TIMELINE_STEPS)
    ]
    return {
        "duration_s": time_s(last_ns),
        "quality": _quality(trackers, time_s(last_ns), take),
        "markers": [{"time_s": time_s(each.host_ns), "label": each.label} for each in markers],
        "troubles": troubles,
        "trouble_s": {
            name: {kind: _seconds(each.spans[kind]) for kind in _TROUBLES} for name, each in trackers.items()
        },
    }


def _spans_of(kind: Trouble, trackers: Iterable[_SubjectSurvey]) -> list[_TakeSpan]:
    return [span for tracker in trackers for span in tracker.spans[kind]]


def _quality(trackers: dict[str, _SubjectSurvey], duration_s: float, take: Take) -> QualityJson:
    bare = [name for name, each in trackers.items() if each.sensor_count == 0]
    if duration_s == 0 or len(bare) == len(trackers):
        return {"grade": "poor", "text": "Nobody wears a sensor." if duration_s else "It holds no motion."}
    parts, is_poor = [], False
    for kind in reversed(_TROUBLES):
        troubled = {name: each for name, each in trackers.items() if _seconds(each.spans[kind]) > _NOTED_S}
        if troubled:
            seconds = _seconds(_united(_spans_of(kind, troubled.values())))
            is_poor |= any(_seconds(each.spans[kind]) >= _POOR_SHARES[kind] * duration_s for each in troubled.values())
            who = f" ({_some(list(troubled), len(trackers))})" if len(trackers) > 1 else ""
            parts.append(f"{_WORDS[kind]} for {seconds:.1f} of {duration_s:.1f} s{who}")
    if any("damaged" in note or "left out" in note for note in take.notes):
        parts.append("parts of the file are damaged")
    elif not take.contents.complete:
        parts.append("cut short")
    grade: Literal["good", "fair", "poor"] = "poor" if is_poor else "fair" if parts else "good"
    parts = parts or ["live and calibrated throughout"]
    if bare:
        parts.append(f"no sensors on {_some(bare, len(trackers))}")
    text = "; ".join(parts)
    return {"grade": grade, "text": f"{text[0].upper()}{text[1:]}."}


def _some(names: list[str], everybody: int) -> str:
    if len(names) == everybody:
        return "everybody"
    return ", ".join(names) if len(names) <= 3 else f"{', '.join(names[:2])} and {len(names) - 2} others"


if __name__ == "__main__":
    for line in sys.stdin:
        try:
            print(json.dumps(survey(Take(json.loads(line)))), flush=True)
        except SuitdError as error:
            print(json.dumps({"error": str(error)}), flush=True)

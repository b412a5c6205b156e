"""What a search has found, in the server's terms and as the API gives it."""

import time
from collections import Counter
from collections.abc import Mapping
from typing import Literal, NamedTuple

from typing_extensions import TypedDict

from suitd.base.sensor_id import format_sensor_id
from suitd.engine.subject import Subject
from suitd.identify.crowd import FoundWearer
from suitd.identify.person import Placing
from suitd.identify.places import PLACES
from suitd.server.finding.search import Search

_MOVING_RAD_S = 0.5


class RivalJson(TypedDict):
    segment: str | None
    chance: float


class FoundSensorJson(TypedDict):
    id: str
    segment: str | None
    spare: bool
    chance: float
    doubt: str | None
    rivals: list[RivalJson]
    moving: bool


class FoundPersonJson(TypedDict):
    number: int
    subject: str | None
    sure: bool
    settled: bool
    pose: str | None
    strides: int
    moving: bool
    accepted: bool
    calibrated: bool
    warnings: list[str]
    sensors: list[FoundSensorJson]


class UnplacedSensorJson(TypedDict):
    id: str
    cause: Literal["silent", "still", "alone"]


class SwapJson(TypedDict):
    id: str
    subject: str
    segment: str
    found_subject: str
    found_segment: str


class FindingJson(TypedDict):
    state: Literal["idle", "watching", "thinking", "waiting", "ended"]
    error: str | None
    pose: str | None
    progress: float
    left_s: float
    subjects: list[str]
    segments: list[str]
    sensor_count: int
    people: list[FoundPersonJson]
    unplaced: list[UnplacedSensorJson]
    swaps: list[SwapJson]


class Spot(NamedTuple):
    subject: str
    segment: str


def spots_of(subjects: Mapping[str, Subject]) -> dict[int, Spot]:
    """By sensor id."""
    return {
        sensor_id: Spot(name, segment)
        for name, subject in subjects.items()
        for segment, sensor_id in subject.suit.sensor_ids.items()
    }


def sensors_of(search: Search, wearer: FoundWearer) -> dict[str, int]:
    """The ids that are to be used, by segment."""
    placings = zip(wearer.sensors, wearer.wearing.placings, strict=True)
    return {each.segment: search.brief.sensor_ids[n] for n, each in placings if each.segment and not each.spare}


def likely_subjects(search: Search, subjects: Mapping[str, Subject]) -> dict[int, str]:
    """By wearer: whoever has most of those sensors already, or else the only one who is left."""
    spots, wearers = spots_of(subjects), search.findings.wearers
    names = {number: each.subject for number, each in search.outcomes.items()}
    for number, wearer in wearers.items():
        owners = Counter(spots[each].subject for each in sensors_of(search, wearer).values() if each in spots)
        for name, count in owners.most_common(1):
            if 2 * count > len(subjects[name].suit.sensor_ids) and name not in names.values():
                names.setdefault(number, name)
    nameless = [number for number in wearers if number not in names]
    left = [name for name in search.subjects if name in subjects and name not in names.values()]
    return names | ({nameless[0]: left[0]} if len(nameless) == len(left) == 1 else {})


def swaps_in(search: Search, subjects: Mapping[str, Subject]) -> list[SwapJson]:
    """Sensors that are surely not where the set-up has them, on people who were found whole."""
    spots, swaps = spots_of(subjects), list[SwapJson]()
    for number, name in likely_subjects(search, subjects).items():
        if number in search.outcomes or number not in search.findings.settled:
            continue
        found = sensors_of(search, search.findings.wearers[number])
        if found.keys() != subjects[name].suit.sensor_ids.keys():
            continue
        swaps += [
            {
                "id": format_sensor_id(sensor_id),
                "subject": spots[sensor_id].subject,
                "segment": spots[sensor_id].segment,
                "found_subject": name,
                "found_segment": segment,
            }
            for segment, sensor_id in found.items()
            if spots.get(sensor_id, (name, segment)) != (name, segment)
        ]
    return swaps


def swaps_in_words(swaps: list[SwapJson]) -> str:
    def where(swap: SwapJson) -> str:
        whose = "" if swap["found_subject"] == swap["subject"] else f"{swap['found_subject']}'s "
        return f"{swap['subject']}'s {swap['segment']} sensor is on {whose}{swap['found_segment']}"

    more = f", and {len(swaps) - 4} more" if len(swaps) > 4 else ""
    return f"sensors are swapped: {', '.join(map(where, swaps[:4]))}{more}"


def finding_json(search: Search | None, subjects: Mapping[str, Subject]) -> FindingJson:
    """Of a search that nobody asked for, only the swaps are shown."""
    answer: FindingJson = {
        "state": "idle",
        "error": None,
        "pose": None,
        "progress": 0.0,
        "left_s": 0.0,
        "subjects": [],
        "segments": list(PLACES),
        "sensor_count": 0,
        "people": [],
        "unplaced": [],
        "swaps": [],
    }
    if search is None:
        return answer
    if not search.asked:
        return answer | {"swaps": swaps_in(search, subjects) if search.state == "waiting" else []}
    names, ids, rest = likely_subjects(search, subjects), search.brief.sensor_ids, search.findings.rest
    causes: dict[Literal["silent", "still", "alone"], tuple[int, ...]]
    causes = {"silent": rest.silent, "still": rest.lying, "alone": rest.alone}
    is_watching = search.state in ("watching", "thinking")
    return answer | {
        "state": search.state,
        "error": search.error,
        "pose": search.brief.pose,
        "progress": round(search.progress, 2),
        "left_s": round(max(search.watch_until_s - time.monotonic(), 0.0) * is_watching, 1),
        "subjects": search.subjects,
        "sensor_count": len(ids),
        "people": [_person_json(search, number, names.get(number)) for number in sorted(search.findings.wearers)],
        "unplaced": [{"id": format_sensor_id(ids[n]), "cause": cause} for cause, each in causes.items() for n in each],
    }


def _person_json(search: Search, number: int, subject: str | None) -> FoundPersonJson:
    wearer, outcome = search.findings.wearers[number], search.outcomes.get(number)
    order: list[str | None] = [*PLACES, None]
    sensors = [_sensor_json(search, *each) for each in zip(wearer.sensors, wearer.wearing.placings, strict=True)]
    return {
        "number": number,
        "subject": subject,
        "sure": wearer.wearing.sure,
        "settled": number in search.findings.settled,
        "pose": wearer.wearing.pose,
        "strides": round(wearer.wearing.strides),
        "moving": any(each["moving"] for each in sensors),
        "accepted": outcome is not None,
        "calibrated": bool(outcome and outcome.calibrated),
        "warnings": outcome.warnings if outcome else [],
        "sensors": sorted(sensors, key=lambda each: (order.index(each["segment"]), each["spare"])),
    }


def _sensor_json(search: Search, sensor: int, placing: Placing) -> FoundSensorJson:
    return {
        "id": format_sensor_id(search.brief.sensor_ids[sensor]),
        "segment": placing.segment,
        "spare": placing.spare,
        "chance": round(placing.sureness, 3),
        "doubt": placing.doubt(),
        "rivals": [{"segment": segment, "chance": round(chance, 3)} for segment, chance in placing.rivals.items()],
        "moving": search.speeds_rad_s is not None and bool(search.speeds_rad_s[sensor] > _MOVING_RAD_S),
    }

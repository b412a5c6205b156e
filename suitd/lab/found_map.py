"""Find the segments of a suit's recordings, for a map that does not name them. Their names play no part in it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from suitd.base.errors import SuitdError
from suitd.body.calibration_steps import named_pose
from suitd.files.imu.corrections import Corrections
from suitd.files.imu.read import Collection
from suitd.files.imu.recording import Hints, ImuRecording
from suitd.identify.crowd import MOST_SENSORS, sort_out
from suitd.identify.person import Foreknowledge, Placing, Wearing, place_sensors
from suitd.identify.places import PLACES, Anatomy, check_searchable
from suitd.lab.sightings import sighting_of
from suitd.lab.suit_map import MappedSuit
from suitd.lab.suit_recordings import SuitReader

_MOST_RECORDINGS = 256
_REMEDY = "name the segments in a [sensors] table of the map"


@dataclass(frozen=True)
class FoundMap:
    placings: Mapping[str, Placing]  # by the recording's name
    left_out: Mapping[str, str]  # the other recordings, each with the cause

    @classmethod
    def of(cls, names: Sequence[str], wearing: Wearing, left_out: Mapping[str, str]) -> "FoundMap":
        return cls(dict(zip(names, wearing.placings, strict=True)), left_out)

    @property
    def sensors(self) -> dict[str, str]:
        """As a map has them."""
        used = {each.segment: name for name, each in self.placings.items() if not each.spare}
        return {segment: used[segment] for segment in PLACES if segment in used}

    def summary(self) -> str:
        unsure = sum(not self.placings[name].sure for name in self.sensors.values())
        return f"found {len(self.sensors)} sensors, {f'{unsure} of them unsure' if unsure else 'all of them surely'}"

    def as_toml(self) -> str:
        """It begins with a line break."""
        lines = ["", "[sensors]"]
        for segment, name in self.sensors.items():
            placing = self.placings[name]
            remark = "" if placing.sure else f"  # {placing.sureness:.0%}: {placing.doubt()}"
            lines.append(f"{segment} = {json.dumps(name, ensure_ascii=False)}{remark}")
        return "\n".join(lines)

    def notes(self) -> list[str]:
        notes = [f"{name} was left out: {cause}" for name, cause in self.left_out.items()]
        for name, each in self.placings.items():
            if each.segment is None:
                notes.append(f"{name} was left out: it does not move with the others")
            elif each.spare:
                notes.append(f"{name} was left out: it seems to be a second sensor on {each.segment}")
        if unsure := [f"{name} on {each}" for each, name in self.sensors.items() if not self.placings[name].sure]:
            notes.append(f"these are guesses: {', '.join(unsure)}; check them, and {_REMEDY} [unsure_segment]")
        return notes


def find_map(
    path: Path, mapped: MappedSuit, hints: Hints, calibrations_folder: Path | None, pose: str, pose_at_s: float | None
) -> FoundMap:
    """For all recordings under the path. Raises SuitdError."""
    subject, names = mapped.subject, Collection(path, hints).names()
    check_searchable(subject.suit.skeleton)
    if not 2 <= len(names) <= _MOST_RECORDINGS:
        raise SuitdError(
            f"{path}: segments can be found for 2 to {_MOST_RECORDINGS} sensors, and it holds {len(names)}; {_REMEDY}"
        )
    by_own_names = mapped._replace(
        recordings={name: name for name in names}, corrections=dict.fromkeys(names, Corrections())
    )
    recordings = SuitReader(by_own_names, hints, calibrations_folder, use_mag=False).read(path)
    return place_recordings(recordings, subject.height_m, named_pose(subject.suit, pose), pose_at_s)


def place_recordings(
    recordings: Mapping[str, ImuRecording],
    height_m: float | None,
    pose: str,
    pose_at_s: float | None = None,
) -> FoundMap:
    """Raises SuitdError unless they are of one person who moves."""
    names, anatomy = list(recordings), Anatomy(height_m)
    seen = sighting_of(list(recordings.values()), [] if pose_at_s is None else [pose_at_s])

    def place(sensors: Sequence[int]) -> Wearing:
        return place_sensors(seen.of(sensors), anatomy, Foreknowledge(pose, pose_at_s))

    crowd = sort_out(seen, place, people=1)
    usable = sorted([*crowd.alone, *(sensor for each in crowd.wearers for sensor in each.sensors)])
    if len(usable) < 2:
        raise SuitdError(f"too little moves to show where the sensors are; record a pose and ten steps, or {_REMEDY}")
    maps = [FoundMap.of([names[n] for n in each.sensors], each.wearing, {}) for each in crowd.wearers]
    surely_worn = [each.segment for found in maps for each in found.placings.values() if each.sure and not each.spare]
    if len(usable) > MOST_SENSORS or len(surely_worn) - len(set(surely_worn)) > 1:
        tables = "".join(each.as_toml() for each in maps)
        raise SuitdError(f"these are the sensors of {len(maps)} people; give each a map:{tables}")

    largest = max(crowd.wearers, key=lambda each: len(each.sensors), default=None)
    if largest and len(largest.sensors) == len(usable):
        wearing = largest.wearing
    else:  # parts of a body that share no joint need not move alike, except in a walk
        wearing = place(usable).perhaps_mixed([usable.index(each) for each in (largest.sensors if largest else ())])
    left_out = {names[n]: "it has too few samples while the others move" for n in crowd.silent}
    left_out |= {names[n]: "it does not move" for n in crowd.lying}
    return FoundMap.of([names[n] for n in usable], wearing, left_out)

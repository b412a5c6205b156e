"""Every real recording of a person in several sensors, with the segment that its makers give for each sensor."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from suitd.files.imu.read import Collection
from suitd.files.imu.recording import Hints, ImuRecording
from suitd.lab.acc_offsets import gross_offsets

_WITHOUT_A_WALK = ("exercises", "step_ups", "xio_lower_body")
_NEURA = {
    "B91": "pelvis",
    "C45": "left_upper_leg",
    "C3C": "right_upper_leg",
    "BA5": "left_lower_leg",
    "C44": "left_lower_leg",
    "C35": "right_lower_leg",
    "C47": "right_lower_leg",
    "C55": "left_foot",
    "C48": "right_foot",
}
_OTHER_WORDS = {
    "chest": "t8",
    "upper_back": "t8",
    "hip": "pelvis",
    "lower_back": "l3",
    "thigh": "upper_leg",
    "shank": "lower_leg",
    "sensor": "foot",
}
_PARTS = "pelvis|head|upper_arm|forearm|hand|upper_leg|lower_leg|foot"


@dataclass(frozen=True)
class Worn:
    name: str
    path: Path
    hints: Hints = field(default_factory=lambda: Hints(shared_counter=True))

    @property
    def has_a_walk(self) -> bool:
        return self.name not in _WITHOUT_A_WALK

    def read(self) -> dict[str, ImuRecording]:
        """By the recordings' own names, less any gross offsets, as `suitd solve` reads them."""
        collection = Collection(self.path, self.hints)
        recordings = {name: collection.read(name) for name in collection.names()}
        for name, found in gross_offsets(recordings).items():
            recordings[name].acc[:] -= found.offset_m_s2
        return recordings


def true_segment(recording: str) -> str:
    if recording[-3:] in _NEURA:
        return _NEURA[recording[-3:]]
    words = recording.lower().replace(" ", "_")
    side = re.search("left|right", words)
    part = re.search("|".join([_PARTS, *_OTHER_WORDS]), words)
    assert part, recording
    return (f"{side[0]}_" if side else "") + _OTHER_WORDS.get(part[0], part[0])


def find_worn(data: Path) -> list[Worn]:
    found = [Worn(path.parent.name, path) for path in sorted(data.glob("people/*/sensors"))]
    found += [
        Worn("neura_lower_body", data / "neura_lower_body" / "rawimu"),
        Worn("qmt_full_body", data / "qmt_full_body" / "full_body_example_data.mat"),
        Worn("xio_lower_body", data / "xio_lower_body"),
        Worn("gaitmap_feet", data / "gaitmap_feet" / "imu_sample.csv", Hints(rate_hz=204.8, gyr_unit="deg/s")),
    ]
    return [each for each in found if each.path.exists()]

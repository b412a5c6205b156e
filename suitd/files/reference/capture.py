"""What the readers of all formats have in common."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from suitd.base.arrays import Bools, Floats
from suitd.base.errors import SuitdError
from suitd.files.imu.recording import Hints
from suitd.files.imu.signals import SignalTiming
from suitd.files.imu.timeline import seconds_of


@dataclass
class Tracks:
    """A row for each row of the file, unchecked."""

    time_s: Floats
    bodies: dict[str, Floats]  # (row, 4), w x y z
    markers: dict[str, Floats]  # (row, 3), in the file's unit
    notes: list[str] = field(default_factory=list)
    scored: Bools | None = None


class Capture(Protocol):
    """One file of an optical system."""

    bodies: list[str]
    markers: list[str]
    refusal: str  # why some of its bodies are not listed

    def read(self, bodies: Sequence[str], markers: Sequence[str], hints: Hints) -> Tracks: ...


def reference_seconds(timing: SignalTiming, hints: Hints, notes: list[str]) -> Floats:
    """By the rules for a sensor's file, with the reference's options in the messages."""

    def renamed(text: str) -> str:
        return re.sub("--(rate|time-unit)", r"--reference-\1", text)

    own_notes: list[str] = []
    try:
        time_s = seconds_of(timing, hints, own_notes)
    except SuitdError as error:
        raise SuitdError(renamed(str(error))) from None
    notes += map(renamed, own_notes)
    return time_s

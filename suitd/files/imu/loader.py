"""Read a sensor's signals as they are asked for, in one pass through each file, and choose among its accelerometers."""

from dataclasses import dataclass

import numpy as np

from suitd.base.arrays import finite_rows
from suitd.base.progress import Progress, part_of
from suitd.base.settings import blame
from suitd.files.imu.scales import holds_gravity
from suitd.files.imu.sensors import FileSensor, SignalPlace
from suitd.files.imu.signals import Signal


@dataclass(frozen=True)
class Found:
    place: SignalPlace
    signal: Signal


def _is_completed_by(acc: Signal, gravity: Signal) -> bool:
    """Whether their sum is more nearly as long as gravity. Violent movement is long enough without it."""
    own, pull = (each.values[finite_rows(each.values)] for each in (acc, gravity))
    if not len(pull) or acc.unit != gravity.unit:
        return False
    pull = pull[np.linspace(0, len(pull) - 1, len(own)).astype(int)]
    length = np.linalg.norm(pull, axis=1)
    alone, together = (np.median(np.abs(np.linalg.norm(each, axis=1) - length)) for each in (own, own + pull))
    return bool(together < alone)


class Loader:
    def __init__(self, sensor: FileSensor, whole: str, progress: Progress) -> None:
        """`whole` is the name that errors already begin with."""
        self.sensor, self._whole, self._progress = sensor, whole, progress
        self._signals: dict[SignalPlace, Signal] = {}

    def signal(self, place: SignalPlace) -> Signal:
        if place not in self._signals:
            file, files = place.file, list(dict.fromkeys(each.file for each in self.sensor.places))
            places = [each for each in self.sensor.places if each.file is file]
            progress = part_of(self._progress, len({each.file for each in self._signals}), len(files))
            with blame(*((file.name, ": ") if file.name != self._whole else ("", ""))):
                signals = file.read([each.channel for each in places], progress)
            self._signals |= dict(zip(places, signals, strict=True))
        return self._signals[place]

    def best(self, *quantities: str) -> Found | None:
        """The likeliest that has values; or else, to be reported as empty, the likeliest."""
        places = self.sensor.of(*quantities)
        filled = (each for each in places if np.nan_to_num(self.signal(each).values).any())
        place = next(filled, places[0]) if places else None
        return Found(place, self.signal(place)) if place else None

    def with_gravity(self) -> Found | None:
        """Names do not settle which that is: ROS calls it linear, and Sensor Logger's Accelerometer.csv has none."""
        for place in self.sensor.of("acc", "linear"):
            signal = self.signal(place)
            if holds_gravity(signal.values[finite_rows(signal.values)], signal.unit):
                gravity = self.best("gravity") if place.channel.rank >= 0 else None
                if gravity is None or not _is_completed_by(signal, gravity.signal):
                    return Found(place, signal)
        return None

    def raw_instruments(self, notes: list[str]) -> dict[str, Signal]:
        """By quantity: what no filter has touched."""
        found = {"gyr": self.best("gyr"), "acc": self.with_gravity() or self.best("acc"), "mag": self.best("mag")}
        if found["acc"] and self.sensor.of("gravity") and not self.with_gravity():
            found["acc"] = None
        if found["acc"] is None and self.sensor.of("acc", "linear"):
            notes.append("the acceleration without gravity is a filter's output, and was left out")
        return {quantity: each.signal for quantity, each in found.items() if each}

"""Which channels, of one file or of several, belong to one sensor, and what it is called."""

import re
from dataclasses import dataclass, field
from difflib import SequenceMatcher

from suitd.files.imu.labels import instrument_in_name, quantity_of, unglued, words_of
from suitd.files.imu.signals import Channel, ImuFile

# Words that tell a sensor's signals apart, and not sensors.
_PROCESSING = {
    *("raw", "uncal", "uncalibrated", "calibrated", "cal", "corrected", "filtered", "smooth", "adc", "motion"),
    *("sensor", "segments", "noraxon", "myo", "ultium", "im", "imu", "type"),
}
_RANGES = re.compile(r"\b(?:ln|wr|hr|low noise|wide range|(?:hi|high|low) ?g)\b")
_OF_A_FILE = {"total", "uncalibrated", "inertial", "field", "data", "raw", "rate", "velocity", "highg"}
_RATE = re.compile(r"[\d.]+ ?Hz", re.IGNORECASE)
_FAMILIES = {"linear": "acc"}


@dataclass(frozen=True)
class SignalPlace:
    file: ImuFile
    channel: Channel


@dataclass(eq=False)
class FileSensor:
    name: str
    core: tuple[str, ...]  # the words by which its other signals are recognised
    places: list[SignalPlace] = field(default_factory=list)
    folder: str = ""
    named_by_instrument: bool = False  # so other files may hold the rest of it
    notes: list[str] = field(default_factory=list)

    def of(self, *quantities: str) -> list[SignalPlace]:
        """The likeliest first."""
        found = [each for each in self.places if each.channel.quantity in quantities]
        return sorted(found, key=lambda each: (quantities.index(each.channel.quantity), each.channel.rank))

    @property
    def families(self) -> set[str]:
        return {_FAMILIES.get(each.channel.quantity, each.channel.quantity) for each in self.places}

    @property
    def is_whole(self) -> bool:
        return {"gyr", "acc"} <= self.families


def sensors_in(file: ImuFile) -> list[FileSensor]:
    by_core: dict[tuple[str, ...], FileSensor] = {}
    for channel in sorted(file.channels, key=lambda each: (each.quantity != "gyr", each.rank)):
        phrase = " ".join(words_of(channel.sensor))
        core = _core((_RANGES.sub("", phrase) if channel.quantity != "gyr" else phrase).split())
        by_core.setdefault(core, FileSensor(channel.sensor, core)).places.append(SignalPlace(file, channel))
    sensors = sorted(by_core.values(), key=lambda each: min(file.channels.index(p.channel) for p in each.places))
    families = [family for each in sensors for family in each.families]
    # Leftover words that differ by quantity, as in "ISM330 Gyro X" and "MMC5983 Field X", do not name sensors.
    if len(sensors) > 1 and len(set(families)) == len(families):
        return [FileSensor("", (), [place for each in sensors for place in each.places])]
    sensors = _completed(sensors)
    if len(sensors) == 1 and len({place.channel.sensor for place in sensors[0].places}) > 1:
        sensors[0].name = ""
    return sensors


def as_part_of_a_folder(sensors: list[FileSensor], stem: str, folder: str) -> list[FileSensor]:
    """A file's sensors, named after it. A file that is named after an instrument leaves that out of the name."""
    words = unglued(words_of(_RATE.sub("", stem)))
    by_instrument = bool(instrument_in_name(stem)) or bool({"inertial", "quaternion", "orientation"} & {*words})
    own = words
    if by_instrument:
        bare = re.sub(r"\b(?:high g|high(?= gacc)|gacc\w*|quaternion|orientation)\b", "", " ".join(words)).split()
        own = [word for word in bare if word not in _OF_A_FILE and not _is_an_instrument(word)]
    for sensor in sensors:
        keeps_its_name = not by_instrument or (sensor.is_whole and bool(own))
        sensor.name = "/".join(filter(None, (folder, stem if keeps_its_name else "_".join(own), sensor.name)))
        sensor.core = (*_core(own), *(sensor.core if len(sensors) > 1 else ()))
        sensor.folder, sensor.named_by_instrument = folder, by_instrument
    return sensors


def joined(sensors: list[FileSensor]) -> list[FileSensor]:
    """Of the files in one folder, those that hold parts of one sensor are put together."""
    result: list[FileSensor] = []
    for sensor in sorted(sensors, key=lambda each: (not each.is_whole, "gyr" not in each.families)):
        alike = [each for each in result if each.core == sensor.core]
        if alike and sensor.named_by_instrument and not sensor.is_whole:
            alike[0].places += sensor.places
        else:
            result.append(sensor)
    result.sort(key=sensors.index)
    loose = _completed([each for each in result if each.named_by_instrument])
    return [each for each in result if not each.named_by_instrument or each in loose]


def _completed(sensors: list[FileSensor]) -> list[FileSensor]:
    """A gyroscope that lacks an instrument takes a spare one, if each is named more like the other than any else is."""
    gyroscopes = [each for each in sensors if "gyr" in each.families]
    left = list(sensors)
    for family in ("acc", "gravity", "mag"):
        lacking = [each for each in gyroscopes if family not in each.families]
        spare = [each for each in left if "gyr" not in each.families and family in each.families]
        for sensor in lacking:
            if (other := _most_alike(sensor, spare)) and _most_alike(other, gyroscopes) is sensor:
                sensor.places += other.places
                left.remove(other)
                if other.places[0].file is not sensor.places[0].file:
                    sensor.notes.append(f"{other.places[0].file.name} is taken to go with {sensor.places[0].file.name}")
    return left


def _most_alike(sensor: FileSensor, others: list[FileSensor]) -> FileSensor | None:
    likeness = [SequenceMatcher(None, sensor.core, each.core).ratio() for each in others]
    return others[likeness.index(max(likeness))] if others and likeness.count(max(likeness)) == 1 else None


def _core(words: list[str]) -> tuple[str, ...]:
    return tuple(sorted(word for word in words if word not in _PROCESSING))


def _is_an_instrument(word: str) -> bool:
    return not word[-1].isdigit() and quantity_of([word]) not in (None, "other")

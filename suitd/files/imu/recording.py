"""One sensor's recording, and what a user can say about a file that does not say it itself."""

from dataclasses import dataclass, field

from suitd.base.arrays import Floats
from suitd.files.imu.corrections import Corrections

NAMES = {
    "gyr": "gyroscope",
    "acc": "accelerometer",
    "mag": "magnetometer",
    "linear": "acceleration without gravity",
    "gravity": "gravity",
    "orientation": "orientation",
}


@dataclass(frozen=True)
class OnBoard:
    """What a sensor's own filter gave, in a recording without a gyroscope."""

    earth_from_sensor: Floats
    has_acc: bool  # or else the recording's `acc` is gravity alone


@dataclass(frozen=True)
class ImuRecording:
    """A row for each row of the gyroscope's file. Missing values are NaN."""

    time_s: Floats
    gyr: Floats  # rad/s
    acc: Floats  # m/s²
    mag: Floats | None  # µT, or the file's own unit where that is arbitrary or not given
    sensor: str = ""
    notes: tuple[str, ...] = ()  # what was inferred, left out or found wrong, for the user to see
    causes: tuple[str, ...] = ()  # the codes of what was found wrong
    on_board: OnBoard | None = None  # `gyr` is then worked out from it

    @property
    def complaints(self) -> list[str]:
        """The notes that name its causes."""
        return [note for note in self.notes if note.endswith(tuple(f"[{code}]" for code in self.causes))]


@dataclass(frozen=True)
class Instrument:
    """A gyroscope, accelerometer or magnetometer on its own rows, with nothing interpolated."""

    time_s: Floats
    values: Floats  # (row, axis), NaN where missing
    axes: str  # such as "xyz" or "z"
    unit: str  # rad/s, m/s2, uT or au


@dataclass(frozen=True)
class Instruments:
    """Whatever a recording has of one sensor."""

    by_quantity: dict[str, Instrument]  # gyr, acc or mag
    sensor: str = ""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Hints:
    rate_hz: float | None = None
    gyr_unit: str | None = None
    acc_unit: str | None = None
    time_unit: str | None = None
    columns: tuple[str, ...] | None = None
    shared_counter: bool = False  # times count from the counter's zero, so that several files line up
    partial: bool = False  # any instruments and any of their axes will do
    orientations: bool = False  # a sensor's own orientations will do in place of a gyroscope
    use_mag: bool = True  # or else what is wrong with the magnetometer does not matter
    mends_acc_scale: bool = False  # which whoever calibrates the sensor must see as it is
    corrections: Corrections = field(default_factory=Corrections)

"""One sensor's recording, and what a user can say about a file that does not say it itself."""

from dataclasses import dataclass, field

from suitd.base.arrays import Floats, Ints


@dataclass(frozen=True)
class ImuRecording:
    """A row for each row of the gyroscope's file. Missing values are NaN."""

    time_s: Floats
    gyr: Floats  # rad/s
    acc: Floats  # m/s²
    mag: Floats | None  # µT, or the file's own unit where that is arbitrary or not given
    sensor: str = ""
    notes: tuple[str, ...] = ()  # what was inferred or left out, for the user to see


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


@dataclass
class Stream:
    """What one file holds of one sensor, in the file's units."""

    values: dict[str, Floats]  # by quantity: time and counter (row,), the others (row, 3)
    units: dict[str, str]  # by quantity, where the file or its format says
    rate_hz: float | None = None
    plain: bool = False  # the documented gyr_x, acc_x header, which means SI
    lines: Ints | None = None
    notes: list[str] = field(default_factory=list)
    axes: dict[str, str] = field(default_factory=dict)  # by quantity; "xyz" unless partial reading found fewer
    own_names: bool = False  # gyr_x and acc_x, as in the plain header, whatever the clock

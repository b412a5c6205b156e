"""What the readers of all formats give: signals in the file's own units, and what times them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from suitd.base.arrays import Floats, Ints
from suitd.base.progress import Progress


@dataclass(frozen=True)
class Stamps:
    values: Floats
    unit: str | None  # where the file or its format says
    heading: str = ""


@dataclass(eq=False)
class SignalTiming:
    """All that a file says about the times of some rows. Signals on the same rows share one."""

    count: int
    clocks: list[Stamps] = field(default_factory=list)  # the likeliest first
    counter: Floats | None = None
    counts_samples: bool | None = None  # whether the counter goes up by one for each, where the format settles that
    rate_hz: float | None = None
    lines: Ints | None = None
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Signal:
    values: Floats  # (row, axis); an orientation's are w x y z
    timing: SignalTiming
    unit: str | None = None  # where the file or its format says
    axes: str = "xyz"  # fewer where partial reading found fewer
    own_names: bool = False  # gyr_x and acc_x, as in the plain header
    plain: bool = False  # ...and time_s too, which means SI


@dataclass(frozen=True)
class Channel:
    """A signal that a file offers, before it is read."""

    quantity: str  # gyr, acc, mag, linear (without gravity, by its name), gravity or orientation
    sensor: str  # the file's own name for it, if it has one
    title: str  # to tell users which was taken
    columns: tuple[int, ...] = ()  # or whatever else finds it in its file
    rank: int = 0  # among several of one sensor and quantity, the lowest is tried first


class ImuFile(Protocol):
    name: str
    headings: list[str]
    channels: list[Channel]

    def read(self, channels: Sequence[Channel], progress: Progress) -> list[Signal]: ...

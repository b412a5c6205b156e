"""What the server needs from any source of samples."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from suitd.base.address import Address
from suitd.base.samples import BATTERY_UNKNOWN, RSSI_UNKNOWN, Deliver, Sample
from suitd.base.settings import Settings
from suitd.jit.records import Records


class Mark(NamedTuple):
    """A moment that another program pointed out."""

    host_ns: int
    label: str


class Input(ABC):
    hold_s: float = 1.0
    """How long the input can go unpolled without losing anything."""
    place: str
    """Where the samples come from, for people to read."""
    problem: str | None = None
    """What is wrong just now, with its remedy."""

    @staticmethod
    def blank_samples(count: int) -> Records[Sample]:
        """An array of Sample to fill in, with battery and signal unknown."""
        samples = Sample.zeros(count)
        samples["battery_pct"], samples["rssi_dbm"] = BATTERY_UNKNOWN, RSSI_UNKNOWN
        return samples

    def expect(self, sensor_ids: Sequence[int]) -> None:  # noqa: B027
        """Other sensors are assigned now than when it was opened."""

    @abstractmethod
    def poll(self, deliver: Deliver) -> None:
        """Hand over what has arrived, as arrays of Sample that are valid during the call. Never blocks."""

    def marks(self) -> list[Mark]:
        """Those that have come since the last call, for the take. The event loop calls it, so it never blocks."""
        return []

    @abstractmethod
    def dropped(self) -> dict[str, int]:
        """Running counts by cause."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """For the status."""

    @abstractmethod
    def close(self) -> None: ...


class InputSettings(Settings):
    kind: str

    def claims(self) -> dict[str, str]:
        """By key, what no other input of this kind may have too."""
        return {}

    def listens_at(self) -> Address | None:
        """Its UDP port, if it has one of its own."""
        return None

    def excludes(self, other: "InputSettings") -> bool:
        """Whether the two cannot be open at once."""
        mine, theirs = self.listens_at(), other.listens_at()
        if mine and theirs and mine.port == theirs.port:
            return True
        return self.kind == other.kind and bool(self.claims().items() & other.claims().items())

    def check(self) -> None:
        """Raises what `open` would for its files, while its port or device is still another's."""

    def review(self, sensor_ids: Sequence[int]) -> list[str]:
        """Remarks for `suitd check`. Raises SuitdError if it cannot serve the sensors that are assigned."""
        return []

    @abstractmethod
    def open(self, sensor_ids: Sequence[int]) -> Input:
        """For the sensors that are assigned. Raises SuitdError with the key at fault in front."""

    def stand_in(self) -> Input | None:
        """If it has kernels: one that runs the same and touches no port or device, to compile them beforehand."""
        return None

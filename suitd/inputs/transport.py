"""What the server needs from any source of samples."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from suitd.base.arrays import Records
from suitd.base.settings import Settings


class Input(ABC):
    hold_s: float = 1.0
    """How long the input can go unpolled without losing anything."""

    @abstractmethod
    def poll(self, deliver: Callable[[Records], None]) -> None:
        """Hand over what has arrived, as arrays of SAMPLE that are valid during the call. Never blocks."""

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

    @abstractmethod
    def open(self, sensor_count: int) -> Input:
        """Raises SuitdError with the key at fault in front."""

"""What the server needs from any destination of poses."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import Field

from suitd.base.address import Address
from suitd.base.poses import Frame
from suitd.base.settings import Settings
from suitd.protocols.pose_stream import Format, PoseEncoder, Rotations


class Output(ABC):
    real_time: bool = False
    """Whether `expect` and `send` are quick enough for the real-time thread. If not, the event loop calls them."""

    def __init__(self) -> None:
        self.sent = 0  # poses
        self.dropped = 0
        self.problem: str | None = None

    def expect(self, subjects: Sequence[str]) -> None:  # noqa: B027
        """Who is in the frames, in the configuration's order. Called before the first frame, and after each change."""

    @abstractmethod
    def send(self, frame: Frame) -> None:
        """Never blocks: what cannot go now is dropped and counted."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """For the status: `kind`, and where the poses go."""

    @abstractmethod
    async def close(self) -> None: ...


class OutputSettings(Settings):
    kind: str
    rate_hz: float | None = Field(None, gt=0)
    subjects: list[str] | None = Field(None, min_length=1)

    def wanted(self) -> list[str] | None:
        """The subjects to which its frames are limited."""
        return self.subjects

    def destinations(self, segments: Mapping[str, Sequence[str]]) -> list[Address]:
        """The UDP ports to which it sends for those subjects."""
        return []

    def review(self, segments: Mapping[str, Sequence[str]]) -> list[str]:
        """From their segments, remarks for `suitd check`. Raises SuitdError with the key at fault in front."""
        return []

    def rehearse(self, frame: Frame) -> None:
        """Encode a frame with no socket, so that the output's kernels are loaded before the server is ready."""

    @abstractmethod
    async def open(self) -> Output:
        """Raises SuitdError with the key at fault in front. A consumer that is not there yet is no error."""


class PoseStreamSettings(OutputSettings):
    format: Format = "msgpack"
    rotations: Rotations = "global"
    positions: bool = False
    angles: bool = False

    def encoder(self) -> PoseEncoder:
        return PoseEncoder(self.format, self.rotations, positions=self.positions, angles=self.angles)

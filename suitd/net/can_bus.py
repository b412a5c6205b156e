"""A CAN bus as users describe it, and python-can's handle on it. Importing python-can is slow, so that waits."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from suitd.base.names import suggest
from suitd.base.settings import Settings

if TYPE_CHECKING:
    import can

_CONTROLLER_CLOCK_HZ, _SAMPLE_POINT_PCT = 80_000_000, 80.0


def _installed(interface: str) -> str:
    import can

    if interface not in can.VALID_INTERFACES:
        raise ValueError(
            f'python-can has no interface "{interface}"; {suggest(interface, sorted(can.VALID_INTERFACES))}'
        )
    return interface


class BusSettings(Settings):
    interface: Annotated[str, BeforeValidator(lambda text: str(text).strip().lower()), AfterValidator(_installed)] = (
        "socketcan"
    )
    channel: str | int = "can0"
    bitrate: int = Field(1_000_000, ge=10_000, le=1_000_000)
    fd: bool = False
    data_bitrate: int = Field(5_000_000, ge=125_000, le=16_000_000)
    options: dict[str, Any] = Field(default_factory=dict)

    def open_bus(self) -> "can.BusABC":
        """Raises whatever the interface does."""
        import can

        options: dict[str, Any] = {"bitrate": self.bitrate}
        if self.fd:  # interfaces differ in which of these they read
            timing = can.BitTimingFd.from_sample_point(
                _CONTROLLER_CLOCK_HZ, self.bitrate, _SAMPLE_POINT_PCT, self.data_bitrate, _SAMPLE_POINT_PCT
            )
            options |= {"fd": True, "data_bitrate": self.data_bitrate, "timing": timing}
        if self.interface == "slcan":
            from suitd.net.slcan import BufferedSlcan

            return BufferedSlcan(str(self.channel), **options | self.options)
        return can.Bus(self.channel, self.interface, ignore_config=True, **options | self.options)


def as_message(identifier: int, data: bytes) -> "can.Message":
    import can

    fd = len(data) > 8
    return can.Message(arbitration_id=identifier, data=data, is_extended_id=False, is_fd=fd, bitrate_switch=fd)

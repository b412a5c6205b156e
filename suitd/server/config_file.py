"""The tables and keys of the configuration file. docs/configuration.md describes them."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from suitd.base.address import DEFAULT_HTTP, Address, is_loopback
from suitd.base.settings import ListenAddress, Name, SensorId, Settings
from suitd.engine.engine import DEFAULT_REORDER_S, DEFAULT_STALE_AFTER_S
from suitd.engine.stage import DEFAULT_STAGES

Table = dict[str, Any]


def _metres(least: float, most: float) -> AfterValidator:
    def check(length: float) -> float:
        if not least <= length <= most:
            raise ValueError(f"{length:g} is not between {least:g} and {most:g}; give the length in metres")
        return length

    return AfterValidator(check)


def _loopback(address: Address) -> Address:
    if not is_loopback(address.host):
        raise ValueError(
            f'the API has no authentication, so it stays on this machine; write "127.0.0.1:{address.port}", '
            "and reach it from elsewhere through an SSH tunnel"
        )
    return address


class ServerTable(Settings):
    rate_hz: float = Field(100.0, ge=1, le=1000)
    state_dir: str = "state"
    workers: int | None = Field(None, ge=1, le=256)
    reorder_s: float = Field(DEFAULT_REORDER_S, ge=0, le=0.5)
    stale_after_s: float = Field(DEFAULT_STALE_AFTER_S, ge=0.02, le=10)
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["text", "json"] = "text"


class HttpTable(Settings):
    listen: Annotated[ListenAddress, AfterValidator(_loopback)] = DEFAULT_HTTP


class PipelineTable(Settings):
    filter: str = "default"
    stages: list[str] = Field(default_factory=lambda: list(DEFAULT_STAGES))


_Offset = Annotated[float, _metres(-3, 3)]


class SensorTable(Settings):
    id: SensorId
    forward: Literal["x", "y", "z", "+x", "+y", "+z", "-x", "-y", "-z"] | None = None
    offset_m: tuple[_Offset, _Offset, _Offset] | None = None
    filter: str | None = None


def _as_table(sensor: object) -> object:
    return sensor if isinstance(sensor, dict) else {"id": sensor}


class SubjectTable(Settings):
    name: Name
    skeleton: str = "human"
    height_m: Annotated[float, _metres(0.5, 2.8)] | None = None
    shoe_length_m: Annotated[float, _metres(0.08, 0.5)] | None = None
    filter: str | None = None
    stages: list[str] | None = None
    start_m: tuple[float, float] = (0.0, 0.0)
    lengths_m: dict[str, Annotated[float, _metres(0, 10)]] = Field(default_factory=dict)
    sensors: dict[str, Annotated[SensorTable, BeforeValidator(_as_table)]] = Field(default_factory=dict)


class ConfigFile(Settings):
    server: ServerTable = Field(default_factory=ServerTable)
    http: HttpTable = Field(default_factory=HttpTable)
    pipeline: PipelineTable = Field(default_factory=PipelineTable)
    # What keys these tables have depends on their `kind`.
    filter: dict[str, Table] = Field(default_factory=dict)
    stage: dict[str, Table] = Field(default_factory=dict)
    input: list[Table] = Field(default_factory=list)
    output: list[Table] = Field(default_factory=list)
    subject: list[SubjectTable] = Field(default_factory=list)

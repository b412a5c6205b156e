"""The tables and keys of the configuration file. docs/configuration.md describes them."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from suitd.base.address import DEFAULT_HTTP, Address, is_loopback
from suitd.base.settings import ListenAddress, Settings
from suitd.engine.description import PipelineFile, SubjectTable, Table
from suitd.engine.engine import DEFAULT_REORDER_S, DEFAULT_STALE_AFTER_S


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


class ConfigFile(PipelineFile):
    server: ServerTable = Field(default_factory=ServerTable)
    http: HttpTable = Field(default_factory=HttpTable)
    input: list[Table] = Field(default_factory=list)
    output: list[Table] = Field(default_factory=list)
    subject: list[SubjectTable] = Field(default_factory=list)

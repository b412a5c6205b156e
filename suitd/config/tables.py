"""The tables and keys of the configuration file. docs/configuration.md describes them."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from suitd.base.address import DEFAULT_HTTP, is_loopback
from suitd.base.settings import ListenAddress, Name, Settings, at_most
from suitd.engine.description import PipelineFile, SubjectTable, Table
from suitd.engine.engine import DEFAULT_REORDER_S, DEFAULT_STALE_AFTER_S

MAX_SUBJECTS = 500
MAX_TRANSPORTS = 1000  # inputs, and outputs: a hub and a receiver for everybody, and to spare

_SHARE_OUT = "share them among several servers that use one broker"


def _origin(text: str) -> str:
    if not re.fullmatch(r"https?://[^/\s*]+", origin := text.strip().lower().removesuffix("/")):
        raise ValueError(f'"{text}" is no origin; write the scheme, host and any port, such as "http://localhost:5173"')
    return origin


class ServerTable(Settings):
    node: Name | None = None
    rate_hz: float = Field(100.0, ge=1, le=1000)
    state_dir: str = "state"
    workers: int | None = Field(None, ge=1, le=256)
    reorder_s: float = Field(DEFAULT_REORDER_S, ge=0, le=0.5)
    stale_after_s: float = Field(DEFAULT_STALE_AFTER_S, ge=0.02, le=10)
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["text", "json"] = "text"


class HttpTable(Settings):
    listen: ListenAddress = DEFAULT_HTTP
    token_file: str | None = None
    tls_cert_file: str | None = None
    tls_key_file: str | None = None
    allowed_hosts: list[str] = Field(default_factory=list)
    allowed_origins: list[Annotated[str, AfterValidator(_origin)]] = Field(default_factory=list)

    @model_validator(mode="after")
    def _is_guarded(self) -> Self:
        if not (is_loopback(self.listen.host) or self.token_file):
            raise ValueError(
                f"other machines can reach listen = {self.listen}, so it needs a token; "
                'add token_file = "token", and make that file with `openssl rand -hex 24`'
            )
        if self.tls_key_file and not self.tls_cert_file:
            raise ValueError("tls_key_file is of no use alone; add tls_cert_file")
        return self


class ConfigFile(PipelineFile):
    server: ServerTable = Field(default_factory=ServerTable)
    http: HttpTable = Field(default_factory=HttpTable)
    input: Annotated[list[Table], at_most(MAX_TRANSPORTS, "inputs", _SHARE_OUT)] = Field(default_factory=list)
    output: Annotated[list[Table], at_most(MAX_TRANSPORTS, "outputs", _SHARE_OUT)] = Field(default_factory=list)
    subject: Annotated[list[SubjectTable], at_most(MAX_SUBJECTS, "subjects", _SHARE_OUT)] = Field(default_factory=list)

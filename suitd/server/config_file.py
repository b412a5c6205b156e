"""The tables and keys of the configuration file. docs/configuration.md describes them."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from suitd.base.address import DEFAULT_HTTP, is_loopback
from suitd.base.settings import ListenAddress, Name, Settings
from suitd.engine.description import PipelineFile, SubjectTable, Table
from suitd.engine.engine import DEFAULT_REORDER_S, DEFAULT_STALE_AFTER_S

MAX_SUBJECTS = 500


def _origin(text: str) -> str:
    if not re.fullmatch(r"https?://[^/\s*]+", origin := text.strip().lower().removesuffix("/")):
        raise ValueError(f'"{text}" is no origin; write the scheme, host and any port, such as "http://localhost:5173"')
    return origin


def _not_too_many(tables: Any) -> Any:
    if isinstance(tables, list) and len(tables) > MAX_SUBJECTS:
        raise ValueError(
            f"a server takes {MAX_SUBJECTS} subjects at most; share them among several that use one broker"
        )
    return tables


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
    input: list[Table] = Field(default_factory=list)
    output: list[Table] = Field(default_factory=list)
    subject: Annotated[list[SubjectTable], BeforeValidator(_not_too_many)] = Field(default_factory=list)

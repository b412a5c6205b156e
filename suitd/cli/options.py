"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from suitd.base.address import Address
from suitd.base.errors import SuitdError

ConfigFile = Annotated[Path, typer.Option("--config", "-c", metavar="FILE", help="The TOML configuration.")]
Server = Annotated[str, typer.Option(metavar="HOST:PORT", envvar="SUITD_SERVER", help="The server's HTTP address.")]
Duration = Annotated[float | None, typer.Option(min=0, metavar="S", help="Stop after this many seconds.")]
BadNetwork = Annotated[bool, typer.Option("--bad-network", help="Add 10 ms of jitter, 5% loss, duplicates and stalls.")]
BvhFile = Annotated[Path | None, typer.Option(metavar="FILE", help="Perform this BVH file, not a generated walk.")]


def address_option(option: str, text: str) -> Address:
    try:
        return Address.parse(text.removeprefix("http://").rstrip("/"))
    except ValueError as error:
        raise SuitdError(f"{option}: {error}") from None

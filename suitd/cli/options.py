"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from suitd.base.address import Address
from suitd.base.errors import SuitdError

DEFAULT_CONFIG = Path("suitd.toml")

ConfigFile = Annotated[Path, typer.Option("--config", "-c", metavar="FILE", help="The TOML configuration.")]
Server = Annotated[str, typer.Option(metavar="HOST:PORT", envvar="SUITD_SERVER", help="The server's HTTP address.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Duration = Annotated[float | None, typer.Option(min=0, metavar="S", help="Stop after this many seconds.")]
BadNetwork = Annotated[bool, typer.Option("--bad-network", help="Add 10 ms of jitter, 5% loss, duplicates and stalls.")]
BvhFile = Annotated[Path | None, typer.Option(metavar="FILE", help="Perform this BVH file, not a generated walk.")]
FilterSettings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting of the filter; may be repeated.")
]
Rate = Annotated[float | None, typer.Option(metavar="HZ", help="The sample rate, in place of the file's times.")]
GyrUnit = Annotated[str | None, typer.Option(metavar="UNIT", help="rad/s or deg/s, in place of what the file says.")]
AccUnit = Annotated[str | None, typer.Option(metavar="UNIT", help="m/s2, g or mg.")]
TimeUnit = Annotated[str | None, typer.Option(metavar="UNIT", help="s, ms, us or ns.")]
SensorInFile = Annotated[str | None, typer.Option(metavar="NAME", help="Which one, if the file holds several.")]
Columns = Annotated[
    str | None,
    typer.Option(metavar="NAMES", help="In place of the header, such as time_s,gyr_x,...; - skips a column."),
]


def address_option(option: str, text: str) -> Address:
    try:
        return Address.parse(text.removeprefix("http://").rstrip("/"))
    except ValueError as error:
        raise SuitdError(f"{option}: {error}") from None


def settings_option(pairs: list[str] | None, option: str = "--set") -> dict[str, str]:
    for pair in pairs or ():
        if "=" not in pair:
            raise SuitdError(f'{option}: "{pair}" has no value; write KEY=VALUE')
    return {key.strip(): value.strip() for key, _, value in (pair.partition("=") for pair in pairs or ())}


def refuse_overwrite(source: Path, output: Path) -> None:
    if output.is_file() and source.exists() and output.samefile(source):
        raise SuitdError(f"{output} is an input, such as the recording itself; choose another name with -o")

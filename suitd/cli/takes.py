"""`suitd record`, `suitd replay` and `suitd reprocess`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from suitd.base.address import DEFAULT_HTTP, is_loopback
from suitd.base.errors import SuitdError
from suitd.cli.connect import client_of
from suitd.cli.options import AsJson, FilterSettings, Server, address_option, settings_option

TakeFile = Annotated[Path, typer.Argument(metavar="TAKE", help="An .mcap file from the server's recordings folder.")]
Subjects = Annotated[list[str] | None, typer.Option("--subject", help="Only this subject; may be repeated.")]

record = typer.Typer(help="Start, stop, list and fetch a running server's takes.", no_args_is_help=True)


def _describe(take: dict[str, Any]) -> str:
    return f"{take['name']}: {take['duration_s']:.1f} s, {take['size_bytes'] / 1e6:.1f} MB, in {take['path']}"


@record.command()
def start(
    name: Annotated[str | None, typer.Argument(help="By default, the date and time.")] = None,
    subjects: Subjects = None,
    server: Server = str(DEFAULT_HTTP),
) -> None:
    """Begin a take."""
    take = client_of(server).start_recording(name, subjects or None)
    print(f"Recording to {take['path']}; `suitd record stop` ends it.")


@record.command()
def stop(server: Server = str(DEFAULT_HTTP)) -> None:
    """End the take, and wait until it is on the disk."""
    take = client_of(server).stop_recording()
    print(_describe(take))
    if take["error"]:
        raise SuitdError(take["error"])


@record.command("list")
def list_takes(server: Server = str(DEFAULT_HTTP), as_json: AsJson = False) -> None:
    """List the finished takes, newest first."""
    takes = client_of(server).recordings()
    lines = [_describe(take) + ("" if take["complete"] else f" ({take['error'] or 'cut short'})") for take in takes]
    print(json.dumps(takes, indent=1) if as_json else "\n".join(lines) or "There are no takes yet.")


@record.command()
def fetch(
    name: str,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help=".mcap, .bvh, .glb, .csv or .sto")],
    subject: Annotated[str | None, typer.Option(help="Whose motion to export, if the take has several.")] = None,
    server: Server = str(DEFAULT_HTTP),
) -> None:
    """Download a take, or an export of it."""
    from suitd.files.atomic import replacing

    if output.suffix.lower() == ".mcap" and output.exists():
        raise SuitdError(f"{output} exists, and a take is never overwritten; choose another name")
    try:
        with replacing(output.resolve()) as file:
            client_of(server).download(name, output.suffix[1:].lower(), subject, file)
    except OSError as error:
        raise SuitdError(f"{output}: cannot write it: {error.strerror}; choose another place with -o") from None


def replay(
    take: TakeFile,
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", metavar="FILE", help="Send to this configuration's outputs, not the take's."),
    ] = None,
    speed: Annotated[float, typer.Option(min=0.001, max=1e6, help="2 is twice as fast.")] = 1.0,
    loop: Annotated[bool, typer.Option("--loop", help="Begin again at the end, until Ctrl-C.")] = False,
    subjects: Subjects = None,
    listen: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Also serve the WebSocket stream.")] = None,
) -> None:
    """Stream a take's poses to the outputs."""
    from suitd.base.logs import configure_logs
    from suitd.base.settings import blame, read_toml, validate
    from suitd.config.tables import HttpTable
    from suitd.files.take.reader import Take
    from suitd.server import replay as player
    from suitd.server.daemon import run_until_signalled

    source, address = Take(take), address_option("--listen", listen) if listen else None
    if address and not is_loopback(address.host):
        raise SuitdError(f"--listen: a replay has no authentication; write 127.0.0.1:{address.port}")
    names = [source.choose(name) for name in subjects or source.subjects]
    table = read_toml(config) if config else source.configuration
    with blame(config or take):
        outputs = player.outputs_for(table, (config or take).absolute().parent, names)
        origins = table.get("http", {}).get("allowed_origins", [])
        http = validate(HttpTable, {"listen": address, "allowed_origins": origins}, "http") if address else None
    if not config and any(getattr(each, "uses_secrets", False) for each in outputs):
        # A take may come from anybody, and must not be able to have this machine's files sent to a broker.
        raise SuitdError(f"{take}: its outputs log in with secrets; name the configuration with --config")
    if not (outputs or address):
        raise SuitdError(f"{config or take} has no [[output]] for these subjects; name a configuration with --config")
    configure_logs()
    run_until_signalled(player.replay(source, outputs, names, speed=speed, loop=loop, http=http))
    for note in source.notes:
        print(f"note: {note}", file=sys.stderr)


def reprocess(
    take: TakeFile,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The new take, an .mcap file.")],
    filter_name: Annotated[str | None, typer.Option("--filter", metavar="NAME", help="For every sensor.")] = None,
    settings: FilterSettings = None,
    stages: Annotated[str | None, typer.Option(metavar="NAMES", help="All stages in order, with commas.")] = None,
    smooth: Annotated[bool, typer.Option("--smooth", help="Filter both ways in time.")] = False,
    subjects: Subjects = None,
) -> None:
    """Solve a take's samples again into a new take: as recorded, or with another filter or the smoother."""
    from suitd.cli.progress import ProgressLine
    from suitd.lab import reprocess as lab

    if output.suffix.lower() != ".mcap":
        raise SuitdError(f"{output}: the result is a take; name it .mcap, and then use `suitd export`")
    line = ProgressLine()
    notes = lab.reprocess(
        take,
        output,
        subjects=subjects,
        filter=filter_name,
        filter_settings=settings_option(settings),
        stages=[name.strip() for name in stages.split(",")] if stages else None,
        smooth=smooth,
        progress=line.phase("reprocessing"),
    )
    for note in notes:
        line.say(f"note: {note}")
    line.say(f"Wrote {output}.")

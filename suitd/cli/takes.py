"""The commands that work on a take's file: `suitd review`, `trim`, `replay` and `reprocess`."""

import json
import math
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from suitd.base.address import Address, is_loopback
from suitd.base.errors import SuitdError
from suitd.base.platforms import require_server_platform
from suitd.cli.export import FromTime, ToTime
from suitd.cli.options import AsJson, FilterSettings, address_option, settings_option

if TYPE_CHECKING:
    from suitd.outputs.transport import OutputSettings

TakeFile = Annotated[Path, typer.Argument(metavar="TAKE", help="An .mcap file from the server's recordings folder.")]
Subjects = Annotated[list[str] | None, typer.Option("--subject", help="Only this subject; may be repeated.")]

_MAX_TROUBLES = 20


def quality_line(quality: Mapping[str, Any]) -> str:
    return f"{quality['grade']}: {quality['text']}"


def survey_text(survey: Mapping[str, Any]) -> str:
    troubles = sorted(survey["troubles"], key=lambda each: each["from_s"] - each["to_s"])
    lines = [(each["from_s"], f"{each['kind']} until {each['to_s']:.2f} s") for each in troubles[:_MAX_TROUBLES]]
    timeline = sorted([*lines, *((each["time_s"], f"marker: {each['label']}") for each in survey["markers"])])
    more = [f"and {len(troubles) - _MAX_TROUBLES} shorter troubles (--json lists them)"] * (
        len(troubles) > _MAX_TROUBLES
    )
    return "\n".join(
        [quality_line(survey["quality"]), *(f"{time_s:8.2f} s  {text}" for time_s, text in timeline), *more]
    )


def review(take: TakeFile, as_json: AsJson = False) -> None:
    """Say how good a take is, and list its markers and troubles."""
    from suitd.files.take.reader import Take
    from suitd.files.take.survey import survey

    found = survey(Take(take))
    print(json.dumps(found, indent=1) if as_json else survey_text(found))


def trim(
    take: TakeFile,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The new take, an .mcap file.")],
    from_s: FromTime = None,
    to_s: ToTime = None,
) -> None:
    """Copy a part of a take into a new one."""
    from suitd.cli.progress import ProgressLine
    from suitd.files.take import trim as trimmer
    from suitd.files.take.reader import Take

    if output.suffix.lower() != ".mcap":
        raise SuitdError(f"{output}: the result is a take; name it .mcap, or use `suitd export --from --to`")
    source, line = Take(take), ProgressLine()
    trimmer.trim(source, output, from_s or 0.0, to_s, line.phase("trimming"))
    for note in source.notes:
        line.say(f"note: {note}")
    line.say(f"Wrote {output}.")


def replay(
    take: TakeFile,
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", metavar="FILE", help="Send to this configuration's outputs, not the take's."),
    ] = None,
    speed: Annotated[float, typer.Option(min=0.001, max=1e6, help="2 is twice as fast.")] = 1.0,
    loop: Annotated[bool, typer.Option("--loop", help="Begin again at the end, until Ctrl-C.")] = False,
    subjects: Subjects = None,
    from_s: FromTime = None,
    to_s: ToTime = None,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Of the console and the WebSocket; by default a free port.")
    ] = None,
    stay: Annotated[
        bool | None, typer.Option("--stay/--no-stay", help="Keep the console after the end; the default in a terminal.")
    ] = None,
    mix: Annotated[bool, typer.Option("--mix", help="Send even where a running server does.")] = False,
) -> None:
    """Stream a take's poses to the outputs, and serve the console to look at it."""
    require_server_platform("replay")
    from suitd.base.logs import configure_logs
    from suitd.base.settings import blame, read_toml, validate
    from suitd.config.tables import HttpTable
    from suitd.files.take.reader import Take
    from suitd.server import replay as player
    from suitd.server.daemon import run_until_signalled

    source, address = Take(take), address_option("--listen", listen) if listen else Address("127.0.0.1", 0)
    if not is_loopback(address.host):
        raise SuitdError(f"--listen: a replay has no authentication; write 127.0.0.1:{address.port}")
    names = [source.choose(name) for name in subjects or source.subjects]
    table = read_toml(config) if config else source.configuration
    with blame(config or take):
        outputs = player.outputs_for(table, (config or take).absolute().parent, names)
        origins = table.get("http", {}).get("allowed_origins", [])
        http = validate(HttpTable, {"listen": address, "allowed_origins": origins}, "http")
    if not config and any(getattr(each, "uses_secrets", False) for each in outputs):
        # A take may come from anybody, and must not be able to have this machine's files sent to a broker.
        raise SuitdError(f"{take}: its outputs log in with secrets; name the configuration with --config")
    stay = sys.stdout.isatty() if stay is None else stay
    if not (outputs or listen or stay):
        raise SuitdError(
            f"{config or take} has no [[output]] for these subjects; "
            "name a configuration with --config, or give --stay for the console"
        )
    if not mix:
        outputs = _apart_from_servers(outputs, has_viewer=bool(listen or stay))
    configure_logs()
    playing = player.Playing(speed, loop, from_s or 0.0, math.inf if to_s is None else to_s, stay)
    run_until_signalled(player.replay(source, outputs, names, playing, http))
    for note in source.notes:
        print(f"note: {note}", file=sys.stderr)


def _apart_from_servers(outputs: list["OutputSettings"], *, has_viewer: bool) -> list["OutputSettings"]:
    from suitd.server.output_claims import claimed_by_a_server

    claimed = claimed_by_a_server(outputs)
    free = [each for each in outputs if each not in claimed]
    if claimed:
        places = ", ".join(
            f"{each.kind} {getattr(each, 'target', None) or getattr(each, 'broker', '')}" for each in claimed
        )
        text = f"a running server sends to {places}, so the replay does not; stop the server, or give --mix"
        if not (free or has_viewer):
            raise SuitdError(text)
        print(f"note: {text}", file=sys.stderr)
    return free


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

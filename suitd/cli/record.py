"""`suitd record`: a running server's takes."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from suitd.base.address import DEFAULT_HTTP
from suitd.base.errors import SuitdError
from suitd.base.names import suggest
from suitd.cli.connect import client_of
from suitd.cli.export import (
    Everyone,
    ExportedSubject,
    FrameRate,
    FromTime,
    RigName,
    RotationOrder,
    Together,
    ToTime,
    TPose,
    Units,
)
from suitd.cli.options import AsJson, Server
from suitd.cli.takes import Subjects, quality_line, survey_text
from suitd.client.api import ApiClient, RefusedError

app = typer.Typer(help="Record, review, export and tidy a running server's takes.", no_args_is_help=True)


def _describe(take: dict[str, Any]) -> str:
    return f"{take['name']}: {take['duration_s']:.1f} s, {take['size_bytes'] / 1e6:.1f} MB, in {take['path']}"


def _room_left(client: ApiClient) -> list[str]:
    minutes = client.status().get("disk", {}).get("minutes_left")
    return [] if minutes is None else [f"The disk has room for {minutes:,} more minutes."]


@app.command()
def start(
    name: Annotated[str | None, typer.Argument(help="By default, the date and time.")] = None,
    subjects: Subjects = None,
    server: Server = str(DEFAULT_HTTP),
) -> None:
    """Begin a take."""
    client = client_of(server)
    take = client.start_recording(name, subjects or None)
    print(f"Recording to {take['path']}; `suitd record stop` ends it.", *_room_left(client))


@app.command()
def mark(
    label: Annotated[str | None, typer.Argument(help="By default, its number.")] = None,
    server: Server = str(DEFAULT_HTTP),
) -> None:
    """Mark this moment of the take."""
    marker = client_of(server).mark(label)
    print(f"{marker['label']}, at {marker['time_s']:.1f} s.")


@app.command()
def stop(server: Server = str(DEFAULT_HTTP)) -> None:
    """End the take, wait until it is on the disk, and say how good it is."""
    client = client_of(server)
    take = client.stop_recording()
    print(_describe(take), flush=True)
    if take["error"]:
        raise SuitdError(take["error"])
    print(quality_line(client.survey(take["name"])["quality"]))


@app.command("list")
def list_takes(server: Server = str(DEFAULT_HTTP), as_json: AsJson = False) -> None:
    """List the finished takes with their quality, newest first."""
    client = client_of(server)
    takes = client.recordings(wait=True)
    if as_json:
        print(json.dumps(takes, indent=1))
        return
    for take in takes:
        print(_describe(take) + ("" if take["complete"] else f" ({take['error'] or 'cut short'})"))
        if take.get("quality"):
            print(f"  {quality_line(take['quality'])}")
    print(*["There are no takes yet."] * (not takes), *_room_left(client))


@app.command()
def show(name: str, server: Server = str(DEFAULT_HTTP), as_json: AsJson = False) -> None:
    """Say how good a take is, and list its markers and troubles."""
    survey = client_of(server).survey(name)
    print(json.dumps(survey, indent=1) if as_json else survey_text(survey))


@app.command()
def fetch(
    name: str,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help=".mcap, .foxglove.mcap, or as for `suitd export`.")
    ],
    subject: ExportedSubject = None,
    everyone: Everyone = False,
    together: Together = False,
    rig: RigName = None,
    rate: FrameRate = None,
    from_s: FromTime = None,
    to_s: ToTime = None,
    t_pose: TPose = False,
    units: Units = None,
    rotation_order: RotationOrder = None,
    server: Server = str(DEFAULT_HTTP),
) -> None:
    """Download a take, or an export of it."""
    client, is_whole = client_of(server), _format_of(output) == "mcap"
    if output.suffix.lower() == ".mcap" and output.exists():
        raise SuitdError(f"{output} exists, and a take is never overwritten; choose another name")
    if everyone and subject is not None:
        raise SuitdError("give --subject or --all, not both")
    options = {
        "together": together,
        "rig": rig,
        "rate_hz": rate,
        "from_s": from_s,
        "to_s": to_s,
        "t_pose": t_pose,
        "units": units,
        "rotation_order": rotation_order,
    }
    outputs: dict[str | None, Path] = {subject: output}
    if everyone and not is_whole:
        from suitd.files.export.exporter import path_for_subject

        subjects = next((each["subjects"] for each in client.recordings() if each["name"] == name), None)
        outputs = {each: path_for_subject(output, each) for each in subjects} if subjects else outputs
    failures = {}
    for each, path in outputs.items():
        try:
            _download(client, name, each, path, options)
        except RefusedError as error:  # one subject without poses must not cost the others their files
            failures[str(error)] = error
    if failures:
        raise SuitdError("\n".join(failures))


def _format_of(output: Path) -> str:
    name = output.name.lower()
    return next((each for each in ("csv.gz", "foxglove.mcap") if name.endswith(f".{each}")), output.suffix[1:].lower())


def _download(client: ApiClient, name: str, subject: str | None, output: Path, options: dict[str, Any]) -> None:
    from suitd.files.atomic import replacing

    try:
        with replacing(output.resolve()) as file:
            notes = client.download(name, _format_of(output), subject, file, **options)
    except OSError as error:
        raise SuitdError(f"{output}: cannot write it: {error.strerror}; choose another place with -o") from None
    for note in notes:
        print(f"note: {note}", file=sys.stderr)


@app.command()
def rename(name: str, new_name: str, server: Server = str(DEFAULT_HTTP)) -> None:
    """Give a take another name."""
    print(f"It is now {client_of(server).rename_take(name, new_name)}.")


@app.command()
def trim(
    name: str,
    from_s: FromTime = None,
    to_s: ToTime = None,
    copy: Annotated[str | None, typer.Option("--as", metavar="NAME", help="Make a new take of the part.")] = None,
    server: Server = str(DEFAULT_HTTP),
) -> None:
    """Keep only a part of a take. The whole goes to the bin."""
    if from_s is None and to_s is None:
        raise SuitdError("nothing would be cut off; give --from, --to or both")
    trimmed = client_of(server).trim_take(name, from_s or 0.0, to_s, copy)
    print(f"The part is now {trimmed['name']}" + (", and the whole take is in the bin." if trimmed["bin_id"] else "."))


@app.command()
def delete(name: str, server: Server = str(DEFAULT_HTTP)) -> None:
    """Move a take to the bin."""
    client_of(server).delete_take(name)
    print(f"{name} is in the bin; `suitd record restore` brings it back.")


@app.command()
def restore(
    name: Annotated[str, typer.Argument(help="Of several with this name, the last deleted; or an id in the bin.")],
    server: Server = str(DEFAULT_HTTP),
) -> None:
    """Bring a take back from the bin."""
    client = client_of(server)
    binned = client.binned_takes()
    if (found := next((each for each in binned if name in (each["name"], each["id"])), None)) is None:
        raise SuitdError(f'the bin has no take "{name}"; {suggest(name, (each["name"] for each in binned))}')
    print(f"It is back as {client.restore_take(found['id'])}.")


@app.command("bin")
def list_bin(
    empty: Annotated[bool, typer.Option("--empty", help="Destroy them for good.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False,
    server: Server = str(DEFAULT_HTTP),
) -> None:
    """List the deleted takes."""
    client = client_of(server)
    binned = client.binned_takes()
    for take in binned:
        print(f"{take['name']}: {take['size_bytes'] / 1e6:.1f} MB, deleted at {take['deleted_at']}, id {take['id']}")
    if binned and empty and (yes or typer.confirm("Destroy these for good?")):
        for take in binned:
            client.purge_take(take["id"])
        binned = []
    if not binned:
        print("The bin is empty.")

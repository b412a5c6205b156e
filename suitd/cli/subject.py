"""`suitd subject`: set a running server's subjects up without editing a file."""

import json
import sys
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from suitd.base.address import DEFAULT_HTTP
from suitd.base.errors import SuitdError
from suitd.base.everyday_words import segment_named
from suitd.base.names import suggest
from suitd.base.text_file import read_bytes
from suitd.body.measures import read_height, read_shoe
from suitd.cli.connect import client_of
from suitd.cli.options import Server
from suitd.client.api import ApiClient

app = typer.Typer(help="Add subjects and assign their sensors on a running server.", no_args_is_help=True)

_Height = Annotated[str | None, typer.Option("--height", metavar="M", help="In metres, or such as 175cm or 5'9.")]
_Shoe = Annotated[
    str | None,
    typer.Option(
        "--shoe-length", "--shoe", metavar="M", help="Outside, heel to toe, in metres; or such as 28cm or EU42."
    ),
]
_Start = Annotated[tuple[float, float] | None, typer.Option("--start", metavar="X Y", help="Where in the scene.")]
_Filter = Annotated[str | None, typer.Option("--filter", metavar="NAME")]
_SHAKE_WITHIN_S = 60.0
_ALONE_FOR_S = 0.5  # two that are shaken together do not count as shaken from the same instant
_MAX_SPREADSHEET_BYTES = 4 << 20


def _given(**keys: Any) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def _measures(height: str | None, shoe: str | None, known_height_m: float | None = None) -> dict[str, Any]:
    """In metres. Says what it has assumed."""
    found = {} if height is None else {"height_m": read_height(height, "m")}
    if shoe is not None:
        found["shoe_length_m"] = read_shoe(shoe, found["height_m"].metres if found else known_height_m, "m")
    for note in filter(None, (each.note for each in found.values())):
        print(f"note: {note}", file=sys.stderr)
    return {key: each.metres for key, each in found.items()}


@app.command()
def add(
    name: str,
    height: _Height = None,
    shoe_length: _Shoe = None,
    start: _Start = None,
    filter_name: _Filter = None,
    skeleton: Annotated[str | None, typer.Option(metavar="NAME", help="(default: human)")] = None,
    server: Server = str(DEFAULT_HTTP),
) -> None:
    """Add a subject, with no sensors yet."""
    keys = _measures(height, shoe_length) | _given(start_m=start, filter=filter_name, skeleton=skeleton)
    print(f"Added {client_of(server).add_subject(name, keys)['name']}.")


@app.command("import")
def import_people(
    spreadsheet: Annotated[Path, typer.Argument(help="Excel, OpenDocument or CSV, with names and heights.")],
    replace: Annotated[bool, typer.Option("--replace", help="Remove everybody who is not in it.")] = False,
    hand_out: Annotated[bool, typer.Option("--hand-out", help="Give the free suits to those who have none.")] = False,
    skip_problems: Annotated[
        bool, typer.Option("--skip-problems", help="Leave out the rows that cannot be used.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show what would be done.")] = False,
    server: Server = str(DEFAULT_HTTP),
) -> None:
    """Add the people of a spreadsheet, each on a spot of their own and in the suit that it names."""
    data, client = read_bytes(spreadsheet, _MAX_SPREADSHEET_BYTES), client_of(server)
    done = client.import_people(data, replace=replace, hand_out=hand_out, skip_problems=skip_problems, dry_run=dry_run)
    for note in done["notes"]:
        print(f"note: {note}", file=sys.stderr)
    usable = [each for each in done["people"] if not each["problem"]]
    for person in done["people"]:
        for note in person["notes"] + [f"left out: {person['problem']}"] * bool(person["problem"]):
            print(f"note: row {person['row']}: {note}", file=sys.stderr)
    for person in usable:
        shoe = person["shoe_length_m"] and f"shoe {100 * person['shoe_length_m']:.1f} cm"
        print(
            f"{person['name']}: "
            + ", ".join(filter(None, (f"{100 * person['height_m']:.0f} cm", shoe, person["suit"])))
        )
    updated = sum(each["known"] for each in usable)
    counts = f"{len(usable) - updated} added, {updated} updated, {len(done['removed'])} removed"
    print(f"Nothing has changed; there would be {counts}." if dry_run else f"{counts}.")


@app.command()
def rename(name: str, new_name: str, server: Server = str(DEFAULT_HTTP)) -> None:
    """Give a subject another name. The sensors and the calibration stay."""
    print(f"{name} is now {client_of(server).change_subject(name, {'name': new_name})['name']}.")


@app.command()
def spread(server: Server = str(DEFAULT_HTTP)) -> None:
    """Give everybody a starting spot of their own, two metres from the next."""
    client_of(server).spread_out()
    print("Everybody has a spot of their own.")


@app.command("set")
def change(
    name: str,
    height: _Height = None,
    shoe_length: _Shoe = None,
    start: _Start = None,
    filter_name: _Filter = None,
    clear: Annotated[
        list[str] | None, typer.Option(metavar="KEY", help="Back to its default, such as start_m.")
    ] = None,
    server: Server = str(DEFAULT_HTTP),
) -> None:
    """Change a subject's measurements or filter."""
    client = client_of(server)
    known_height_m = client.subject(name)["settings"].get("height_m") if shoe_length and not height else None
    keys = dict.fromkeys(clear or ()) | _measures(height, shoe_length, known_height_m)
    keys |= _given(start_m=start, filter=filter_name)
    if not keys:
        raise SuitdError("nothing to change; give an option, such as --height 1.7")
    client.change_subject(name, keys)
    print(f"Changed {name}.")


@app.command()
def remove(name: str, server: Server = str(DEFAULT_HTTP)) -> None:
    """Remove a subject. Its takes stay, and its calibration is put away."""
    client_of(server).remove_subject(name)
    print(f"Removed {name}.")


@app.command()
def assign(
    name: str,
    segment: Annotated[str | None, typer.Argument(help="By default, each bare segment of a full suit in turn.")] = None,
    sensor: Annotated[
        str | None,
        typer.Argument(
            help="Its id, or the end that the console shows; by default, the unassigned one that you shake."
        ),
    ] = None,
    move: Annotated[bool, typer.Option("--move", help="Take it from where it is assigned.")] = False,
    server: Server = str(DEFAULT_HTTP),
) -> None:
    """Put a sensor on a segment, in place of any that is there."""
    client = client_of(server)
    subject = client.subject(name)
    worn = [each["segment"] for each in subject["sensors"]]
    for each in [segment] if segment else [bare for bare in subject["full_suit"] if bare not in worn]:
        if not sensor:
            print(f"Shake the sensor for {each}. Ctrl-C stops.", flush=True)
        chosen = sensor or _wait_for_a_shake(client)
        client.assign(name, each, chosen, move=move)
        print(f"{chosen} is on {each} of {name}.", flush=True)


def _wait_for_a_shake(client: ApiClient) -> str:
    given_up_s = time.monotonic() + _SHAKE_WITHIN_S
    before: list[str] = []
    since_s = 0.0
    while (now_s := time.monotonic()) < given_up_s:
        shaken: list[str] = [each["id"] for each in client.unassigned() if each["shaken"]]
        if shaken != before:
            if len(shaken) > 1 >= len(before):
                print(f"{len(shaken)} sensors are being shaken; keep all but one still.", flush=True)
            before, since_s = shaken, now_s
        elif len(shaken) == 1 and now_s - since_s >= _ALONE_FOR_S:
            return shaken[0]
        time.sleep(0.1)
    raise SuitdError(
        "no single unassigned sensor was shaken; keep the others still, or give its id from `suitd status`"
    )


@app.command()
def unassign(name: str, segment: str, server: Server = str(DEFAULT_HTTP)) -> None:
    """Take the sensor off a segment."""
    client_of(server).unassign(name, segment)
    print(f"{segment} of {name} is bare.")


@app.command()
def revert(
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False, server: Server = str(DEFAULT_HTTP)
) -> None:
    """Forget all such changes, and go back to the configuration file alone."""
    if yes or typer.confirm("Forget every subject and assignment that is not in the configuration file?"):
        client_of(server).revert_setup()
        print("The subjects are as the file has them.")


@app.command()
def watch(
    name: str,
    segment: str,
    duration: Annotated[float | None, typer.Option(min=0, metavar="S", help="Stop after this many seconds.")] = None,
    server: Server = str(DEFAULT_HTTP),
) -> None:
    """Print a segment's raw signals, orientation and joint angles as JSON, ten times a second."""
    client, cursor, end_s = client_of(server), "", time.monotonic() + (float("inf") if duration is None else duration)
    subject = client.subject(name)
    if (segment := segment_named(segment, subject["segments"])) not in subject["segments"]:
        raise SuitdError(f'"{name}" has no segment "{segment}"; {suggest(segment, subject["segments"])}')
    sensor = next((each["id"] for each in subject["sensors"] if each["segment"] == segment), None)
    angles = [angle for joint in subject["joints"] if joint["distal"] == segment for angle in joint["angles"]]
    while time.monotonic() < end_s:
        pose, raw = client.pose(name), client.sensor_samples(sensor, cursor) if sensor else {}
        cursor = raw.get("cursor", "")
        line = {"t_ns": pose["t_ns"], "q": pose["q"][subject["segments"].index(segment)]}
        line |= {"angles": {angle: pose["angles"][angle] for angle in angles}}
        print(json.dumps(line | {key: raw.get(key, []) for key in ("device_us", "gyr", "acc", "mag")}), flush=True)
        time.sleep(0.1)

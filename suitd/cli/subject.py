"""`suitd subject`: set a running server's subjects up without editing a file."""

import json
import time
from typing import Annotated, Any

import typer

from suitd.base.address import DEFAULT_HTTP
from suitd.base.errors import SuitdError
from suitd.base.names import suggest
from suitd.cli.connect import client_of
from suitd.cli.options import Server
from suitd.client.api import ApiClient

app = typer.Typer(help="Add subjects and assign their sensors on a running server.", no_args_is_help=True)

_Height = Annotated[float | None, typer.Option("--height", metavar="M", help="In metres.")]
_Shoe = Annotated[float | None, typer.Option("--shoe-length", metavar="M", help="Outside, heel to toe, in metres.")]
_Start = Annotated[tuple[float, float] | None, typer.Option("--start", metavar="X Y", help="Where in the scene.")]
_Filter = Annotated[str | None, typer.Option("--filter", metavar="NAME")]
_SHAKE_WITHIN_S = 60.0
_ALONE_FOR_S = 1.0  # a step shakes one foot, but the other follows sooner than this


def _given(**keys: Any) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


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
    keys = _given(height_m=height, shoe_length_m=shoe_length, start_m=start, filter=filter_name, skeleton=skeleton)
    client_of(server).add_subject(name, keys)
    print(f"Added {name}.")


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
    keys = dict.fromkeys(clear or ()) | _given(
        height_m=height, shoe_length_m=shoe_length, start_m=start, filter=filter_name
    )
    if not keys:
        raise SuitdError("nothing to change; give an option, such as --height 1.7")
    client_of(server).change_subject(name, keys)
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
    sensor: Annotated[str | None, typer.Argument(help="Its id; by default, the unassigned one that you shake.")] = None,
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
    if segment not in subject["segments"]:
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

"""`suitd suit`: named sets of sensors, which go from one person to the next."""

import json
from typing import Annotated, Any

import typer

from suitd.base.address import DEFAULT_HTTP
from suitd.base.errors import SuitdError
from suitd.base.look_alikes import find_name
from suitd.base.names import suggest
from suitd.cli.connect import client_of
from suitd.cli.options import AsJson, Server

app = typer.Typer(help="Keep sets of sensors as suits, and hand them to people.", no_args_is_help=True)


def _line(suit: dict[str, Any]) -> str:
    count, unplaced = len(suit["sensors"]) + len(suit["unplaced"]), len(suit["unplaced"])
    facts = [f"worn by {suit['wearer']}" if suit["wearer"] else "free", f"{suit['sending']} of {count} sensors sending"]
    return f"{suit['name']}: {', '.join(facts + [f'{unplaced} not placed yet'] * bool(unplaced))}"


@app.command("list")
def list_suits(server: Server = str(DEFAULT_HTTP), as_json: AsJson = False) -> None:
    """List the suits, and the hubs and buses that could be some."""
    answer = client_of(server).suits()
    lines = [_line(suit) for suit in answer["suits"]] or ["There are no suits yet; `suitd suit keep` makes some."]
    lines += [
        f'proposed: {len(each["sensors"])} sensors on one device; `suitd suit keep --hub "{each["name"]}"`'
        for each in answer["proposals"]
    ]
    print(json.dumps(answer, indent=1) if as_json else "\n".join(lines))


@app.command()
def keep(
    name: Annotated[str | None, typer.Argument(help="By default, a number or the hub's name.")] = None,
    wearer: Annotated[str | None, typer.Option("--from", metavar="SUBJECT", help="What this subject wears.")] = None,
    everybody: Annotated[bool, typer.Option("--all", help="A suit of what each subject wears.")] = False,
    hub: Annotated[str | None, typer.Option(metavar="NAME", help="One that `suitd suit list` proposes.")] = None,
    server: Server = str(DEFAULT_HTTP),
) -> None:
    """Keep sensors as a suit."""
    if (wearer is not None) + everybody + (hub is not None) != 1 or (everybody and name):
        raise SuitdError("give one of --from SUBJECT, --hub NAME, and --all with no name")
    client = client_of(server)
    before = client.suits()
    if hub is None:
        after = client.keep_suit(name=name, subject=wearer, everybody=everybody)
    else:
        proposed = {each["name"]: each["sensors"] for each in before["proposals"]}
        if (found := find_name(hub, proposed) or find_name(f"Hub {hub}", proposed)) is None:
            raise SuitdError(f'no hub "{hub}" is proposed; {suggest(hub, proposed)}')
        after = client.keep_suit(name=name or found, unplaced=proposed[found])
    known = {each["name"] for each in before["suits"]}
    print("\n".join(_line(each) for each in after["suits"] if each["name"] not in known) or "Nobody wears a new one.")


@app.command()
def hand(suit: str, subject: str, server: Server = str(DEFAULT_HTTP)) -> None:
    """Hand a suit to a subject, in place of all that they wear. Whoever had it is left bare."""
    client = client_of(server)
    wearer = client.hand_suit(suit, subject)
    handed = next(each for each in client.suits()["suits"] if each["wearer"] == wearer["name"])
    print(_line(handed))
    if not wearer["calibrated"]:
        print("Assign the sensors that are not placed, and calibrate." if handed["unplaced"] else "Calibrate next.")


@app.command("take-back")
def take_back(subject: str, server: Server = str(DEFAULT_HTTP)) -> None:
    """Take all sensors off a subject. A suit stays as it is, for the next."""
    print(f"{client_of(server).take_suit_back(subject)['name']} wears no sensor.")


@app.command()
def rename(suit: str, new_name: str, server: Server = str(DEFAULT_HTTP)) -> None:
    """Give a suit another name."""
    client_of(server).rename_suit(suit, new_name)
    print(f"Renamed {suit}.")


@app.command()
def forget(suit: str, server: Server = str(DEFAULT_HTTP)) -> None:
    """Forget a suit. Whoever wears it keeps the sensors."""
    client_of(server).forget_suit(suit)
    print(f"Forgot {suit}.")

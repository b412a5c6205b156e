"""`suitd find`."""

import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any

import typer

from suitd.base.address import DEFAULT_HTTP
from suitd.base.errors import SuitdError
from suitd.cli.connect import client_of
from suitd.cli.options import Server
from suitd.cli.verdicts import verdict_lines
from suitd.client.api import ApiClient, RefusedError

Json = dict[str, Any]

_POLL_S = 0.2
_ALONE_FOR_POLLS = 5
_CAUSES = {"silent": "sent too little", "still": "did not move", "alone": "moved with nobody"}


def find(
    subjects: Annotated[
        list[str] | None, typer.Argument(help="Who takes part; by default whoever has no sensors, or else everybody.")
    ] = None,
    pose: Annotated[str, typer.Option(help="The pose to hold: T or N.")] = "T",
    any_order: Annotated[
        bool, typer.Option("--any-order", help="Do not ask who is who; give out the names in any order.")
    ] = False,
    swap_back: Annotated[
        bool, typer.Option("--swap-back", help="Only put right the swapped sensors that the server has noticed.")
    ] = False,
    timeout: Annotated[float, typer.Option(min=5, max=180, metavar="S", help="How long to watch at most.")] = 60,
    server: Server = str(DEFAULT_HTTP),
) -> None:
    """Find who wears which sensor where, from a pose and a few steps, and calibrate."""
    client = client_of(server)
    if swap_back:
        if subjects or any_order:
            raise SuitdError("--swap-back goes alone; it puts right all that the server has noticed")
        outcomes = client.swap_back()["subjects"]
        for each in outcomes:
            _print_outcome(client, each)
        _check_calibrated(outcomes)
        return
    finding = client.start_finding(subjects or None, pose, timeout)
    try:
        if not finding["subjects"]:
            raise SuitdError("the server has no subjects; add one with `suitd subject add NAME --height METRES`")
        _guide(client, finding, any_order)
    finally:
        with suppress(SuitdError):  # the first error is the one to show
            client.stop_finding()


def _guide(client: ApiClient, finding: Json, any_order: bool) -> None:
    instructions = client.subject(finding["subjects"][0])["instructions"]
    print(f"Looking at {finding['sensor_count']} sensors, for {', '.join(finding['subjects'])}.")
    print(f"1. {instructions['poses'][finding['pose']]} Keep still for two seconds.")
    print("2. Walk at your usual pace, swinging your arms, until the sensors are found. You may turn.", flush=True)
    while finding["state"] in ("watching", "thinking"):
        time.sleep(_POLL_S)
        finding = client.finding()
    if finding["state"] != "waiting":
        raise SuitdError(finding["error"] or "somebody else has ended the search; start again")
    print("\a" * sys.stdout.isatty(), end="")  # the person may be facing away from the screen
    for person in finding["people"]:
        print(*_person_lines(person), sep="\n")
    for cause, words in _CAUSES.items():
        if ids := [each["id"] for each in finding["unplaced"] if each["cause"] == cause]:
            print(f"Left out, since they {words}: {', '.join(ids)}")

    for number in [person["number"] for person in finding["people"]]:
        finding = _ask_about_doubts(client, finding, number)
    names = _names(client, finding, any_order)
    accepted = [each for each in client.accept_found(names)["people"] if each["accepted"]] if names else []
    for person in accepted:
        _print_outcome(client, person)
    print(f"Found: {len(names)} of {len(finding['subjects'])}.")
    if missing := [name for name in finding["subjects"] if name not in names.values()]:
        raise SuitdError(
            f"{', '.join(missing)}: nothing was assigned; walk for longer and with a turn, or run this on a terminal "
            "to be asked what is in doubt"
        )
    _check_calibrated(accepted)


def _check_calibrated(outcomes: Sequence[Json]) -> None:
    if names := [each["subject"] for each in outcomes if not each["calibrated"]]:
        raise SuitdError(f"{', '.join(names)}: the sensors are assigned, but not all calibrated; run `suitd calibrate`")


def _person_lines(person: Json) -> list[str]:
    who = f"Person {person['number']}" + (f" ({person['subject']})" if person["subject"] else "")
    pose = f"the {person['pose']} pose" if person["pose"] else "no pose"
    lines = [f"{who}: {len(person['sensors'])} sensors, from {pose} and {person['strides']} strides"]
    for each in person["sensors"]:
        place = f"{each['segment'] or 'not worn'}{' (spare)' * each['spare']}"
        sureness = f"{each['chance']:.0%}: {each['doubt']}" if each["doubt"] else "sure"
        lines.append(f"  {place:24}{each['id']:22}{sureness}")
    return lines


def _ask_about_doubts(client: ApiClient, finding: Json, number: int) -> Json:
    """One answer often settles many, such as all that hang on which side is left."""
    while sys.stdin.isatty():
        sensors = [each for person in finding["people"] if person["number"] == number for each in person["sensors"]]
        if not (doubted := [each for each in sensors if each["doubt"]]):
            break
        sensor = min(doubted, key=lambda each: each["chance"])
        guess = sensor["segment"] or "-"
        answer = typer.prompt(f"Where on person {number} is {sensor['id']}? A segment, or - for nowhere", guess).strip()
        try:
            finding = client.answer_finding({sensor["id"]: None if answer == "-" else answer})
        except RefusedError as error:
            if error.status != 400:
                raise
            print(f"  {error}")
    return finding


def _names(client: ApiClient, finding: Json, any_order: bool) -> dict[int, str]:
    """By person, for those who are sure."""
    sure = [person for person in finding["people"] if person["sure"]]
    names = {person["number"]: person["subject"] for person in sure if person["subject"]}
    known = [person["subject"] for person in finding["people"]]
    nameless = [person["number"] for person in sure if not person["subject"]]
    left = [name for name in finding["subjects"] if name not in known]
    while nameless and left:
        name = left.pop(0)
        if any_order or (len(finding["people"]) - len(names) == 1 and not left):
            number = nameless[0]
        elif (number := _whoever_waves(client, name, nameless)) not in nameless:
            continue
        names[number] = name
        nameless.remove(number)
    return names


def _whoever_waves(client: ApiClient, name: str, numbers: Sequence[int], wait_s: float = 20.0) -> int:
    """Zero if nobody does. Somebody who was moving already, such as the last to stop walking, does not count."""
    print(f"Everybody stand still. Then {name} alone: wave an arm, or swing a leg.", flush=True)
    until_s, were_still, polls = time.monotonic() + wait_s, False, list[list[int]]()
    while time.monotonic() < until_s:
        time.sleep(_POLL_S)
        moving = [each["number"] for each in client.finding()["people"] if each["moving"] and each["number"] in numbers]
        were_still = were_still or not moving
        polls = [*polls[1 - _ALONE_FOR_POLLS :], moving]
        if were_still and len(moving) == 1 and polls == [moving] * _ALONE_FOR_POLLS:
            print(f"  {name} is person {moving[0]}.")
            return int(moving[0])
    print(f"  Nobody moved alone, so {name} is left out. With --any-order nobody is asked.")
    return 0


def _print_outcome(client: ApiClient, outcome: Json) -> None:
    name = outcome["subject"]
    verdict = client.subject(name)["calibration"].get("verdict")
    causes = [cause["message"] for cause in verdict["causes"]] if verdict else []
    lines = ["assigned", *(verdict_lines(verdict) if verdict else ())]
    lines += [each for each in outcome["warnings"] if each not in causes]
    print("".join(f"  {name}: {line}\n" for line in lines), end="")

"""The add-ons in real engines, against a live `suitd serve` with simulated people who walk lopsidedly.

python scripts/check_engines.py FOLDER [--only three godot blender unity room rigify]

FOLDER gets the engines (about 1 GB, fetched once with npm and pip), and a frame from each in pictures/.
It needs Chromium, Node, Python 3.11 and Mono.
`rigify` runs only on request: that rig has long legs and small feet, and misses the floor by up to 2.5 cm.
`--write-vectors` writes the golden vectors anew instead, after a change of the specification.
"""

import argparse
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from console.browser import chromium
from engines.characters import DESIGNS
from engines.judge import Errors, watched_bones
from engines.live import LiveRoom
from engines.runners import Workshop
from engines.vectors import TOLERANCE, worst_difference, write_vectors
from playwright.sync_api import Page

ENGINES = ["three", "godot", "blender", "unity", "room"]
THREE_DESIGNS = ["mixamo", "vrm0", "unreal"]
ROOM, ROOM_RATE_HZ = 50, 50
DURATION_S, LEAST_FRAMES = 8, 100

Table = dict[str, Any]
Finding = tuple[bool, str]


def plan_for(room: LiveRoom, designs: list[str], as_vrm: tuple[str, ...] = ()) -> Table:
    across = min(len(designs), 10)
    cast = [
        {
            "design": design,
            "person": room.names[number % len(room.names)],
            "place_m": [-1.5 * (number // across), 1.4 * (number % across)],
            "facing_deg": DESIGNS[design].facing_deg,
            "as_vrm": design in as_vrm,
            "watched": watched_bones(DESIGNS[design]),
        }
        for number, design in enumerate(designs)
    ]
    timing = {"duration_s": DURATION_S, "least_frames": LEAST_FRAMES, "rate_hz": 60}
    return {"server": str(room.address), "cast": cast} | timing


def finding_of(label: str, errors: Errors, frames: int) -> Finding:
    text = f"{label}: limbs within {errors.limb_deg:.2f}°, planted feet within {errors.foot_cm:.2f} cm, {frames} frames"
    return errors.are_allowed and frames >= LEAST_FRAMES / 2, text


def findings_of(engine: str, room: LiveRoom, plan: Table, report: Table) -> Iterator[Finding]:
    yield report["people"] == room.names, f"{engine} ({report['version']}) lists {len(report['people'])} people"
    for problem in report.get("problems", []):
        yield False, f"{engine}: {problem}"
    if "answers" in report:
        difference = worst_difference(report["answers"])
        yield difference < TOLERANCE, f"{engine}: the golden vectors within {difference:.1e}"
    for key, label in {"frames": "live", "recorded": "from its action"}.items():
        for role, frames in zip(plan["cast"], report.get(key, []), strict=False):
            yield finding_of(f"{engine}, {role['design']}, {label}", *room.judge(role["person"], frames))


def restart(room: LiveRoom, page: Page, is_connected: str) -> None:
    """Raises unless the page notices, and comes back."""
    room.stop_server()
    page.wait_for_function(f"!{is_connected}", polling=200)
    room.start_server()
    page.wait_for_function(is_connected, polling=200)
    page.wait_for_timeout(5000)  # for the filters to settle


def check_engines(workshop: Workshop, engines: list[str]) -> Iterator[Finding]:
    with ExitStack() as stack:
        room = LiveRoom(stack, 3, workshop.origin)
        if "unity" in engines:
            plan = plan_for(room, THREE_DESIGNS)
            yield from findings_of("Unity's package under Mono", room, plan, workshop.unity(plan))
        if "blender" in engines:
            plan = plan_for(room, [*THREE_DESIGNS, "vrm1"], as_vrm=("vrm1",))
            yield from findings_of("Blender", room, plan, workshop.blender(plan))
        if "rigify" in engines:
            plan = plan_for(room, ["rigify"])
            plan["cast"][0]["facing_deg"] = 0  # in Blender it is Rigify's own rig
            yield from findings_of("Blender", room, plan, workshop.blender(plan))
        if "three" in engines:
            plan = plan_for(room, [*THREE_DESIGNS, "vrm1"], as_vrm=("vrm0",))
            with chromium() as browser:
                report = workshop.three(browser, plan, partial(restart, room))
            yield from findings_of("three.js", room, plan, report)
        if "godot" in engines:
            plan = plan_for(room, THREE_DESIGNS)
            with chromium() as browser:
                report = workshop.godot(browser, plan, partial(restart, room))
            yield from findings_of("Godot", room, plan, report)


def check_room(workshop: Workshop) -> Iterator[Finding]:
    with ExitStack() as stack:
        room = LiveRoom(stack, ROOM, workshop.origin, ROOM_RATE_HZ)
        plan = plan_for(room, [THREE_DESIGNS[number % 3] for number in range(ROOM)])
        report = workshop.three(stack.enter_context(chromium()), plan, None)
    judged = [room.judge(role["person"], own) for role, own in zip(plan["cast"], report["frames"], strict=True)]
    worst = Errors(*np.max([errors for errors, _ in judged], axis=0))
    passed, text = finding_of(f"three.js, {ROOM} people", worst, min(frames for _, frames in judged))
    yield passed, f"{text}; updating all takes {np.median(report['update_ms']):.1f} ms (median)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--only", nargs="+", choices=[*ENGINES, "rigify"], default=ENGINES)
    parser.add_argument("--write-vectors", action="store_true")
    options = parser.parse_args()
    if options.write_vectors:
        write_vectors()
        return
    if not options.folder:
        parser.error("give a folder for the engines")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("stopped"))  # and the server with it
    workshop = Workshop(options.folder)
    workshop.fetch_tools(options.only)
    checks = [check_engines(workshop, options.only)] if set(options.only) - {"room"} else []
    checks += [check_room(workshop)] if "room" in options.only else []
    failed = False
    for passed, text in (finding for check in checks for finding in check):
        print(f"{'ok    ' if passed else 'FAILED'} {text}", flush=True)
        failed |= not passed
    print(f"The frames are in {workshop.pictures}")
    sys.exit(failed)


if __name__ == "__main__":
    main()

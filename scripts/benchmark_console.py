"""The processor time that an open console adds to the daemon, against the same room without one. Linux only.

python scripts/benchmark_console.py [--subjects 50] [--seconds 10] [--rounds 3] [--hub]

The browser has no WebGL, so that drawing in software does not take the daemon's cores. It reads the whole stream all
the same, and `poses_per_s` shows that it did.
"""

import argparse
import time
from collections import defaultdict
from contextlib import ExitStack
from statistics import median

import psutil
from console.browser import chromium
from console.studio import Studio, actors_of

from suitd.cli.cast import calibrate_actors, spread_out, subject_tables
from suitd.sim.room import Room

PANELS = ("health", "setup", "charts")  # the others ask the server for no more than health does
_SETTLE_S = 2.0


def streamed(studio: Studio) -> int:
    return sum(each["sent"] for each in studio.api.status()["outputs"] if each["kind"] == "websocket")


def measure(studio: Studio, seconds: float) -> tuple[float, float]:
    """The daemon's cores, and the poses a second that it streams."""
    time.sleep(_SETTLE_S)
    daemon, poses = psutil.Process(studio.daemon.pid), streamed(studio)
    busy_s, began_s = sum(daemon.cpu_times()[:2]), time.monotonic()
    time.sleep(seconds)
    busy_s, elapsed_s = sum(daemon.cpu_times()[:2]) - busy_s, time.monotonic() - began_s
    return busy_s / elapsed_s, (streamed(studio) - poses) / elapsed_s


def benchmark(options: argparse.Namespace, stack: ExitStack) -> None:
    subjects = spread_out(subject_tables(options.subjects, hub=options.hub))
    studio = Studio(stack, subjects)
    start_s = studio.send(Room(actors_of(subjects), seed=0).advance)
    calibrate_actors(studio.api, [each["name"] for each in subjects], start_s)
    browser = stack.enter_context(chromium(webgl=False))
    rounds: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for _ in range(options.rounds):  # in turns, so that a change in the machine's pace hits all alike
        rounds["closed"].append(measure(studio, options.seconds))
        for panel in PANELS:
            with browser.new_page() as page:
                page.goto(f"{studio.url}#{panel}")
                page.get_by_text("Live", exact=True).wait_for()
                rounds[panel].append(measure(studio, options.seconds))
    closed_cores = median(cores for cores, _ in rounds["closed"])
    for name, figures in rounds.items():
        cores, poses_per_s = map(median, zip(*figures, strict=True))
        print(f"{name:7} cores={cores:.3f} added_cores={cores - closed_cores:.3f} poses_per_s={poses_per_s:.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=50)
    parser.add_argument("--seconds", type=float, default=10, help="of each measurement")
    parser.add_argument("--rounds", type=int, default=3, help="the figures are medians over these")
    parser.add_argument("--hub", action="store_true", help="a device for each suit, which a busy machine bears better")
    with ExitStack() as resources:
        benchmark(parser.parse_args(), resources)

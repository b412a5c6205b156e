"""Screenshots of each of the console's views against a real daemon, with simulated people.

python scripts/screenshot_console.py FOLDER [--only one|room|first|class] [--subjects 50]

docs/console.png is room-follow.png, made with --subjects 12 and saved with seven bits a colour.
docs/review.png is class-review.png, with 256 colours.
"""

import argparse
import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from console.browser import chromium
from console.studio import Studio, actors_of
from playwright.sync_api import Page

from suitd.base.arrays import Bools
from suitd.cli.cast import calibrate_actors, obey, spread_out, subject_tables
from suitd.sim.obedient import ObedientRoom
from suitd.sim.room import Room, Traffic

SCREENS = {"desktop": (1440, 900), "tablet-wide": (1180, 820), "tablet-tall": (820, 1180)}
NOBODY = (-1, -1)
NAMES = ("Ada", "Bram", "Chidi", "Dana", "Emre", "Freya", "Goran", "Hana", "Iris", "Jonas", "Kenji", "Lena")


class Mishaps:
    """Changes what single sensors send. Each is given as its person's number and its own."""

    def __init__(self) -> None:
        self.shaken, self.dead = multiprocessing.RawArray("i", NOBODY), multiprocessing.RawArray("i", NOBODY)

    def apply(self, traffic: list[Traffic]) -> list[Traffic]:
        return [self._spoil(each) for each in traffic]

    def _spoil(self, traffic: Traffic) -> Traffic:
        header, samples = traffic.datagrams["header"], traffic.datagrams["samples"]

        def sent_by(sensor: Iterable[int]) -> Bools:
            return np.asarray((header["mac"][:, -2:] == list(sensor)).all(axis=1))

        header["battery_pct"][sent_by((2, 16))] = 14
        header["rssi_dbm"][sent_by((7, 7))] = -84
        samples["gyr"][sent_by(self.shaken[:])] = 8.0
        kept = ~sent_by(self.dead[:])
        return Traffic(traffic.datagrams[kept], traffic.arrival_s[kept])


class Photographer:
    def __init__(self, page: Page, stem: Path) -> None:
        self.page, self._stem = page, stem

    def shoot(self, name: str, after_s: float = 1.5) -> None:
        self.page.wait_for_timeout(1000 * after_s)
        self.page.screenshot(path=f"{self._stem}-{name}.png")

    def open(self, tab: str) -> None:
        self.page.get_by_role("tab", name=tab).click()

    def press(self, name: str) -> None:
        self.page.get_by_role("button", name=name).first.click()


@contextmanager
def photographer(studio: Studio, stem: Path) -> Iterator[Photographer]:
    with chromium() as browser:
        for process in browser.new_browser_cdp_session().send("SystemInfo.getProcessInfo")["processInfo"]:
            for thread in Path(f"/proc/{process['id']}/task").glob("*"):  # drawing must not make the sensors late
                os.setpriority(os.PRIO_PROCESS, int(thread.name), 15)
        width, height = SCREENS["desktop"]
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(90_000)
        page.on("pageerror", lambda error: print("page error:", error.stack))
        page.on("console", lambda message: print("console:", message.text) if message.type == "error" else None)
        page.goto(studio.url)
        yield Photographer(page, stem)


def shoot_tablets(studio: Studio, camera: Photographer, stem: Path, panel: str) -> None:
    browser = camera.page.context.browser
    assert browser
    camera.page.close()
    for screen in ("tablet-wide", "tablet-tall"):
        width, height = SCREENS[screen]
        with browser.new_page(viewport={"width": width, "height": height}, has_touch=True, is_mobile=True) as page:
            page.goto(f"{studio.url}#{panel}")
            Photographer(page, stem).shoot(screen, 5)


def one_person(stack: ExitStack, stem: Path) -> None:
    """From a box of sensors to a take."""
    studio, actors, mishaps = Studio(stack, []), actors_of(subject_tables(1)), Mishaps()
    room = ObedientRoom(actors, lambda _: Room(actors, seed=0))
    studio.send(lambda until_s: mishaps.apply(room.advance(until_s)), lambda: obey(room, studio.api, threading.Event()))
    camera = stack.enter_context(photographer(studio, stem))
    page = camera.page
    page.get_by_label("Name", exact=True).fill(NAMES[0])
    page.get_by_label("Height (cm)").fill("175")
    camera.shoot("empty")
    camera.press("Add subject")
    for number in range(1, 18):
        if number == 7:
            mishaps.shaken[:] = (0, number)
            camera.shoot("setup")
            mishaps.shaken[:] = NOBODY
        page.get_by_title(f"02:73:75:00:00:{number:02x}", exact=True).click()
        page.get_by_text(f"now has 00:00:{number:02x}").wait_for()
    camera.press("Go to calibration")
    camera.press("Start calibration")
    camera.shoot("countdown", 1)
    page.get_by_text("Now bow").first.wait_for()
    camera.shoot("bow", 0.5)
    page.get_by_text(f"Calibrated {NAMES[0]}.").wait_for()
    camera.open("Takes")
    page.get_by_label("Take name").fill("walk01")
    for _ in range(2):
        camera.press("Start recording")
        page.wait_for_timeout(2000)
        camera.press("Stop recording")
    camera.press("Start recording")
    camera.shoot("takes")
    camera.press("Stop recording")
    camera.open("Charts")
    page.get_by_label("Segment", exact=True).select_option("left_lower_leg")
    camera.shoot("charts", 7)
    camera.open("Health")
    camera.shoot("health")
    mishaps.dead[:] = (0, 6)
    camera.open("Calibrate")
    camera.press("Start calibration")
    page.get_by_text("That did not work").wait_for()
    camera.shoot("failure")
    shoot_tablets(studio, camera, stem, "setup")


def whole_room(stack: ExitStack, stem: Path, count: int) -> None:
    # Hubs spare the machine most datagrams; those who have mishaps wear WiFi sensors.
    wired, wireless = subject_tables(count, hub=True), subject_tables(count)
    subjects = spread_out([(wireless if n in (2, 7, count - 2) else wired)[n] for n in range(count)])
    for number, subject in enumerate(subjects):
        lap, name = divmod(number, len(NAMES))
        subject |= {"name": NAMES[name] + (f" {lap + 1}" if lap else ""), "height_m": 1.62 + 0.06 * (number % 5)}
    studio, room, mishaps = Studio(stack, subjects), Room(actors_of(subjects), seed=0), Mishaps()
    start_s = studio.send(lambda until_s: mishaps.apply(room.advance(until_s)))
    calibrate_actors(studio.api, [each["name"] for each in subjects], start_s)
    mishaps.dead[:] = (count - 2, 6)
    camera = stack.enter_context(photographer(studio, stem))
    camera.shoot("health", 8)
    camera.press("Right forearm")
    camera.press("Follow")
    camera.page.mouse.move(400, 800)
    camera.page.mouse.wheel(0, 350)
    camera.shoot("follow", 4)
    camera.page.get_by_label("Show in the grid").select_option("battery")
    camera.press("1 of 17 sensors in trouble")
    camera.shoot("battery")
    shoot_tablets(studio, camera, stem, "health")


def first_run(stack: ExitStack, stem: Path) -> None:
    camera = stack.enter_context(photographer(Studio(stack, []), stem))
    camera.page.get_by_label("Height (cm)").fill("69")
    camera.page.get_by_label("Shoe length (cm)").fill("42")
    camera.shoot("empty")
    camera.press("Try it with simulated people")
    camera.page.get_by_text("Send them away").wait_for()
    camera.open("People")
    camera.page.get_by_text("Ready").nth(2).wait_for()
    camera.shoot("simulated", 4)


def a_class(stack: ExitStack, stem: Path) -> None:
    """From a spreadsheet to the review of a take in which a suit fell silent."""
    tables = subject_tables(6, hub=True)
    studio, actors, mishaps = Studio(stack, []), actors_of(tables), Mishaps()
    for table in tables[:5]:
        studio.api.keep_suit(sensors=table["sensors"])
    room = ObedientRoom(actors, lambda number: Room([actors[number]], seed=number))
    studio.send(lambda until_s: mishaps.apply(room.advance(until_s)), lambda: obey(room, studio.api, threading.Event()))
    rows = ["Name,Height,Shoe size,Suit", "Ada,69,42,2", "Bram,178,44,", "Chidi,1.72,9,", "Dana,174,41,", "Emre,,43,"]
    sheet = "\n".join([*rows, "Freya,176,40,", "Maximiliane von Hohenberg-Lindau,173,41,"]).encode()
    camera = stack.enter_context(photographer(studio, stem))
    page = camera.page
    camera.open("People")
    page.locator("input[type=file]").set_input_files({"name": "Monday.csv", "mimeType": "text/csv", "buffer": sheet})
    camera.shoot("import", 3)
    camera.press("Import 6 people")
    camera.shoot("people", 4)
    page.goto("about:blank")  # drawing in software would make the sensors late
    calibrate_actors(studio.api, [*NAMES[:4], "Freya"], 0)
    studio.api.start_recording("Warm-up")
    time.sleep(3)
    studio.api.stop_recording()
    studio.api.start_recording("Walk 1")
    for label, dead in (("Start", NOBODY), ("Turn", (1, 0)), ("Wave", NOBODY), ("", NOBODY)):
        time.sleep(3)
        studio.api.mark(label or None)
        mishaps.dead[:] = dead
    time.sleep(2)
    page.goto(f"{studio.url}#takes")
    camera.shoot("recording", 3)
    camera.press("Stop recording")
    studio.api.trim_take("Warm-up", 0, 2)
    camera.press("Play Walk 1")
    page.get_by_role("button", name="Pause").wait_for()
    for time_s, key in (("2", "i"), ("11", "o"), ("8", "Shift")):
        page.get_by_role("slider").fill(time_s)
        page.keyboard.press(key)
    page.get_by_text("Bin · 1 take").click()
    camera.shoot("review", 4)
    for action in ("Export…", "Trim…"):
        page.get_by_role("region", name="Player").get_by_role("button", name=action).click()
        if action == "Export…":
            with page.expect_download():
                page.get_by_label("From (s)").press("Enter")
        camera.shoot(action[:-1].lower())
        page.keyboard.press("Escape")
    for screen, (width, height) in list(SCREENS.items())[1:]:
        page.set_viewport_size({"width": width, "height": height})
        camera.shoot(f"review-{screen}", 3)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=("one", "room", "first", "class"))
    parser.add_argument("--subjects", type=int, default=50, help="in the room")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    scenes: dict[str, Callable[[ExitStack, Path], None]] = {
        "one": one_person,
        "room": partial(whole_room, count=options.subjects),
        "first": first_run,
        "class": a_class,
    }
    for name in [options.only] if options.only else scenes:
        with ExitStack() as resources:
            scenes[name](resources, options.folder / name)

"""A whole class in Chromium: from a spreadsheet to a take, and from an empty stage to simulated people."""

import itertools
import math
import re
import subprocess

from playwright.sync_api import expect

from suitd.cli.cast import subject_tables
from tests.support.console import open_tab, press
from tests.support.processes import SUITD, eventually

PEOPLE = 20
# The browser counts, so that nothing the test does goes uncounted. Choosing a file in its dialog is a double click.
COUNT_INPUT = """{
  window.inputs = 0;
  for (const kind of ["pointerdown", "keydown"]) addEventListener(kind, () => window.inputs++, true);
  addEventListener("change", ({ target }) => (window.inputs += target.type === "file" ? 2 : 1), true);
}"""


def test_twenty_people_from_a_spreadsheet_to_a_take_in_forty_clicks(open_console, serve, tmp_path, record_property):
    server, suits = serve({}), [each["sensors"] for each in subject_tables(PEOPLE, hub=True)]
    for number, sensors in enumerate(suits, 1):
        server.api.keep_suit(name=f"Suit {number}", sensors=sensors)
    server.api.add_subject("Of the last class", {"height_m": 1.6})
    server.api.hand_suit("Suit 3", "Of the last class")
    rows = [f"Zoë {n};1,{70 + n % 10};{41 + n % 3};{PEOPLE - n}" for n in range(PEOPLE)]
    (tmp_path / "class.csv").write_bytes("\r\n".join(["Name;Height (m);Shoe size;Suit", *rows]).encode("cp1252"))
    command = [*SUITD, "simulate", "--subjects", PEOPLE, "--hub", "--obey", "--rate", 50]
    command += ["--target", server.sensors, "--server", server.http]
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL) as simulator:
        try:
            eventually(lambda: all(each["sending"] == 17 for each in server.api.suits()["suits"]), 120)
            page = open_console(server, prepare=lambda page: page.add_init_script(COUNT_INPUT))
            open_tab(page, "People")
            with page.expect_file_chooser() as chooser:
                press(page, "Import…")
            chooser.value.set_files(tmp_path / "class.csv")
            page.get_by_label("Remove everybody else").click()
            expect(page.get_by_text("To be removed: Of the last class.")).to_be_visible()
            press(page, "Import 20 people")
            press(page, "Calibrate everybody")
            calibrate_everybody(page, server)
            press(page, re.compile("^Record$"))
            eventually(lambda: (server.api.status()["recording"] or {}).get("duration_s"), 60)
            subjects = server.api.status()["subjects"]
        finally:
            simulator.terminate()
    record_property("clicks_and_keystrokes", inputs := page.evaluate("window.inputs"))
    print(f"{inputs} clicks and keystrokes")
    assert 8 <= inputs <= 40
    assert [(each["name"], each["calibrated"]) for each in subjects] == [(f"Zoë {n}", True) for n in range(PEOPLE)]
    settings = [server.api.subject(each["name"])["settings"] for each in subjects]
    assert [each["sensors"] for each in settings] == suits[::-1]
    assert (settings[1]["height_m"], settings[1]["shoe_length_m"]) == (1.71, 0.285)
    assert min(itertools.starmap(math.dist, itertools.combinations((each["start_m"] for each in settings), 2))) >= 2
    server.api.stop_recording()
    assert len(server.api.recordings()[0]["subjects"]) == PEOPLE


def calibrate_everybody(page, server):
    """On a busy machine the simulator can stall, which fails a step as it should. Trying again counts too."""
    start = page.get_by_role("button", name="Start calibration")
    repeat = page.get_by_role("button", name="Repeat for those who failed")
    for _ in range(8):
        (repeat if repeat.is_visible() else start).click()
        expect(page.get_by_role("button", name="Cancel")).to_be_visible()
        expect(start).to_be_visible()
        if all(each["calibrated"] for each in server.api.calibrations().values()):
            return


def test_simulated_people_at_a_click_and_a_suit_handed_on_in_one_step(open_console, serve):
    server = serve({})
    page = open_console(server, refusals_ok=True)
    press(page, "Try it with simulated people")
    expect(page.get_by_text("Simulated people", exact=True)).to_be_visible()
    open_tab(page, "Set-up")
    press(page, "Edit")
    page.get_by_label("Name", exact=True).fill("sim  2")
    page.get_by_label("Height (cm)").fill("69")
    page.get_by_label("Shoe length (cm)").fill("42")
    expect(page.get_by_text("Height 69 is read as inches: 175 cm. Shoe 42 is read as EU size")).to_be_visible()
    press(page, "Save")
    expect(page.get_by_text('There is a subject "Sim 2" already')).to_be_visible()
    page.get_by_label("Name", exact=True).fill("Ada")
    press(page, "Save")
    expect(page.get_by_role("heading", name="Ada 175 cm")).to_be_visible()

    open_tab(page, "People")
    press(page, "Keep as 3 suits")
    server.api.add_subject("Bram", {"height_m": 1.8})
    page.get_by_label("Suit of Bram").select_option("Suit 1")
    expect(page.get_by_text("Bram has Suit 1, and Ada has none.")).to_be_visible()
    assert [len(server.api.subject(name)["sensors"]) for name in ("Ada", "Bram")] == [0, 17]
    press(page, "Send them away")
    expect(page.locator(".people bdi")).to_have_text(["Bram"])
    expect(page.get_by_text("Simulated people", exact=True)).to_be_hidden()

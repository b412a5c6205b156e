"""The console in Chromium, against the real daemon."""

import base64
import itertools
import re
import subprocess
from functools import partial
from importlib.resources import files

import msgpack
import pytest
from playwright.sync_api import expect

from suitd.cli.cast import subject_tables
from suitd.client.api import ApiClient
from suitd.files.bvh import read_bvh
from tests.support import stored
from tests.support.console import open_tab, press
from tests.support.processes import SUITD, eventually
from tests.support.wire import datagram, sample

HOSTILE = "<img src=x onerror=alert(1)>/\"'&#?%ü"
ADA = {"subject": [{"name": "ada", "height_m": 1.7}]}
TOKEN = "a-token-of-some-length"
SPARES = ["24:6f:28:00:00:0a", "24:6f:28:00:00:0b"]
# Where the stage is strongly orange or blue.
LIMB_PIXELS = """() => {
  const pen = new OffscreenCanvas(120, 160).getContext("2d");
  pen.drawImage(document.getElementById("canvas"), 0, 0, 120, 160);
  const { data } = pen.getImageData(0, 0, 120, 160);
  const limbs = { left: [], right: [] };
  for (let i = 0; i < data.length; i += 4) {
    if (Math.abs(data[i] - data[i + 2]) > 80) limbs[data[i] > data[i + 2] ? "left" : "right"].push(i / 4);
  }
  return limbs;
}"""
LOSE_WEBGL = "document.getElementById('canvas').getContext('webgl2').getExtension('WEBGL_lose_context').loseContext()"
KEEP_PICTURE = """{
  const getContext = HTMLCanvasElement.prototype.getContext;
  HTMLCanvasElement.prototype.getContext = function (kind, options) {
    return getContext.call(this, kind, { ...options, preserveDrawingBuffer: true });
  };
}"""


def worn(server, name):
    return {each["segment"]: each["id"] for each in server.api.subject(name)["sensors"]}


def tab_to(page, target):
    for _ in range(60):
        if target.evaluate("node => node === document.activeElement"):
            return
        page.keyboard.press("Tab")
    pytest.fail(f"Tab never reaches {target}")


def wait_for_statuses(page):
    """The second is asked for only after the first has been shown."""
    for _ in range(2):
        page.wait_for_event("response", lambda response: response.url.endswith("/status"))


def calibrate(page):
    """On a busy machine the simulator can stall, which fails a step as it should; an operator would try again."""
    for _ in range(4):
        press(page, "Start calibration")
        expect(page.get_by_role("button", name="Cancel")).to_be_visible()
        expect(page.get_by_role("button", name="Start calibration")).to_be_visible()
        if page.get_by_text("Calibrated ada.").is_visible():
            return
    pytest.fail(page.get_by_role("tabpanel").inner_text())


@pytest.fixture
def box_of_sensors(browser, serve):
    server = serve({})
    command = [*SUITD, "simulate", "--target", str(server.sensors), "--obey", "--server", str(server.http)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as simulator:
        yield server
        simulator.terminate()


def test_from_a_box_of_sensors_to_a_downloaded_take(box_of_sensors, open_console, tmp_path):
    server, suit = box_of_sensors, subject_tables(1)[0]["sensors"]
    page = open_console(server, webgl=True, prepare=lambda page: page.add_init_script(KEEP_PICTURE))
    expect(page.get_by_text("Unassigned · 17")).to_be_visible()
    page.get_by_label("Name", exact=True).fill("ada")
    page.get_by_label("Height (cm)").fill("175")
    page.get_by_label("Shoe length (cm)").fill("28")
    press(page, "Add subject")
    expect(page.get_by_text("Pelvis: shake its sensor")).to_be_visible()
    for count in range(17, 0, -1):  # in order, as they are listed, while their wearer may be walking
        page.get_by_role("group", name="Unassigned sensors").get_by_role("button").first.press("Enter")
        expect(page.get_by_text(f"Unassigned · {count - 1}", exact=True)).to_be_visible()
    expect(page.get_by_text("175 cm · 17 sensors")).to_be_visible()
    assert worn(server, "ada") == suit
    assert server.api.subject("ada")["settings"]["shoe_length_m"] == 0.28
    expect(page.locator(".label")).to_contain_text("not calibrated")

    press(page, "Go to calibration")
    page.get_by_label("Countdown").select_option("0")
    calibrate(page)
    assert server.api.subject("ada")["calibrated"]
    press(page, "Record")

    def coloured_limbs():
        limbs = page.evaluate(LIMB_PIXELS)
        return all(len(pixels) > 20 for pixels in limbs.values()) and set(limbs["left"])

    first = eventually(coloured_limbs, 60)
    eventually(lambda: len((coloured_limbs() or first) - first) > len(first) / 2, 60)

    open_tab(page, "Charts")
    page.get_by_label("Segment", exact=True).select_option("left_lower_leg")
    expect(page.get_by_label("Joint", exact=True)).to_have_value("left_knee")
    expect(page.get_by_role("figure", name="Joint angles")).to_contain_text(re.compile(r"flexion\d\d"))
    expect(page.get_by_role("figure", name="Gyroscope")).to_contain_text(re.compile(r"x−?\d\.\d\d"))

    open_tab(page, "Takes")
    press(page, "Stop recording")
    with page.expect_download() as download:
        press(page, "Export")
        page.get_by_role("dialog").get_by_role("button", name="Export").click()
    page.evaluate(LOSE_WEBGL)
    expect(page.get_by_text("The figures cannot be drawn")).to_be_visible()  # which leaves the export a core
    download.value.save_as(tmp_path / "take.bvh")
    assert download.value.suggested_filename.endswith("-ada.bvh")
    assert "left_lower_leg" in read_bvh(tmp_path / "take.bvh").names


def test_by_keyboard_a_shaken_sensor_is_assigned_and_swapped(open_console, serve):
    server, counter = serve({}), itertools.count()
    page = open_console(server)
    expect(page.get_by_text("this browser has no WebGL 2")).to_be_visible()
    height = page.get_by_label("Height (cm)")
    tab_to(page, page.get_by_label("Name", exact=True))
    page.keyboard.type("ada")
    page.keyboard.press("Tab")
    page.keyboard.type("17")
    wait_for_statuses(page)
    expect(height).to_be_focused()
    page.keyboard.type("0\n")
    expect(page.get_by_text("170 cm · 0 sensors")).to_be_visible()

    def send(shaken=None):
        n = next(counter)
        gyr = {mac: (9 * (mac == shaken), 0, 0) for mac in SPARES}
        server.send(*(datagram(sample(10_000 * n, gyr=gyr[mac]), mac=mac, counter=n, battery=5) for mac in SPARES))
        page.wait_for_timeout(10)

    chips = page.get_by_role("group", name="Unassigned sensors").get_by_role("button")
    eventually(lambda: send(SPARES[1]) or chips.all_inner_texts()[:1] == ["00:00:0b\nshaken"], 60)
    head = page.get_by_role("button", name="Head")
    tab_to(page, head)
    page.keyboard.press("Enter")
    tab_to(page, page.get_by_label("Assign by shaking"))
    page.keyboard.press("Space")
    eventually(lambda: send(SPARES[1]) or worn(server, "ada") == {"head": SPARES[1]}, 60)
    expect(head).to_contain_text("00:00:0b")
    page.keyboard.press("Space")

    head.press("Enter")
    tab_to(page, page.get_by_title(SPARES[0], exact=True))
    page.keyboard.press("Enter")
    expect(head).to_contain_text("00:00:0a")
    assert worn(server, "ada") == {"head": SPARES[0]}

    page.get_by_role("tab", name="Set-up").press("Home")
    expect(page.get_by_role("tab", name="Health")).to_be_focused()
    eventually(lambda: send() or page.get_by_text("Swap it now.").is_visible(), 60)
    for _ in range(3):
        page.keyboard.press("ArrowRight")
    page.get_by_label("Countdown").select_option("0")
    tab_to(page, page.get_by_role("button", name="Start calibration"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("tabpanel")).to_contain_text(f"No data from head ({SPARES[0]})")
    expect(page.locator(".pose .marked")).to_have_count(1)


def test_a_hostile_name_stays_text(open_console, serve):
    rods = [
        {"name": name, "skeleton": "pendulum", "sensors": {"upper": mac}}
        for name, mac in zip((HOSTILE, "__proto__"), SPARES, strict=True)
    ]
    server = serve({"subject": rods})
    page = open_console(server, webgl=True)
    expect(page.locator(".label bdi")).to_have_text([HOSTILE, "__proto__"])
    expect(page.locator(".room bdi")).to_have_text([HOSTILE, "__proto__"])
    open_tab(page, "People")
    press(page, "Keep as 2 suits")
    expect(page.locator(".suits .muted")).to_have_text([HOSTILE, "__proto__"])
    open_tab(page, "Set-up")
    expect(page.get_by_role("heading", name=HOSTILE)).to_be_visible()
    open_tab(page, "Calibrate")
    page.get_by_label("Who", exact=True).select_option("all")
    press(page, "Reset heading")
    expect(page.get_by_role("tabpanel").locator(".problems bdi")).to_have_text([HOSTILE, "__proto__"])
    open_tab(page, "Charts")
    expect(page.get_by_role("figure", name="Orientation")).to_contain_text(re.compile(r"roll−?\d"))
    open_tab(page, "Takes")
    page.get_by_label("Take name").fill(HOSTILE)
    press(page, "Start recording")
    press(page, "Stop recording")
    expect(page.locator(".takes bdi")).to_have_text(HOSTILE)
    page.get_by_role("button", name=f"Play {HOSTILE}").click()
    expect(page.locator("#reviewing bdi")).to_have_text(HOSTILE)
    page.get_by_role("button", name=f"Export {HOSTILE}").click()
    assert page.request.get(page.get_by_role("link", name="MCAP").get_attribute("href")).body()[1:5] == b"MCAP"
    assert page.locator("img:not(h1 img), [onerror]").count() == 0


def test_the_page_says_when_the_server_is_lost_and_recovers(open_console, serve):
    server = serve(ADA)
    page = open_console(server, refusals_ok=True)
    open_tab(page, "Takes")
    page.get_by_label("Take name").fill("half typed")
    server.kill()
    expect(page.get_by_role("alert")).to_contain_text("The connection to the server is lost")
    server.process = subprocess.Popen(server.process.args, stderr=subprocess.DEVNULL)
    server.wait_until_ready()
    expect(page.get_by_text("Live", exact=True)).to_be_visible()
    expect(page.get_by_role("alert")).to_be_empty()
    eventually(lambda: any(each["sent"] for each in server.api.status()["outputs"]))
    expect(page.get_by_label("Take name")).to_have_value("half typed")
    expect(page.get_by_label("Take name")).to_be_focused()


def test_a_token_is_asked_for_and_the_page_carries_on(open_console, serve, tmp_path):
    (tmp_path / "token").write_text(TOKEN)
    server = serve(ADA | {"http": {"token_file": "token"}}, client=partial(ApiClient, token=TOKEN))
    page = open_console(server, refusals_ok=True)
    for token, outcome in (("wrong", "That is not this server's token"), (TOKEN, "No sensor is assigned.")):
        page.get_by_role("textbox", name="Token").fill(token)
        page.keyboard.press("Enter")
        expect(page.get_by_text(outcome)).to_be_visible()
    expect(page.get_by_role("dialog")).to_have_count(0)
    eventually(lambda: any(each["sent"] for each in server.api.status()["outputs"]))


def test_the_decoder_reads_what_the_servers_library_writes(browser):
    whole = [sign * 2**bits for bits in (0, 5, 6, 7, 8, 15, 16, 31, 32, 52) for sign in (1, -1)]
    texts = ["", "é", "a" * 17, "ü" * 20, "x" * 300, "y" * 70_000]
    value = [whole, texts, 0.1, None, True, False, {str(n): [n] * n for n in range(20)}, {"q": b"\0\xff" * 200}]
    decode = """async ([source, text]) => {
      const { decode } = await import(URL.createObjectURL(new Blob([source], { type: "text/javascript" })));
      const value = decode(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
      return [...value.slice(0, -1), [...value.at(-1).q]];
    }"""
    source = files("suitd").joinpath("console/net/msgpack.js").read_text()
    with browser.new_page() as page:
        decoded = page.evaluate(decode, [source, base64.b64encode(msgpack.packb(value)).decode()])
    assert decoded == [*value[:-1], [0, 255] * 200]


def test_a_poor_verdict_is_shown_and_one_press_mends_it(open_console, serve, tmp_path):
    stored.stored_for_ada(tmp_path)
    page = open_console(serve({"subject": [stored.ADA]}))
    page.get_by_role("tab", name="Calibrate").click()
    verdicts = page.get_by_role("list", name="Verdicts")
    expect(verdicts).to_contain_text("poor, 15 of 100")
    expect(verdicts).to_contain_text("Left and right are swapped")
    press(page, "Remedy: swap the sensors back")
    expect(verdicts).to_contain_text("good")

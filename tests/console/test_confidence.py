"""The confidence and the jumps in Chromium, against the real daemon."""

from playwright.sync_api import expect

from tests.console.test_console import KEEP_PICTURE, open_tab, press
from tests.support.processes import eventually
from tests.support.unsure import Unsure

MAGENTA_PIXELS = """() => {
  const pen = new OffscreenCanvas(240, 320).getContext("2d");
  pen.drawImage(document.getElementById("canvas"), 0, 0, 240, 320);
  const { data } = pen.getImageData(0, 0, 240, 320);
  return data.filter((_, i) => i % 4 === 1 && Math.min(data[i - 1], data[i + 1]) - data[i] > 50).length;
}"""
# A step from 0 to 50 in the middle of a chart. How much ink lies halfway up?
INK_IN_A_STEP = """async (jumpsAfter) => {
  const { Chart } = await import("./console/panels/charts/chart.js");
  const chart = new Chart("Step", "degrees", [], { leastSpan: 20, digits: 0 });
  document.body.append(chart.node);
  for (let n = 0; n < 60; n++) chart.add(n / 10, Array(3).fill(n < 30 ? 0 : 60), n < 30 ? 0 : jumpsAfter);
  chart.draw();
  const canvas = chart.node.querySelector("canvas");
  const { data } = canvas.getContext("2d").getImageData(50, canvas.height / 2, canvas.width - 50, 5);
  chart.node.remove();
  return data.filter((value, i) => i % 4 === 1 && value > 120).length;
}"""


def test_a_doubtful_segment_shows_everywhere_and_no_line_crosses_a_jump(open_console, serve, steady, tmp_path):
    unsure = Unsure(serve, steady, tmp_path)
    page = open_console(unsure.server, webgl=True, prepare=lambda page: page.add_init_script(KEEP_PICTURE))
    cell = page.locator(".sensors tbody td").first
    expect(cell).to_have_text("2")
    expect(page.locator(".label")).to_have_text("healthy")
    assert page.evaluate(MAGENTA_PIXELS) == 0

    unsure.state([32] + [9] * 22, 1)
    expect(cell).to_have_text("! 32")
    expect(page.locator("#verdict")).not_to_have_text("All well")
    expect(page.get_by_role("tabpanel")).to_contain_text("It may be 32° off.")
    expect(page.get_by_role("tabpanel")).to_contain_text("Without a sensor: L5 ±9°, L3 ±9°")
    expect(page.locator(".label small")).to_have_text("±32°")
    eventually(lambda: page.evaluate(MAGENTA_PIXELS) > 20, 60)
    press(page, "Confidence")
    expect(page.locator(".tag")).to_have_text(["±32°"] + ["±9°"] * 22)

    unsure.state(2, 1, floors_m=(0, 0.4, 1.25))
    expect(page.get_by_role("tabpanel")).to_contain_text("stands at 1.25 m. Floors at 0.00, 0.40, 1.25 m.")
    open_tab(page, "Calibrate")
    press(page, "Freeze")
    eventually(lambda: unsure.server.api.subject("healthy")["calibration"]["frozen"], 60)

    assert page.evaluate(INK_IN_A_STEP, 0) > 0
    assert page.evaluate(INK_IN_A_STEP, 1) == 0

"""A sensor's fix and an unassigned board's readings in Chromium, against the real daemon."""

import re

from playwright.sync_api import expect

from tests.support.boards import Boards

WORN, SPARE = "02:00:00:00:00:01", "02:00:00:00:00:02"


def test_one_click_mends_a_worn_sensor_and_a_spare_one(open_console, serve):
    server = serve({"subject": [{"name": "ada", "height_m": 1.7, "sensors": {"pelvis": WORN}}]})
    with Boards(server.sensors, {WORN: "MPU-9250", SPARE: "counts"}):
        page = open_console(server)
        panel = page.get_by_role("tabpanel")
        expect(panel).to_contain_text("The magnetometer's axes do not match")
        panel.get_by_role("button", name='Set mag_axes = "y,x,-z"').click()
        expect(panel).not_to_contain_text("The magnetometer's axes do not match")
        assert server.api.subject("ada")["settings"]["sensors"]["pelvis"]["mag_axes"] == "y,x,-z"

        page.get_by_role("tab", name="Set-up").click()
        page.get_by_text("Readings of an unassigned sensor").click()
        gravity = page.locator(".board-readings tr", has_text="Accelerometer").locator("td").last
        expect(gravity).to_have_text(re.compile(r"^16\d\d\d$"))
        expect(panel).to_contain_text("raw counts")
        panel.get_by_role("button", name=re.compile("Set acc_scale.*gyr_scale")).click()
        expect(gravity).to_have_text(re.compile(r"^9\.\d\d$"))
        expect(panel).not_to_contain_text("raw counts")

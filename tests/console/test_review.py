"""Reviewing a take in Chromium."""

import re
import subprocess
import zipfile

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.console import open_tab, press
from tests.support.processes import SUITD, eventually
from tests.support.takes import TIMES_S, all_poses, pose_at, write_take

# Where the stage was last told that the first subject is.
WATCH_STAGE = """async () => {
  const { Stage } = await import("./console/stage/stage.js");
  const { setPoses } = Stage.prototype;
  Stage.prototype.setPoses = function (poses) {
    window.shown = { subject: poses[0].subject, root: poses[0].root };
    setPoses.call(this, poses);
  };
}"""


def test_scrub_loop_export_trim_rename_delete_and_undo(open_console, serve, tmp_path):
    server = serve({"subject": [{"name": "live", "height_m": 1.7}]})
    write_take(tmp_path / "state" / "recordings" / "walk.mcap", TIMES_S, pose_at, subjects=("a", "b"))
    page = open_console(server)
    page.evaluate(WATCH_STAGE)
    open_tab(page, "Takes")
    expect(page.get_by_text(re.compile(r"free, room for [\d,]+ (hours|minutes)"))).to_be_visible()
    expect(page.get_by_text("Live and calibrated throughout.")).to_be_visible()
    press(page, "Play walk")
    player, slider = page.get_by_role("region", name="Player"), page.get_by_role("slider")
    expect(player.get_by_role("button", name="Pause")).to_be_visible()
    for time_s, key in ((0.5, "i"), (1.5, "o")):
        slider.fill(str(time_s))
        root_m = pose_at(TIMES_S[[round(100 * time_s)]])[0][0]
        eventually(lambda root_m=root_m: np.allclose(page.evaluate("window.shown.root"), root_m, atol=1e-4), 60)
        slider.press(key)
    slider.press("Space")
    times_s = []
    eventually(lambda: times_s.append(float(slider.input_value())) or (np.diff(times_s) < 0).any(), 60)
    assert 0.5 <= min(times_s) < max(times_s) <= 1.5

    player.get_by_role("button", name="Export…").click()
    page.get_by_label("Format").select_option("csv")
    page.get_by_label("Rate (Hz)").fill("20")
    with page.expect_download() as download:
        page.keyboard.press("Enter")
    with zipfile.ZipFile(download.value.path()) as bundle:
        assert {name: len(bundle.read(name).splitlines()) for name in bundle.namelist()} == {
            "walk-a.csv": 21,
            "walk-b.csv": 21,
        }

    player.get_by_role("button", name="Export…").click()
    page.get_by_label("Format").select_option("fbx")
    page.get_by_label("Rig").select_option("unreal")
    page.get_by_label("All in one file").check()
    with page.expect_download() as download:
        page.get_by_role("dialog").get_by_role("button", name="Export").click()
    assert b"b:lowerarm_l" in download.value.path().read_bytes()

    press(page, "Trim…")
    page.keyboard.press("Enter")
    expect(player).to_contain_text("/ 00:00.99")
    press(page, "Rename walk")
    page.keyboard.type("short\n")
    expect(page.locator("#reviewing")).to_contain_text("short")
    press(page, "Delete short")
    expect(page.get_by_text("Bin · 2 takes")).to_be_visible()
    eventually(lambda: page.evaluate("window.shown.subject") == "live", 60)
    press(page, "Undo")
    expect(page.locator(".takes bdi")).to_have_text(["short"])
    assert all_poses(server.api.recordings()[0]["path"], "b").root_m == pytest.approx(
        pose_at(TIMES_S[50:150])[0], abs=1e-5
    )

    page.get_by_label("Take name").fill("marked")
    press(page, "Start recording")
    page.get_by_label("Marker's label").fill("jump")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Set jump at")).to_be_visible()
    page.get_by_role("button", name="Stop recording").press("m")
    expect(page.get_by_role("button", name="Mark · 2")).to_be_visible()
    press(page, "Stop recording")
    press(page, "Play marked")
    expect(page.get_by_role("group", name="Markers").get_by_role("button")).to_have_count(2)


class Replay:
    def __init__(self, process):
        lines = (re.search(r"console=\S*?http://([\d.:]+)/", line) for line in process.stderr)
        self.http = next(filter(None, lines))[1]


def test_a_replay_serves_the_console_with_its_take(open_console, tmp_path):
    take = write_take(tmp_path / "walk.mcap", TIMES_S, pose_at)
    with subprocess.Popen([*SUITD, "replay", take, "--stay"], stderr=subprocess.PIPE, text=True) as replaying:
        try:
            page = open_console(Replay(replaying))
            page.evaluate(WATCH_STAGE)
            expect(page.get_by_text("Replay", exact=True)).to_be_visible()
            eventually(lambda: page.evaluate("window.shown?.subject") == "a", 60)
            expect(page.get_by_role("button", name="Export walk")).to_be_visible()
            expect(page.get_by_role("button", name=re.compile("Delete|Record|Trim"))).to_have_count(0)
            page.close()
        finally:
            replaying.terminate()

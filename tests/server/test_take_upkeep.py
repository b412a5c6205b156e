"""Reviewing, exporting and tidying a real server's takes."""

import asyncio
import io
import json
import os
import time
import zipfile

import pytest

from suitd.client.api import RefusedError
from suitd.config.build import build_config
from suitd.engine.engine import Engine
from suitd.files.take.entries import Marker
from suitd.files.take.library import TakeLibrary
from suitd.files.take.reader import Take
from suitd.lab.reprocess import reprocess
from suitd.runtime.core import Core
from suitd.server.recorder import Recorder, RecordingRequest
from tests.support import stored
from tests.support.processes import eventually, fetch, simulating, suitd
from tests.support.takes import TIMES_S, all_poses, pose_at, write_take


def test_a_take_whose_sensors_fall_silent_says_so_and_keeps_its_markers(serve, tmp_path):
    stored.stored_for_ada(tmp_path)
    server = serve({"subject": [stored.ADA]})
    with pytest.raises(RefusedError, match="nothing is being recorded"):
        server.api.mark()
    with simulating(server):
        time.sleep(1)
        path = server.api.start_recording("walk")["path"]
        time.sleep(1)
    off_s = server.api.mark("=off")["time_s"]
    for change in (lambda: server.api.delete_take("walk"), lambda: server.api.rename_take("walk", "a")):
        with pytest.raises(RefusedError, match="is being recorded"):
            change()
    recording = eventually(
        lambda: (now := server.api.status()["recording"])["duration_s"] > max(off_s + 2, 5.5) and now
    )
    disk, pace = server.api.status()["disk"], recording["size_bytes"] / recording["duration_s"]
    assert 0.8 < disk["minutes_left"] * 60 * pace / disk["free_bytes"] < 2  # the first batch is left out of its pace
    assert "poor: Frozen for " in suitd("record", "stop", "--server", server.http).stdout
    found = server.api.survey("walk")
    assert found["markers"] == [{"time_s": pytest.approx(off_s, abs=0.5), "label": "=off"}]
    frozen = [each for each in found["troubles"] if each["kind"] == "frozen"][-1]
    assert (frozen["from_s"] < off_s + 1, frozen["to_s"]) == (True, found["duration_s"])

    server.api.trim_take("walk", 0, off_s + 1, "start")
    start = server.api.recordings()[0]["path"]
    assert reprocess(start, tmp_path / "again.mcap") == ()  # a take that keeps its start is still solved exactly
    assert all_poses(tmp_path / "again.mcap", "ada").root_m.tobytes() == all_poses(start, "ada").root_m.tobytes()
    assert list(Take(tmp_path / "again.mcap").entries(kinds=[Marker])) == list(Take(path).entries(kinds=[Marker]))


def test_nothing_is_lost_by_renaming_trimming_or_deleting(serve, tmp_path):
    server, folder = serve({}), tmp_path / "state" / "recordings"
    whole = write_take(folder / "a.mcap", TIMES_S, pose_at).read_bytes()
    write_take(folder / "b.mcap", TIMES_S[:50], pose_at)

    def lengths():
        return {each["name"]: len(all_poses(each["path"], "a").host_ns) for each in server.api.recordings()}

    for overwrite in (lambda: server.api.rename_take("a", "b"), lambda: server.api.trim_take("a", 1, None, "b")):
        with pytest.raises(RefusedError, match="never overwritten"):
            overwrite()
    with pytest.raises(RefusedError, match="no poses from 9"):
        server.api.trim_take("a", 9, None)
    assert server.api.rename_take("a", "../é") == "../é"
    assert suitd("record", "trim", "../é", "--from", 0.5, "--to", 1.5, "--server", server.http).returncode == 0
    server.api.delete_take("b")
    assert (lengths(), [each["name"] for each in server.api.binned_takes()]) == ({"../é": 100}, ["b", "../é"])
    assert "back as ../é (2)" in suitd("record", "restore", "../é", "--server", server.http).stdout
    assert fetch(server, "GET", "/api/v1/recordings/..%2F%C3%A9%20(2)")[1] == whole
    with pytest.raises(RefusedError, match="no such take"):
        server.api.purge_take("../..")
    server.api.purge_take(server.api.binned_takes()[0]["id"])
    assert sorted(each.name for each in folder.rglob("*")) == ["%2E.%2Fé (2).mcap", "%2E.%2Fé.mcap", "bin"]


def test_the_api_exports_what_the_command_does(serve, tmp_path):
    server = serve({})
    take = write_take(tmp_path / "state" / "recordings" / "walk.mcap", TIMES_S, pose_at, subjects=("a", "b/c"))
    options = ["--rate=30", "--from=0.5", "--to=9", "--t-pose", "--units=m", "--rotation-order=XYZ"]
    assert suitd("export", take, "-o", tmp_path / "walk.bvh", "--all", *options).returncode == 0
    query = "format=bvh&all=true&rate_hz=30&from_s=0.5&to_s=9&t_pose=true&units=m&rotation_order=XYZ"
    _, body, headers = fetch(server, "GET", f"/api/v1/recordings/walk?{query}")
    with zipfile.ZipFile(io.BytesIO(body)) as bundle:
        files = {name: bundle.read(name) for name in bundle.namelist()}
    assert files == {each.name: each.read_bytes() for each in tmp_path.glob("walk-*")}
    assert (len(files), "has no poses after 1.99 s" in json.loads(headers["Suitd-Notes"])[0]) == (2, True)
    fetched = suitd(
        "record", "fetch", "walk", "-o", tmp_path / "x.bvh", "--subject=a", *options, "--server", server.http
    )
    assert ((tmp_path / "x.bvh").read_bytes(), "no poses after" in fetched.stderr) == (files["walk-a.bvh"], True)
    assert fetch(server, "GET", "/api/v1/recordings/walk?from_s=1")[0] == 400
    options = "--together", "--rig", "mixamo", "--server", server.http
    assert suitd("record", "fetch", "walk", "-o", tmp_path / "x.fbx", *options).returncode == 0
    assert b"a:mixamorig:LeftForeArm" in (tmp_path / "x.fbx").read_bytes()
    _, body, _ = fetch(server, "GET", "/api/v1/recordings/walk?format=foxglove.mcap&all=true")
    assert "walk-a.foxglove.mcap" in zipfile.ZipFile(io.BytesIO(body)).namelist()


async def test_each_batch_reaches_the_disk_as_it_is_written(tmp_path, monkeypatch):
    synced_bytes = []
    monkeypatch.setattr(os, "fdatasync", lambda descriptor: synced_bytes.append(os.fstat(descriptor).st_size))
    config = build_config({"subject": [{"name": "a", "height_m": 1.7}]}, tmp_path / "lab.toml")
    core = Core(Engine(config.subjects))
    recorder = Recorder(core, TakeLibrary(tmp_path), lambda: config)
    await recorder.start(RecordingRequest(name="a"))
    for count in (1, 2, 3):
        recorder.mark(None)
        core.tape.cut({})
        await asyncio.to_thread(eventually, lambda count=count: len(synced_bytes) == count)
        (tmp_path / "cut.mcap").write_bytes(
            recorder.growing().read_bytes()[: synced_bytes[-1]]
        )  # all that a cut leaves
        assert len(list(Take(tmp_path / "cut.mcap").entries(kinds=[Marker]))) == count
    await recorder.stop()

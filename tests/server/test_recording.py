"""Takes of the real daemon."""

import resource
import shutil
import socket
import time
import tomllib
from pathlib import Path

import msgpack
import numpy as np
import pytest
from mcap.reader import make_reader

from suitd.client.api import RefusedError
from suitd.files.take.entries import POSE_COLUMNS, Event, SampleBlock
from suitd.files.take.reader import Take
from suitd.lab.reprocess import reprocess
from tests.support.processes import eventually, fetch, free_port, simulating, suitd
from tests.support.rig import suit_table
from tests.support.takes import all_poses
from tests.support.wire import MAC, datagram, sample

PELVIS_ONLY = {"name": "a", "height_m": 1.7, "sensors": {"pelvis": MAC}}


def test_a_take_begun_in_mid_stream_holds_every_sample_and_reprocesses_to_the_same_poses(serve, tmp_path):
    server = serve({"subject": [suit_table(), suit_table(["pelvis", "t8"], "b/#", 1, filter="mbeqkf")]})
    with simulating(server, "--bad-network", "--calibrate"):
        time.sleep(0.7)
        assert suitd("record", "start", "walk", "--server", server.http).returncode == 0
        eventually(lambda: all(each["calibrated"] for each in server.api.status()["subjects"]), 30)
        server.api.store_sensor_calibration("02:00:00:00:00:01", {"gyr_bias_rad_s": [0.05, 0.0, 0.0]})
        time.sleep(2)
        server.api.calibrate("a", "position")
        server.api.calibrate("b/#", "heading")
        time.sleep(0.5)
        assert "walk:" in suitd("record", "stop", "--server", server.http).stdout
    take = Take(tmp_path / "state" / "recordings" / "walk.mcap")
    assert (take.subjects, take.contents.complete) == (("a", "b/#"), True)
    assert {each.kind for each in take.entries(["a"], [Event])} == {
        "calibration",
        "position",
        "sensor_calibration",
        "step",
    }

    assert reprocess(take.path, tmp_path / "again.mcap") == ()
    for subject in take.subjects:
        live, again = all_poses(take.path, subject), all_poses(tmp_path / "again.mcap", subject)
        assert len(live.host_ns) > 200
        for key in ("host_ns", *POSE_COLUMNS):
            assert np.array_equal(getattr(live, key), getattr(again, key)), (subject, key)

    with take.path.open("rb") as file:  # as any MCAP tool sees it
        reader = make_reader(file, validate_crcs=True)
        (header,) = reader.iter_metadata()
        poses = [msgpack.unpackb(message.data) for _, _, message in reader.iter_messages(["suitd/b%2F%23/poses"])]
    assert (header.metadata["version"], tomllib.loads(header.metadata["configuration"])["subject"][0]["name"]) == (
        "1",
        "a",
    )
    assert sum(len(each["host_ns"]) // 8 for each in poses) == len(live.host_ns)


def test_names_stay_in_the_folder_and_no_take_is_overwritten(serve, tmp_path):
    server = serve({"subject": [PELVIS_ONLY]})
    with pytest.raises(RefusedError, match="nothing is being recorded"):
        server.api.stop_recording()
    for name in ("../../escape", "=A1 é"):
        server.api.start_recording(name)
        with pytest.raises(RefusedError, match="stop it first") as refusal:
            server.api.start_recording("another")
        assert refusal.value.status == 409
        server.send(*(datagram(sample(1000 * n), counter=n, boot=len(name)) for n in range(50)))
        time.sleep(0.1)
        server.api.stop_recording()
        with pytest.raises(RefusedError, match="never overwritten"):
            server.api.start_recording(name)
    takes = sorted(tmp_path.parent.glob("*escape*.mcap")) + sorted(tmp_path.rglob("*.mcap"))
    assert [each.parent.name for each in takes] == ["recordings"] * 2
    assert [sum(len(block.samples) for block in Take(each).entries(None, [SampleBlock])) for each in takes] == [50, 50]
    assert [(each["name"], each["subjects"]) for each in server.api.recordings()] == [
        ("=A1 é", ["a"]),
        ("../../escape", ["a"]),
    ]

    fetched = suitd("record", "fetch", "../../escape", "-o", tmp_path / "copy.mcap", "--server", server.http)
    assert (fetched.returncode, (tmp_path / "copy.mcap").read_bytes()) == (0, takes[0].read_bytes())
    assert suitd("record", "fetch", "=A1 é", "-o", tmp_path / "a.bvh", "--server", server.http).returncode == 0
    assert (tmp_path / "a.bvh").read_text().startswith("HIERARCHY")
    refused = suitd("record", "fetch", "=A1 é", "-o", tmp_path / "b.csv", "--subject", "b", "--server", server.http)
    assert (refused.returncode, 'no subject "b"' in refused.stderr, (tmp_path / "b.csv").exists()) == (1, True, False)
    for bad in ("", "..", "x" * 100):
        with pytest.raises(RefusedError, match="no usable name"):
            server.api.start_recording(bad)

    path = server.api.start_recording()["path"]
    assert server.stop() == 0
    assert Take(path).contents.complete


def test_after_kill_9_all_but_the_last_second_opens(serve):
    server = serve({"subject": [PELVIS_ONLY]})
    path = server.api.start_recording("crash")["path"]
    eventually(lambda: server.api.status()["recording"]["duration_s"] > 1.5)
    time.sleep(0.3)
    killed_ns = time.monotonic_ns()
    server.kill()
    assert killed_ns - all_poses(path, "a").host_ns[-1] < 1e9
    assert not Take(path).contents.complete


def test_a_full_disk_stops_the_recording_and_not_the_stream(tmp_path, serve):
    """A limit on the size of files fails a write just as a full disk does, and needs no privilege."""
    server = serve(
        {"subject": [PELVIS_ONLY], "output": [{"kind": "udp", "target": f"127.0.0.1:{free_port(socket.SOCK_DGRAM)}"}]}
    )
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (150_000, resource.RLIM_INFINITY))
    path = server.api.start_recording("big")["path"]
    status = eventually(lambda: (s := server.api.status())["recording"]["error"] and s)
    assert "the disk is full" in status["recording"]["error"]
    assert not status["recording"]["active"]
    eventually(lambda: server.api.status()["outputs"][0]["sent"] > status["outputs"][0]["sent"] + 50)
    assert len(all_poses(path, "a").host_ns) > 50
    assert "the disk is full" in suitd("status", "--server", server.http).stdout
    assert server.api.start_recording("next")["active"]


def test_exports_are_staged_away_from_the_takes_and_a_failure_names_its_cause(serve, steady, tmp_path):
    (staging := tmp_path / "staging").mkdir()
    server = steady.start(serve(steady.table(), env={"TMPDIR": str(staging)}))
    takes = Path(server.api.start_recording("a")["path"]).parent
    steady.flows()
    server.api.stop_recording()
    untouched_ns = takes.stat().st_mtime_ns
    status, body, _ = fetch(server, "GET", "/api/v1/recordings/a?format=csv")
    assert (status, len(body) > 1000, takes.stat().st_mtime_ns) == (200, True, untouched_ns)
    eventually(lambda: not any(staging.glob("suitd-export-*")), 60)  # the server clears up after it has answered
    shutil.rmtree(staging)
    status, body, _ = fetch(server, "GET", "/api/v1/recordings/a?format=csv")
    assert (status, b"TMPDIR" in body) == (500, True)

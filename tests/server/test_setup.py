"""Setting subjects up on a running server, and how that combines with the file."""

import contextlib
import io
import itertools
import json
import os
import shutil
import subprocess
import time
import tomllib
from pathlib import Path

import pytest
import tomli_w

from suitd import SuitdError, UdpStream, reprocess
from suitd.client.api import RefusedError
from suitd.config.build import load_config
from suitd.files.take.entries import Setup
from suitd.files.take.reader import Take
from tests.support.processes import SUITD, eventually, simulating, suitd
from tests.support.rig import suit_table
from tests.support.takes import all_poses
from tests.support.wire import MAC, datagram, sample

SPARE = "24:6f:28:00:00:09"
FILE = {
    "subject": [
        {
            "name": "ada",
            "height_m": 1.7,
            "shoe_length_m": 0.3,
            "start_m": [1, 2],
            "sensors": {
                "pelvis": {"id": MAC, "forward": "-z"},
                "t8": "24:6f:28:00:00:02",
                "head": "24-6F-28-00-00-03/2",
            },
        },
        {"name": "bob", "height_m": 1.7},
    ]
}


@pytest.fixture
def lab(tmp_path):
    (tmp_path / "state").mkdir()
    shutil.copy(Path(__file__).parents[1] / "data" / "setup_v1.json", tmp_path / "state" / "setup.json")
    (tmp_path / "lab.toml").write_text(tomli_w.dumps(FILE))
    return tmp_path / "lab.toml"


def test_check_shows_version_1_changes_laid_over_the_file(lab):
    printed = suitd("check", "-c", lab).stdout
    ada, cy = tomllib.loads(printed)["subject"]
    assert (ada["height_m"], "shoe_length_m" in ada, ada["start_m"]) == (1.8, False, [1, 2])
    assert (ada["sensors"], cy["sensors"]) == (
        {"pelvis": {"id": SPARE, "forward": "-z"}},
        {"head": "24:6f:28:00:00:03/2"},
    )
    for words in ('"bob" was removed', '"cy" was added', '"gone" are not in use', 'moved away from head of "ada"'):
        assert words in printed


def test_changes_that_no_longer_fit_or_cannot_be_read_are_named_and_kept(lab):
    stored = lab.with_name("state") / "setup.json"
    lab.write_text(tomli_w.dumps({"subject": [{"name": "ada", "skeleton": "pendulum"}]}))
    with pytest.raises(SuitdError, match=r"(?s)no segment.*made live, in .*setup.json") as misfit:
        load_config(lab)
    lab.write_text(tomli_w.dumps({"subject": [{"name": "ada", "height_m": 1.7, "filter": "nfc"}]}))
    with pytest.raises(SuitdError, match="no filter") as typing_error:
        load_config(lab)
    assert ("delete" in str(misfit.value), "setup.json" in str(typing_error.value)) == (False, False)
    lab.write_text("")
    stored.write_text("{")
    assert ("not valid JSON" in load_config(lab).faults[0], stored.exists()) == (True, True)
    assert "setup.bad1" in load_config(lab, serving=True).faults[0]
    assert stored.with_suffix(".bad1").read_text() == "{"


def test_two_shaken_sensors_are_reported_and_a_walker_is_not_in_the_way(serve):
    server, other, steps = serve({}), "24:6f:28:00:00:0a", itertools.count()
    server.api.add_subject("a", {"height_m": 1.7})
    command = [*SUITD, "subject", "assign", "a", "chest", "--server", str(server.http)]

    def send(*shaken):
        step = next(steps)
        foot = datagram(sample(50_000 * step, gyr=(0, 9 * (step % 20 < 8), 0)), mac=SPARE)
        server.send(foot, *(datagram(sample(0, gyr=(0, 9 * (mac in shaken), 0)), mac=mac) for mac in (MAC, other)))

    eventually(lambda: send(MAC, other) or sum(each["shaken"] for each in server.api.unassigned()) == 2)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as assigning:
        os.set_blocking(said := assigning.stdout.fileno(), False)
        text = io.BytesIO()

        def has_said(words):
            with contextlib.suppress(BlockingIOError):
                text.write(os.read(said, 4096))
            return words in text.getvalue().decode()

        eventually(lambda: send(MAC, other) or has_said("2 sensors are being shaken"), 60)
        eventually(lambda: send(MAC) or has_said(f"{MAC} is on chest"), 60)
    assert server.api.subject("a")["settings"]["sensors"] == {"t8": MAC}


def test_from_a_shaken_sensor_to_a_subject_that_survives_a_restart(serve):
    server = serve({})

    def run(*arguments):
        return suitd("subject", *arguments, "--server", server.http)

    assert run("add", "é/1", "--height", 1.7, "--start", 2, -1).returncode == 0
    command = [*SUITD, "subject", "assign", "é/1", "pelvis", "--server", str(server.http)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as assigning:
        while assigning.poll() is None:
            server.send(datagram(sample(0, gyr=(0, 9, 0))), datagram(sample(0), mac=SPARE, battery=40))
            time.sleep(0.05)
        assert f"{MAC} is on pelvis" in assigning.stdout.read()
    assert [(each["id"], each["shaken"], each["battery_pct"]) for each in server.api.unassigned()] == [
        (SPARE, False, 40)
    ]
    assert "compiling" not in server.log().partition(" ready ")[2]

    for attempt, status, words in [
        (lambda: server.api.add_subject("é/1", {"height_m": 1.7}), 409, "already"),
        (lambda: server.api.add_subject("b", {"height_m": 170}), 400, "height_m: 170 is not between"),
        (lambda: server.api.add_subject("b", {}), 400, "^height_m is missing"),
        (lambda: server.api.add_subject("b", {"skeleton": "suitd.toml"}), 400, "named in the configuration"),
        (lambda: server.api.change_subject("é/1", {"heigth_m": None}), 400, 'did you mean "height_m"'),
        (lambda: server.api.change_subject("é/1", {"filter": "nfc"}), 400, "^filter: there is no"),
        (lambda: server.api.assign("é/1", "head", MAC), 409, 'is on pelvis of "é/1"'),
        (lambda: server.api.assign("é/1", "haed", SPARE), 404, 'did you mean "head"'),
    ]:
        with pytest.raises(RefusedError, match=words) as refusal:
            attempt()
        assert refusal.value.status == status
    assert run("assign", "é/1", "head", MAC, "--move").returncode == 0
    assert run("set", "é/1", "--shoe-length", 0.3, "--clear", "start_m").returncode == 0
    assert len(json.loads(run("watch", "é/1", "head", "--duration", 0.3).stdout.splitlines()[0])["q"]) == 4

    server.kill()
    server = serve({})
    settings = server.api.subject("é/1")["settings"]
    assert (settings["sensors"], settings["shoe_length_m"], settings["start_m"]) == ({"head": MAC}, 0.3, [0, 0])
    assert run("revert", "--yes").returncode == 0
    assert server.api.status()["subjects"] == []


def test_a_swap_in_mid_capture_disturbs_nobody_else_and_the_take_still_reprocesses(serve, tmp_path):
    with UdpStream("127.0.0.1:0") as stream:
        output = {"kind": "udp", "target": stream.address, "subjects": ["a"], "rate_hz": 20}
        server = serve(
            {"output": [output], "subject": [suit_table(["pelvis", "t8"]), suit_table(["pelvis", "head"], "b", 1)]}
        )
        with simulating(server, "--obey"):
            for step in ("pose", "forward"):
                results = server.api._call("POST", "calibration", {"step": step, "timeout_s": 20})["results"]
            assert [each["calibrated"] for each in results.values()] == [True, True]
            path = server.api.start_recording()["path"]
            assert not server.api.assign("b", "head", SPARE)["calibrated"]
            server.api.add_subject("c", {"height_m": 1.6})
            with pytest.raises(RefusedError, match=r'output\[1\]: there is no subject "a"'):
                server.api.remove_subject("a")
            assert server.api.assign("b", "head", "02:00:00:00:01:01")["calibrated"]  # its stored mounting holds
            time.sleep(0.5)
            server.api.stop_recording()
        status = server.api.status()
        seqs = [stream.receive(5).seq for _ in range(status["outputs"][0]["sent"])]
    assert seqs == list(range(len(seqs)))
    assert [each.subject for each in Take(path).entries(None, [Setup])] == ["a", "b", "b", "c", "b"]
    reprocess(path, tmp_path / "again.mcap")
    for name in "ab":
        live, again = all_poses(path, name), all_poses(tmp_path / "again.mcap", name)
        assert live.scene_from_segment.tobytes() == again.scene_from_segment.tobytes()
    assert all_poses(path, "a").calibrated.all()


def test_a_change_reads_no_skeleton_file_and_a_reload_reads_the_changes(serve, tmp_path):
    shutil.copy(Path(__file__).parents[1] / "data" / "skeleton_v1.toml", tmp_path / "arm.toml")
    server = serve({"subject": [{"name": "arm", "skeleton": "arm.toml"}]})
    (tmp_path / "arm.toml").rename(tmp_path / "away.toml")
    server.api.add_subject("ada", {"height_m": 1.7})
    (tmp_path / "away.toml").rename(tmp_path / "arm.toml")
    (tmp_path / "state" / "setup.json").unlink()
    server.api.reload()
    assert [each["name"] for each in server.api.status()["subjects"]] == ["arm"]


def test_changes_that_this_user_may_not_read_are_not_taken_for_none(lab, monkeypatch):
    def guarded(path, *arguments, real=Path.open, **options):
        if path.name == "setup.json":
            raise PermissionError
        return real(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", guarded)
    with pytest.raises(SuitdError, match="use sudo"):
        load_config(lab)

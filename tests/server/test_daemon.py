"""`suitd serve` from the outside."""

import http.client
import json
import signal
import socket
import subprocess
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from suitd import UdpStream
from suitd.client.api import RefusedError
from tests.support.processes import SUITD, eventually, free_port, suitd
from tests.support.rig import suit_table
from tests.support.rotations import degrees_between, turn
from tests.support.wire import MAC, datagram, sample

PELVIS_ONLY = {"name": "a", "height_m": 1.7, "sensors": {"pelvis": MAC}}


def request(server, method, path, body=None, headers=None):
    connection = http.client.HTTPConnection(*server.http)
    connection.request(method, path, body, headers or {})
    reply = connection.getresponse()
    answer = reply.status, json.loads(reply.read())
    connection.close()
    return answer


def test_sensors_are_known_by_mac_and_bad_input_is_counted_quietly(serve):
    server = serve({"subject": [PELVIS_ONLY]})
    for n in range(20):  # each from a new port
        server.send(datagram(sample(10_000 * n), counter=n, battery=55, rssi=-50))
        time.sleep(0.01)
    server.send(
        *[b"junk", b"SU", datagram(sample(0, acc=(np.nan, 0, 0))), datagram(sample(0), mac="02:00:00:00:00:09")] * 40
    )
    status = eventually(lambda: (s := server.api.status())["samples"]["dropped"]["unassigned"] == 40 and s)
    assert status["samples"]["accepted"] == 20
    counted = {cause: n for cause, n in status["samples"]["dropped"].items() if n}
    assert counted == {"foreign": 40, "short": 40, "non_finite": 40, "unassigned": 40}
    assert [each["id"] for each in status["unassigned"]] == ["02:00:00:00:00:09"]
    sensor = status["subjects"][0]["sensors"][0]
    assert [sensor[key] for key in ("id", "battery_pct", "rssi_dbm", "rate_hz")] == [MAC, 55, -50, 100]
    eventually(lambda: "input dropped: foreign" in server.log())
    assert server.log().count("input dropped: foreign") == 1

    assert "02:00:00:00:00:09" in suitd("status", "--server", server.http).stdout
    assert "-50 dBm" in suitd("status", "a", "--server", server.http).stdout
    listening = {link.laddr.port for link in psutil.Process(server.process.pid).net_connections() if not link.raddr}
    assert listening == {server.http.port, server.sensors.port}
    assert server.stop() == 0


def test_http_errors_are_json(serve):
    server, route = (
        serve({"subject": [PELVIS_ONLY | {"name": "a/{b} é"}]}),
        "/api/v1/subjects/a%2F%7Bb%7D%20%C3%A9/calibration",
    )
    for path, body, headers, expected, words in [
        (route, '{"step": "pose", "timeout_s": 0.5}', {}, 409, f"no data from pelvis ({MAC})"),
        (route, '{"step": "forward"}', {}, 409, '"pose" step first'),
        (route, '{"step": "heading"}', {}, 409, "calibrate first"),
        (route, '{"step": "pose", "pose": "X"}', {}, 400, "choose from T, N"),
        (route, '{"step": "jump"}', {}, 400, "'pose', 'forward', 'walk'"),
        (route, "{", {}, 400, "not JSON"),
        (route, "[]", {}, 400, "table"),
        (route, " " * 100_000, {}, 413, "size"),
        (route, "{}", {"Origin": "http://example.org"}, 403, "Origin"),
        (route, "{}", {"Host": "example.org"}, 403, "Host"),
        ("/api/v1/subjects/bob/calibration", "{}", {}, 404, 'no subject "bob"'),
    ]:
        status, answer = request(server, "POST", path, body, headers)
        assert (status, words in answer["error"]) == (expected, True), answer


def test_each_output_has_its_own_rate(serve):
    with UdpStream("127.0.0.1:0") as stream:
        dead = f"127.0.0.1:{free_port(socket.SOCK_DGRAM)}"
        server = serve(
            {
                "output": [{"kind": "udp", "target": dead}, {"kind": "udp", "target": stream.address, "rate_hz": 30}],
                "subject": [PELVIS_ONLY],
            }
        )
        poses = [stream.receive(5) for _ in range(20)]
    assert np.diff([pose.seq for pose in poses]).tolist() == [1] * 19
    assert abs(poses[-1].t_ns - time.time_ns()) < 10e9
    full, slow = server.api.status()["outputs"]
    assert slow["sent"] == pytest.approx(0.3 * full["sent"], abs=1.1)
    assert full["dropped"] == 0


def latest(stream, subject):
    after_ns = time.time_ns()
    return next(pose for pose in stream if pose.t_ns > after_ns and pose.subject == subject)


def test_guided_calibration_survives_a_failure_and_a_restart(serve):
    def simulate(server):
        process = subprocess.Popen(
            [*SUITD, "simulate", "--config", server.config, "--duration", "60"], stdout=subprocess.DEVNULL
        )
        eventually(lambda: server.api.status()["samples"]["accepted"], 60)
        return process

    with UdpStream("127.0.0.1:0") as stream:
        table = {
            "output": [{"kind": "udp", "target": stream.address, "rate_hz": 20}],
            "subject": [suit_table(), suit_table(["t8"], "b", 1)],
        }
        server = serve(table)
        with simulate(server) as suits:
            result = suitd("calibrate", "--countdown", 0, "--server", server.http)
            assert (result.returncode, "Calibrated: 2 of 2" in result.stdout) == (0, True), result
            time.sleep(2.5)  # now they walk
            result = suitd("calibrate", "a", "--countdown", 0, "--timeout", 2, "--server", server.http)
            assert (result.returncode, "kept moving" in result.stdout) == (1, True), result
            assert latest(stream, "a").calibrated
            assert suitd("calibrate", "b", "--heading", "--server", server.http).returncode == 0
            suits.terminate()
        server.kill()

        server = serve(table)
        with simulate(server) as suits:  # the same suits, in the T-pose again
            time.sleep(1.5)
            pose = latest(stream, "a")
            suits.terminate()
    assert pose.calibrated
    assert degrees_between(pose.rotations, [1, 0, 0, 0]).max() < 4


def test_a_suit_without_magnetometers_is_calibrated_by_a_walk_and_can_be_put_back(serve):
    with UdpStream("127.0.0.1:0") as stream:
        output = {"kind": "udp", "target": stream.address, "rate_hz": 20, "angles": True}
        server = serve({"output": [output], "subject": [suit_table(start_m=[5, -2])]})
        with subprocess.Popen(
            [*SUITD, "simulate", "-c", server.config, "--no-mag", "--obey", "--duration", "90"],
            stdout=subprocess.DEVNULL,
        ) as suits:
            eventually(lambda: server.api.status()["samples"]["accepted"], 60)
            result = suitd("calibrate", "--walk", "--countdown", 0, "--server", server.http)
            assert result.returncode == 0, result
            time.sleep(2)
            away = latest(stream, "a")
            server.api.calibrate("a", "position")
            back = latest(stream, "a")
            assert server.api.subject("a")["warnings"] == []
            suits.terminate()
    assert away.calibrated
    assert np.hypot(*away.root[:2] - [5, -2]) > 1 > np.hypot(*back.root[:2] - [5, -2])
    assert -0.1 < away.angles["left_knee_flexion"] < 1.3
    assert abs(away.angles["left_knee_adduction"]) < 0.1


def test_a_newer_step_ends_the_older(serve):
    server = serve({"subject": [PELVIS_ONLY]})
    older = http.client.HTTPConnection(*server.http)
    older.request("POST", "/api/v1/subjects/a/calibration", '{"step": "pose"}')
    eventually(lambda: server.api.subject("a")["calibration"]["step"] == "pose")
    with pytest.raises(RefusedError):
        server.api.calibrate("a", "forward")
    assert b"another calibration step" in older.getresponse().read()
    older.close()


def test_an_input_and_an_output_from_outside_the_package(serve):
    table = {
        "pipeline": {"filter": "level", "stages": ["calibrate"]},
        "input": [{"kind": "tabletop", "acc": [0, 9.81, 0]}],
        "output": [{"kind": "newest"}],
        "subject": [PELVIS_ONLY],
    }
    server = serve(table, env={"PYTHONPATH": str(Path(__file__).parents[1] / "plugin")})
    pelvis = eventually(lambda: server.api.status()["outputs"][0]["pelvis"])
    assert degrees_between(np.array(pelvis), turn("x", 90)) < 0.1


def test_a_filter_and_a_stage_from_outside_the_package(serve):
    with UdpStream("127.0.0.1:0") as stream:
        table = {
            "pipeline": {"filter": "level", "stages": ["calibrate", "infer", "lift"]},
            "stage": {"lift": {"kind": "podium", "height_m": 2.5}},
            "output": [{"kind": "udp", "target": stream.address}],
            "subject": [PELVIS_ONLY],
        }
        server = serve(table, env={"PYTHONPATH": str(Path(__file__).parents[1] / "plugin")})
        for n in range(2000):
            server.send(datagram(sample(10_000 * n, acc=(0, 9.81, 0)), counter=n))
            if (pose := latest(stream, "a")).state[0] == 0:
                break
    assert pose.root[2] == 2.5
    assert degrees_between(pose.rotation("pelvis"), turn("x", 90)) < 0.1


@pytest.mark.parametrize(
    ("kind", "text", "key"),
    [
        (socket.SOCK_STREAM, '[http]\nlisten = "127.0.0.1:{}"', "http.listen"),
        (
            socket.SOCK_DGRAM,
            'http.listen = "127.0.0.1:0"\n[[input]]\nkind = "udp"\nlisten = "127.0.0.1:{}"',
            "input[1].listen",
        ),
        (
            socket.SOCK_STREAM,
            'http.listen = "127.0.0.1:0"\n[[output]]\nkind = "mqtt"\nbroker = "embedded"\nembedded_port = {}',
            "output[1].embedded_port",
        ),
    ],
)
def test_a_taken_port_is_a_clear_error(tmp_path, kind, text, key):
    with socket.socket(type=kind) as holder:
        holder.bind(("127.0.0.1", 0))
        port = holder.getsockname()[1]
        (tmp_path / "lab.toml").write_text(text.format(port))
        result = suitd("serve", "--config", tmp_path / "lab.toml")
    assert result.returncode == 1
    assert f"lab.toml: {key}: cannot listen on 127.0.0.1:{port}" in result.stderr
    assert "choose another port" in result.stderr
    assert "Traceback" not in result.stderr


def test_ctrl_c_ends_a_calibration_on_both_sides(serve):
    server = serve({"subject": [PELVIS_ONLY]})
    command = [*SUITD, "calibrate", "--countdown", "0", "--timeout", "100", "--server", str(server.http)]
    with subprocess.Popen(
        [*SUITD, "simulate", "-c", server.config, "--duration", "60"], stdout=subprocess.DEVNULL
    ) as suits:
        eventually(lambda: server.api.status()["samples"]["accepted"] > 1000, 60)  # walking by now
        with subprocess.Popen(
            command, stdout=subprocess.DEVNULL, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
        ) as guide:
            eventually(lambda: server.api.subject("a")["calibration"]["step"])
            guide.send_signal(signal.SIGINT)
            assert guide.wait(30) != 0
        eventually(lambda: server.api.subject("a")["calibration"]["step"] is None)
        suits.terminate()

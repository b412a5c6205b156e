"""The examples, built with sanitizers, against the real server."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import closing, suppress

import numpy as np
import pytest

from suitd import UdpStream
from suitd.base.samples import SYNC_DOWN, SYNC_UP
from suitd.base.sensor_id import parse_sensor_id
from suitd.inputs.udp import UdpInput
from tests.firmware.builds import ENVIRONMENT, LIBRARY, require
from tests.support.processes import COLD_START_S, eventually, free_port
from tests.support.rotations import degrees_between

WORN, SPARE, HUB, FD_HUB = "02:00:00:00:00:01", "02:00:00:00:00:02", "02:00:00:00:01:00", "02:00:00:00:02:00"


def subject(**sensors):
    return {"name": "a", "height_m": 1.7, "sensors": sensors}


def status_when_streaming(server):
    def streaming():
        status = server.api.status()
        return all(sensor["samples"] >= 50 for sensor in status["subjects"][0]["sensors"]) and status

    status = eventually(streaming)
    # The first comes of sensors that nobody wears, and the others of a busy machine.
    assert {cause for cause, n in status["samples"]["dropped"].items() if n} <= {"unassigned", "late", "clock_jump"}
    return status


def test_nodes_stream_to_the_server_and_learn_whether_they_are_worn(serve, start_example):
    poses = f"127.0.0.1:{free_port(socket.SOCK_DGRAM)}"
    server = serve({"subject": [subject(pelvis=WORN)], "output": [{"kind": "udp", "target": poses}]})
    worn = start_example("posix_node", "--server", server.sensors, "--mac", WORN, "--batch", 3, "--clock-sync")
    spare = start_example("posix_node", "--server", server.sensors, "--mac", SPARE)
    eventually(lambda: f"assigned {server.sensors}" in worn() and f"guest {server.sensors}" in spare())
    eventually(lambda: [each["id"] for each in server.api.status()["unassigned"]] == [SPARE])

    (sensor,) = status_when_streaming(server)["subjects"][0]["sensors"]
    assert (sensor["rate_hz"], sensor["battery_pct"], sensor["rssi_dbm"]) == (100, None, None)
    with UdpStream(poses, subject="a") as stream:
        assert degrees_between(next(iter(stream)).rotation("pelvis"), [1, 0, 0, 0]) < 1


def test_the_server_subscribes_to_hubs(serve, start_example):
    classic, fd = (f"127.0.0.1:{free_port(socket.SOCK_DGRAM)}" for _ in range(2))
    start_example("posix_hub", "--listen", classic, "--mac", HUB, "--nodes", 3)
    start_example("posix_hub", "--listen", fd, "--mac", FD_HUB, "--nodes", 33, "--fd")  # more than a datagram holds
    worn = subject(pelvis=f"{HUB}/1", t8=f"{HUB}/3", head=f"{FD_HUB}/1", right_hand=f"{FD_HUB}/33")
    server = serve({"subject": [worn], "input": [{"kind": "hub", "address": each} for each in (classic, fd)]})

    status = status_when_streaming(server)
    assert [each["mac"] for each in status["inputs"]] == [HUB, FD_HUB]
    assert {each["id"] for each in status["unassigned"]} == {f"{HUB}/2", *(f"{FD_HUB}/{n}" for n in range(2, 33))}


def test_clock_sync_gives_the_server_true_stamps_both_ways(start_example):
    link, arrived = socket.socket(type=socket.SOCK_DGRAM), []
    link.bind(("127.0.0.1", 0))
    start_example("posix_node", "--server", f"127.0.0.1:{link.getsockname()[1]}", "--mac", WORN, "--clock-sync")

    def five_exchanges():
        receiver.poll(lambda samples: arrived.append(samples.copy()))
        samples = np.concatenate(arrived)
        ways = [samples[samples["kind"] == kind] for kind in (SYNC_UP, SYNC_DOWN)]
        return min(map(len, ways)) >= 5 and ways

    with closing(UdpInput(link, [parse_sensor_id(WORN)], batched=False)) as receiver:
        up, down = eventually(five_exchanges, COLD_START_S)
    # The example's clock is the host's, so nothing may arrive before it left.
    assert (up["device_us"] <= up["arrival_ns"] // 1000).all()
    assert (down["device_us"] >= down["arrival_ns"] // 1000).all()
    assert len(set(down["arrival_ns"])) == len(down)


def test_nodes_with_no_address_find_the_server_by_broadcast(sanitized, tmp_path):
    isolated = require("unshare", "util-linux"), "--user", "--map-root-user", "--net"
    ip = require("ip", "iproute2")
    trial = subprocess.run([*isolated, ip, "link", "add", "type", "veth"], capture_output=True, text=True, check=False)
    if trial.returncode:
        pytest.skip(f"needs network namespaces with veth: {trial.stderr.strip()}")

    scene = sys.executable, "-m", "tests.firmware.discovery_scene", ip, sanitized.folder / "posix_node", tmp_path
    options = {"stdout": subprocess.PIPE, "cwd": LIBRARY.parent, "env": ENVIRONMENT, "start_new_session": True}
    with subprocess.Popen([*isolated, *scene, WORN, SPARE], **options) as process:
        try:
            output, _ = process.communicate(timeout=2 * COLD_START_S)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == 0
    assert json.loads(output) == {
        WORN: ["searching", "assigned 192.0.2.1:9750"],
        SPARE: ["searching", "guest 192.0.2.1:9750"],
        "unassigned": [SPARE],
    }


@pytest.mark.parametrize(
    "arguments",
    [
        "posix_node",
        "posix_node --server",
        "posix_node --server 127.0.0.1",
        "posix_node --server 127.0.0.1:65536",
        "posix_node --server 127.0.0.1.127.0.0.1.1:9",
        "posix_node --server 127.0.0.1:9 --mac 02:00",
        "posix_node --server 127.0.0.1:9 --batch 31",
        "posix_node --server 127.0.0.1:9 --rate-hz 0",
        "posix_hub",
        "posix_hub --listen 127.0.0.1:9 --nodes 128",
    ],
)
def test_bad_options_get_the_usage(sanitized, arguments):
    command = sanitized.command(*arguments.split())
    result = subprocess.run(command, capture_output=True, text=True, timeout=20, env=ENVIRONMENT, check=False)
    assert result.returncode == 2
    assert result.stderr.startswith("usage:")


def test_only_a_node_with_the_key_is_heard_and_it_follows_a_restart(serve, start_example, tmp_path):
    (tmp_path / "key").write_text("8f" * 8 + "13" * 8)
    (tmp_path / "other").write_text("8f" * 16)
    listen = f"127.0.0.1:{free_port(socket.SOCK_DGRAM)}"
    table = {
        "subject": [subject(pelvis=WORN, t8=SPARE)],
        "input": [{"kind": "udp", "listen": listen, "key_file": "key"}],
    }
    start_example("posix_node", "--server", listen, "--mac", WORN, "--batch", 29, "--key-file", tmp_path / "key")
    start_example("posix_node", "--server", listen, "--mac", SPARE, "--key-file", tmp_path / "other")
    start_example("posix_node", "--server", listen, "--mac", SPARE)
    for _ in range(2):
        server = serve(table)
        eventually(lambda server=server: server.accepted() > 20)
        assert [each["state"] == "unseen" for each in server.api.subject("a")["sensors"]] == [False, True]
        assert server.api.status()["samples"]["dropped"]["unauthenticated"] > 0
        server.kill()

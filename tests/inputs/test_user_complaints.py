"""What users of other trackers' servers have reported, and must not meet here."""

import socket
import struct
import time

import numpy as np
import pytest

from suitd.base.sensor_id import parse_sensor_id
from suitd.inputs.udp import UdpInputSettings
from suitd.protocols.link_messages import Hello, decode_link_message
from tests.support.bench import Bench, Peer
from tests.support.processes import eventually, free_port, suitd
from tests.support.rig import HUMAN, suit_table
from tests.support.rotations import degrees_between, turn
from tests.support.rotations import rotation as as_scipy
from tests.support.tracker import MAC, Tracker, acceleration, bundle, handshake, rotation, sensor_info, slimevr_bench
from tests.support.wire import datagram, sample

OTHER = "24:6f:28:00:00:02"
PAIR = {"pelvis": MAC, "head": OTHER}
A, B = turn("x", 20), turn("y", -35)


def shown(bench, segment):
    return bench.engine.snapshot("a").earth_from_sensor[HUMAN.index(segment)]


def test_a_tracker_that_returns_on_a_new_address_is_the_same_tracker():
    with slimevr_bench() as bench:
        Tracker(bench.address).say(rotation(A))
        Tracker(bench.address, host="127.0.0.2", number=10).say(rotation(B))
        bench.run(0.06)
        assert (bench.accepted(), bench.strangers(), bench.input.describe()["trackers"]) == ([2], [], 1)
        assert degrees_between(shown(bench, "pelvis"), B) < 0.01
        assert bench.engine.snapshot("a").restarts[0] == 1  # so its calibration stands


@pytest.mark.parametrize("newcomer", [OTHER, "24:6f:28:00:00:09"])
def test_a_reused_address_does_not_put_one_tracker_in_the_place_of_another(newcomer):
    with slimevr_bench(PAIR) as bench:
        tracker = Tracker(bench.address).say(rotation(A))
        tracker.send(handshake(newcomer))
        tracker.say(rotation(B))
        bench.run(0.06)
        assert degrees_between(shown(bench, "pelvis"), A) < 0.01
        assert bench.accepted() == [1, newcomer == OTHER]


def test_phones_without_an_id_behind_one_address_stay_apart():
    with slimevr_bench(answer="all") as bench:
        phones = [Tracker(bench.address, "00:00:00:00:00:00"), Peer(bench.address)]
        phones[1].send(struct.pack(">IQ", 3, 0))
        bench.tick()
        ports = [phone.link.getsockname()[1].to_bytes(2).hex(":") for phone in phones]
        assert bench.strangers() == sorted(f"7f:00:00:01:{port}" for port in ports)
        assert all(phone.received()[0].startswith(b"\x03Hey OVR =D 5\0") for phone in phones)


def test_trackers_that_power_up_together_each_get_their_own_segment():
    sensors = suit_table()["sensors"]
    with slimevr_bench(sensors) as bench:
        trackers = [Tracker(bench.address, mac) for mac in sensors.values()]
        for tracker, mac in zip(trackers, sensors.values(), strict=True):
            tracker.send(handshake(mac))  # its first went unanswered for a second
        bench.tick()
        for n, tracker in enumerate(trackers):
            tracker.say(sensor_info(), sensor_info(), rotation(turn("x", 5 * n)))
        bench.tick()
        assert (bench.accepted(), bench.input.describe()["trackers"]) == ([1] * 17, 17)
        assert max(degrees_between(shown(bench, each), turn("x", 5 * n)) for n, each in enumerate(sensors)) < 0.01


def test_a_neighbours_trackers_are_listed_and_not_captured():
    with slimevr_bench() as bench:
        tracker = Tracker(bench.address, OTHER)
        bench.run(0.6)
        assert (tracker.received(), bench.strangers()) == ([], [OTHER])
    for answer, expected in [("all", [True, False]), ("assigned", [True]), ("none", [])]:
        settings = UdpInputSettings(kind="udp", listen="127.0.0.1:0", answer=answer)
        with Bench(settings, {"name": "a", "height_m": 1.7, "sensors": {"pelvis": MAC}}) as bench:
            node = Peer(bench.address)
            node.send(*(Hello(parse_sensor_id(mac) >> 8, 1, 1).encode() for mac in (MAC, OTHER)))
            bench.tick()
            assert [decode_link_message(each).assigned for each in node.received()] == expected


def test_packets_out_of_order_are_counted_and_not_logged_one_by_one(serve):
    address = "127.0.0.1", free_port(socket.SOCK_DGRAM)
    server = serve(
        {
            "input": [{"kind": "slimevr", "listen": f"127.0.0.1:{address[1]}"}],
            "subject": [{"name": "a", "height_m": 1.7, "sensors": PAIR}],
        }
    )
    phone = Tracker(address)
    for pair in range(500):
        for number in (2 * pair + 2, 2 * pair + 1):
            phone.send(struct.pack(">IQ", 17, number) + rotation(A)[1])
        time.sleep(0.0005)
    status = eventually(lambda: (s := server.api.status())["samples"]["dropped"]["late"] == 500 and s)
    assert status["samples"]["accepted"] == 500
    assert len(server.log().splitlines()) < 8


def test_a_dropout_holds_the_rotation_and_the_next_packet_ends_it_gently():
    with slimevr_bench() as bench:
        tracker = Tracker(bench.address).say(rotation(A))
        held = bench.until(lambda poses: poses.state[0, 0] == 2 and bench.accepted() == [1])
        assert degrees_between(held.scene_from_segment[0, 0], A) < 0.01
        tracker.say(rotation(B))  # late, then, and not gone: it needs no new handshake
        bench.input.poll(bench.engine.push)
        start_ns, steps = bench.engine.solved_ns, range(1, 60)
        path = np.array([bench.engine.solve(start_ns + n * 10**7)[0].scene_from_segment[0, 0] for n in steps])
        assert degrees_between(path[1:], path[:-1]).max() < 3
        assert degrees_between(path[[0, -1]], [A, B]).max() < 1


def test_a_sensor_is_late_before_it_is_silent_and_live_again_at_once(serve):
    server = serve({"subject": [{"name": "a", "height_m": 1.7, "sensors": {"pelvis": MAC}}]})
    start_s, states = time.monotonic(), []

    def state(sending):
        if sending:
            now_us = int((time.monotonic() - start_s) * 1e6)
            server.send(datagram(sample(now_us), counter=now_us // 1000))
        states.append(server.api.subject("a")["sensors"][0]["state"])
        return states[-1]

    assert state(sending=False) == "unseen"
    eventually(lambda: state(sending=True) == "live")
    eventually(lambda: state(sending=False) == "silent")
    assert states[-2] == "late"
    eventually(lambda: state(sending=True) == "live")


def test_a_taken_tracker_port_stops_the_server_and_is_named(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.1", 0))
        listen = f"127.0.0.1:{holder.getsockname()[1]}"
        (tmp_path / "a.toml").write_text(
            f'http.listen = "127.0.0.1:0"\n[[input]]\nkind = "slimevr"\nlisten = "{listen}"'
        )
        result = suitd("serve", "--config", tmp_path / "a.toml")
    assert (result.returncode, f"cannot listen on {listen}" in result.stderr) == (1, True)
    assert "ready" not in result.stderr.split()


@pytest.mark.parametrize(
    ("protocol", "axes", "sent_from_sensor"),
    [
        (22, "x,y,z", turn("z", 0)),
        (21, "x,y,z", turn("z", 90)),
        (8, "x,y,z", turn("z", 90)),
        (22, "x,-y,-z", turn("x", 180)),
    ],
)
def test_acceleration_and_rotation_share_their_axes(protocol, axes, sent_from_sensor):
    earth_from_sensor, push_earth = turn("xz", 40, 110), np.array([3.0, -1.0, 0.5])
    sent = as_scipy(sent_from_sensor).apply(as_scipy(earth_from_sensor).inv().apply(push_earth))
    with slimevr_bench({"pelvis": {"id": MAC, "acc_axes": axes}}, acceleration=True) as bench:
        Tracker(bench.address, protocol=protocol).say(bundle(rotation(earth_from_sensor), acceleration(sent)))
        bench.tick()
        acc_sensor = bench.engine.seat("a")[0].bodies.sensors["acc"][0, 0]
    assert as_scipy(earth_from_sensor).apply(acc_sensor.astype(float)) == pytest.approx(
        np.add(push_earth, [0, 0, 9.81]), abs=1e-4
    )

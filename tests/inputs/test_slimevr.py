import asyncio
import contextlib
import socket
import struct
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from slimevr_tracker_emulator import tracker_types
from slimevr_tracker_emulator.async_tracker_emulator import SlimeVRTrackerEmulatorAsync

from suitd import UdpStream
from suitd.base.samples import ORIENTATION, SAMPLE
from suitd.inputs.slimevr import SlimeVrInput, SlimeVrInputSettings
from suitd.protocols import slimevr_packets
from suitd.protocols.slimevr import decode_handshake
from tests.support.bench import Peer
from tests.support.processes import free_port
from tests.support.rotations import degrees_between, turn
from tests.support.tracker import (
    HEARTBEAT,
    MAC,
    Tracker,
    acceleration,
    bundle,
    compact_bundle,
    handshake,
    rotation,
    sensor_info,
    slimevr_bench,
)

TILTED = turn("xz", 30, 70)
SERVER_HEARTBEAT = bytes.fromhex("00000001 0000000000000000")


def replies(tracker):
    return [each for each in tracker.received() if each != SERVER_HEARTBEAT]


def test_the_published_vectors_and_their_replies():
    with slimevr_bench(acceleration=True) as bench:
        tracker = Tracker(bench.address)
        tracker.send(bytes.fromhex("00000011 0000000000000002 00 01 00000000 00000000 3f19999a 3f4ccccd 00"))
        tracker.send(bytes.fromhex("00000004 0000000000000003 3f800000 40000000 40400000 00"))
        tracker.send(bytes.fromhex("0000000a 0000000000000000 0000004d"))
        tracker.send(bytes.fromhex("0000000f 000000000000071e 00 01 0b 003c 01 00 00 00000000 3e0cd55d"))
        tracker.send(bytes.fromhex("00000016 000000000000071f 06"))
        poses = bench.tick()
        assert degrees_between(poses.scene_from_segment[0, 0], [0.8, 0, 0, 0.6]) < 0.01
        assert bench.samples()["acc"][-1].tolist() == [1, 2, 3]
        assert replies(tracker) == [
            b"\x03Hey OVR =D 5" + bytes(51),
            bytes.fromhex("0000000f 00 01"),
            bytes.fromhex("00000016 0000000000000000 03"),
        ]
        assert bench.dropped() == {}


@pytest.mark.parametrize("wrap", [bundle, compact_bundle])
def test_bundles_with_a_second_sensor_battery_and_signal(wrap):
    packed = struct.pack(">B7h", 1, *np.rint(np.roll(turn("y", 50), -1) * 32767).astype(int), 128, -256, 64)
    with slimevr_bench({"pelvis": MAC, "head": f"{MAC}/1"}, acceleration=True) as bench:
        health = (12, struct.pack(">2f", 3.7, 0.42)), (19, struct.pack(">Bb", 255, -61))
        Tracker(bench.address).say(wrap((99, b"new"), rotation(TILTED), acceleration([0, 0, 1]), (23, packed), *health))
        bench.tick()
        first, second = bench.samples()
        assert degrees_between(first["earth_from_sensor"], TILTED) < 0.01
        assert degrees_between(second["earth_from_sensor"], turn("y", 50)) < 0.02
        assert (first["acc"].tolist(), second["acc"].tolist()) == ([0, 0, 1], [1, -2, 0.5])
        device = bench.engine.intake.devices[0]
        assert (device["battery_pct"], device["rssi_dbm"], bench.accepted()) == (42, -61, [1, 1])


def test_a_phone_with_its_legacy_packets():
    with slimevr_bench() as bench:
        phone = Tracker(bench.address, protocol=8, board=13)
        phone.say((1, struct.pack(">4f", *np.roll(TILTED, -1))), (2, bytes(12)), (12, struct.pack(">f", 0.8)))
        assert degrees_between(bench.tick().scene_from_segment[0, 0], TILTED) < 0.01
        assert bench.engine.intake.devices["battery_pct"][0] == 80
        reply = phone.received()[0]
        assert reply.startswith(b"\x03Hey OVR =D 5\0")
        assert len(reply) <= len(handshake(protocol=8))


def test_a_still_tracker_stays_measured_while_it_answers_heartbeats_and_goes_stale_when_it_stops():
    with slimevr_bench() as bench:
        tracker, answered = Tracker(bench.address).say(sensor_info(), rotation(TILTED)), 0

        def answer(poses):
            nonlocal answered
            assert poses.state[0, 0] == 0
            for _ in range(tracker.received().count(SERVER_HEARTBEAT)):
                answered += bool(tracker.say(HEARTBEAT))
            return answered >= 5

        assert degrees_between(bench.until(answer).scene_from_segment[0, 0], TILTED) < 0.01
        assert bench.accepted() == [1]
        assert (
            degrees_between(bench.until(lambda poses: poses.state[0, 0] == 2).scene_from_segment[0, 0], TILTED) < 0.01
        )


def test_a_reconnection_keeps_the_heading_and_a_reboot_loses_it():
    with slimevr_bench() as bench:
        for first_number, restarts in [(0, 1), (500, 1), (0, 2)]:
            Tracker(bench.address, number=first_number).say(rotation(TILTED))
            bench.tick()
            assert bench.engine.snapshot("a").restarts[0] == restarts


def test_bad_rotations_touch_nothing_and_a_stranger_without_a_handshake_gets_no_answer():
    with slimevr_bench() as bench:
        Tracker(bench.address).say(rotation(TILTED), rotation([np.nan] * 4), rotation([0] * 4), (17, b"\0\1"))
        after_a_restart = Peer(bench.address)
        after_a_restart.send(struct.pack(">IQ", 0, 7), bytes(12))
        assert degrees_between(bench.run(0.6).scene_from_segment[0, 0], TILTED) < 0.01
        assert bench.dropped() == {"non_finite": 1, "malformed": 2, "no_handshake": 1}
        assert after_a_restart.received() == []


def test_a_tracker_that_is_unassigned_is_let_go():
    with slimevr_bench() as bench:
        tracker = Tracker(bench.address)
        bench.until(lambda _: SERVER_HEARTBEAT in tracker.received())
        bench.input.expect([])
        tracker.received()
        tracker.say(rotation(TILTED))
        bench.run(0.6)
        assert (tracker.received(), bench.dropped()) == ([], {"no_handshake": 1})


def test_guests_are_bounded_and_never_keep_an_assigned_tracker_out():
    with slimevr_bench(answer="all") as bench:
        for n in range(400):
            Tracker(bench.address, f"02:00:00:00:{n >> 8:02x}:{n & 255:02x}")
            bench.tick()
        Tracker(bench.address).say(rotation(TILTED))
        bench.tick()
        assert (bench.input.describe()["trackers"], bench.accepted()) == (257, [1])


@pytest.mark.parametrize("batched", [True, False])
def test_ipv6_and_the_portable_receiver(batched):
    with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as server, socket.socket(server.family, server.type) as link:
        try:
            server.bind(("::1", 0))
        except OSError:
            pytest.skip("this machine has no IPv6 loopback")
        source, kinds = (
            SlimeVrInput(server, [], SlimeVrInputSettings(kind="slimevr", answer="all"), batched=batched),
            [],
        )
        for each in (handshake(), struct.pack(">IQ", 17, 1) + rotation(TILTED)[1]):
            link.sendto(each, server.getsockname())
        source.poll(lambda samples: kinds.extend(samples["kind"].tolist()))
        assert link.recv(100, socket.MSG_DONTWAIT).startswith(b"\x03Hey")
        assert kinds[-1] == ORIENTATION


async def test_the_pypi_emulator_moves_a_served_subject(serve):
    port = free_port(socket.SOCK_DGRAM)
    with UdpStream("127.0.0.1:0") as stream:
        server = serve(
            {
                "input": [{"kind": "slimevr", "listen": f"127.0.0.1:{port}"}],
                "output": [{"kind": "udp", "target": stream.address, "rate_hz": 20}],
                "subject": [{"name": "a", "height_m": 1.7, "sensors": {"pelvis": "00:78:78:78:78:78"}}],
            }
        )
        emulator, types = SlimeVRTrackerEmulatorAsync(), tracker_types
        turned, nowhere = types.SensorRotationQuat(*np.roll(TILTED, -1)), types.SensorPosition(0, 0, 0)
        await emulator.set_tracker(types.SensorData(0, 1, 8, turned, types.SensorAcceleration(0, 0, 0), nowhere))
        running = asyncio.create_task(emulator.run(("127.0.0.1", port)))
        await asyncio.sleep(2.5)  # it turns once, and then keeps silent about its rotation
        after_ns = time.time_ns()
        pose = await asyncio.to_thread(next, (pose for pose in stream if pose.t_ns > after_ns))
        running.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await running
        emulator.sock.close()
    assert (pose.state[0], degrees_between(pose.rotation("pelvis"), TILTED) < 0.01) == (0, True)
    assert server.api.subject("a")["sensors"][0]["on_board"]


KINDS = st.sampled_from([0, 1, 3, 4, 12, 15, 16, 17, 19, 22, 23, 100, 101])
PACKETS = st.tuples(KINDS, st.binary(max_size=40) | st.binary(max_size=30).map(lambda rest: b"\0\1" + rest))
BUNDLES = st.builds(lambda wrap, packets: wrap(*packets), st.sampled_from([bundle, compact_bundle]), st.lists(PACKETS))
DATAGRAMS = st.binary(max_size=1600) | st.builds(
    lambda packet, number, cut: (struct.pack(">IQ", packet[0], number) + packet[1])[:cut],
    PACKETS | BUNDLES,
    st.integers(0, 2**64 - 1),
    st.none() | st.integers(0, 100),
)


@given(st.lists(DATAGRAMS, max_size=8))
def test_no_datagram_raises_or_gives_a_bad_sample(datagrams):
    slots, trackers = np.zeros((len(datagrams), 1480), np.uint8), slimevr_packets.Tracker.zeros(1)
    for slot, data in zip(slots, datagrams, strict=True):
        slot[: len(data)] = list(data[:1480])
        assert 0 <= decode_handshake(data).mac < 2**48
    lengths, zeros = np.array([min(len(data), 1480) for data in datagrams], np.int64), np.zeros(len(slots), np.int64)
    samples, at = np.zeros(len(slots) * slimevr_packets.MAX_SENSORS, SAMPLE), -1
    while at < len(slots):
        batch = slots, lengths, zeros, zeros
        at, count = slimevr_packets.decode(
            slimevr_packets.Received(*batch), at + 1, trackers, True, samples, np.zeros(4, np.int64)
        )
        turned = samples[:count][samples["kind"][:count] == ORIENTATION]
        assert np.allclose(np.linalg.norm(turned["earth_from_sensor"], axis=1), 1, atol=1e-5)
        assert np.isfinite(turned["acc"]).all()

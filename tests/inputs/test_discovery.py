import time

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from suitd.base.samples import SYNC_DOWN, SYNC_UP
from suitd.inputs.udp import UdpInputSettings
from suitd.protocols.link_messages import Hello, decode_link_message
from tests.support.bench import Bench, Peer
from tests.support.wire import MAC, datagram, sample

ADDRESS = 0x246F28000001


def udp_bench():
    settings = UdpInputSettings(kind="udp", listen="127.0.0.1:0")
    return Bench(settings, {"name": "a", "height_m": 1.7, "sensors": {"pelvis": MAC}})


def test_each_hello_gets_one_smaller_answer_and_nothing_else_gets_any():
    with udp_bench() as bench:
        node, hello = Peer(bench.address), Hello(ADDRESS, 7, 2**32 - 1).encode()
        node.send(hello, hello[:32], hello + b"\0", datagram(sample(0)))
        bench.tick()
        (reply,) = node.received()
        assert (decode_link_message(reply)[:4], len(reply) < len(hello)) == ((ADDRESS, 7, 2**32 - 1, True), True)
        node.send(reply)  # two servers must not talk to each other for ever
        bench.tick()
        assert (node.received(), bench.dropped()) == ([], {"unsupported": 3})


def test_exchanges_over_a_real_socket_find_a_delay_that_one_way_stamps_hide():
    def now_us():
        return time.monotonic_ns() // 1000 + 2**40

    with udp_bench() as bench:
        node, token, received_us = Peer(bench.address), 0, 0
        for n in range(40):
            node.send(datagram(sample(now_us() - 30_000), counter=n))  # its firmware holds each sample for 30 ms
            node.send(Hello(ADDRESS, 1, n, True, now_us(), token, received_us).encode())
            bench.input.poll(bench.engine.push)
            token, received_us = decode_link_message(node.received()[0]).token, now_us()
        device = bench.engine.intake.devices[0]
        assert device["synced"]
        assert abs(device["lag_s"] - 0.03) < 0.005


@given(st.binary(min_size=44, max_size=44), st.integers(0, 6), st.sampled_from([0, 3, 24, 32, 48]))
def test_no_link_message_raises_and_those_that_decode_come_back_alike(body, kind, length):
    message = decode_link_message((b"SU\1" + bytes([kind]) + body[:12] + b"\0" + body[13:])[:length])
    assert (message is not None) == ((kind, length) in {(2, 48), (3, 32), (4, 32), (5, 32)})
    assert message is None or decode_link_message(message.encode()) == message


def test_wild_stamps_in_hellos_raise_nothing_and_move_no_clock():
    rng = np.random.default_rng(0)
    with udp_bench() as bench:
        node = Peer(bench.address)
        node.send(datagram(sample(0)))
        for n in range(200):
            sent_us, token, received_us = rng.integers(2**64, size=3, dtype=np.uint64).tolist()
            node.send(
                Hello(ADDRESS, 1, n, True, sent_us, time.monotonic_ns() if n % 2 else token, received_us).encode()
            )
            bench.tick()
        assert {SYNC_UP, SYNC_DOWN} <= set(bench.samples()["kind"].tolist())
        assert bench.engine.intake.devices["lag_s"][0] == 0

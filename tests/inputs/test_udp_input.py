import itertools
import socket
import time

import numpy as np
import pytest

from suitd.inputs.udp import UdpInput
from suitd.net import mmsg
from tests.support.wire import datagram, sample

linux_only = pytest.mark.skipif(not mmsg.AVAILABLE, reason="needs recvmmsg")


@pytest.fixture
def links():
    with socket.socket(type=socket.SOCK_DGRAM) as server, socket.socket(type=socket.SOCK_DGRAM) as sensor:
        server.bind(("127.0.0.1", 0))
        sensor.connect(server.getsockname())
        yield server, sensor


def polled(source):
    batches = []
    source.poll(lambda samples: batches.append(samples.copy()))
    return np.concatenate(batches)


@pytest.mark.parametrize("batched", [pytest.param(True, marks=linux_only), False])
def test_more_than_a_batch_arrives_whole_and_in_order(links, batched):
    source = UdpInput(links[0], [1], batched=batched)
    for n in range(150):
        links[1].send(datagram(*(sample(30 * n + i) for i in range(30))))
    for bad in (b"", bytes(3000), datagram(sample(0)) + bytes(3000)):
        links[1].send(bad)
    assert polled(source)["device_us"].tolist() == list(range(4500))
    assert {cause: n for cause, n in source.dropped().items() if n} == {"short": 1, "foreign": 1, "long": 1}


@linux_only
@pytest.mark.parametrize("wall_clock_step_s", [0, 3600, -3600])
def test_arrival_is_when_it_came_and_never_earlier(links, monkeypatch, wall_clock_step_s):
    source = UdpInput(links[0], [1])
    polled(source)
    time.sleep(0.05)  # Linux switches stamping on in the background
    before_ns = time.monotonic_ns()
    links[1].send(datagram(sample(0)))
    after_ns = time.monotonic_ns()
    time.sleep(0.05)
    monkeypatch.setattr(time, "time_ns", lambda real=time.time_ns: real() + wall_clock_step_s * 10**9)
    arrival_ns = polled(source)["arrival_ns"][0]
    assert before_ns <= arrival_ns <= (time.monotonic_ns() if wall_clock_step_s else after_ns) + 20_000_000


@pytest.mark.parametrize(("round_s", "whole"), [(0.0, True), (0.1, False)])
def test_a_poll_takes_a_crowd_of_hubs_whole_but_gives_up_in_a_flood(links, monkeypatch, round_s, whole):
    source = UdpInput(links[0], [1])
    if source.describe()["buffer_bytes"] < 4 << 20:
        pytest.skip("needs a larger net.core.rmem_max")
    full = datagram(*(sample(i) for i in range(30)))
    for _ in range(1200):
        links[1].send(full)
    monkeypatch.setattr(time, "monotonic", itertools.count(0.0, round_s).__next__)
    assert (len(polled(source)) == 1200 * 30) == whole


@linux_only
def test_the_kernels_drops_are_counted(links):
    source = UdpInput(links[0], [1])
    links[0].setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    for n in range(100):
        links[1].send(datagram(sample(n)))
    taken = len(polled(source))
    assert 0 < taken < 100
    assert source.dropped()["overflow"] == 100 - taken

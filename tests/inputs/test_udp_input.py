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


@linux_only
def test_the_kernels_drops_are_counted(links):
    source = UdpInput(links[0], [1])
    links[0].setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    for n in range(100):
        links[1].send(datagram(sample(n)))
    taken = len(polled(source))
    assert 0 < taken < 100
    assert source.dropped()["overflow"] == 100 - taken

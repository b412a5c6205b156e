import socket

import numpy as np
import pytest

from suitd.outputs import datagram_batch
from suitd.outputs.datagram_batch import DatagramBatch
from suitd.outputs.datagram_sender import DatagramSender
from tests.outputs.stage import Ports

SO_NO_CHECK = 11  # without checksums, Linux refuses to cut up a buffer, as some routes do


def has_ipv6():
    try:
        Ports(1, "::1").close()
    except OSError:
        return False
    return True


@pytest.mark.parametrize("way", ["segmented", "whole", "refused", "without sendmmsg", "ipv6"])
def test_datagrams_arrive_apart_in_order_and_as_they_are_now(way, monkeypatch):
    if way == "ipv6" and not has_ipv6():
        pytest.skip("this machine has no IPv6 loopback")
    if way == "without sendmmsg":
        monkeypatch.setattr(datagram_batch, "_SENDMMSG", None)
    sender = DatagramSender(socket.AF_INET6 if way == "ipv6" else socket.AF_INET)
    could_segment = sender.segmenting = sender.segmenting and way != "whole"
    if way == "refused":
        sender._link.setsockopt(socket.SOL_SOCKET, SO_NO_CHECK, 1)
    lengths = [[5, 70_000, 9, 9, 4, 4, 9, 3000, 3000, 8], [8] * 70 + [70_000, 2]]
    memory = [[np.zeros(length, np.uint8) for length in each] for each in lengths]
    with Ports(2, "::1" if way == "ipv6" else "127.0.0.1") as ports:
        addressed = [(where, each.data) for where, own in zip(ports.addresses, memory, strict=True) for each in own]
        batch, random = DatagramBatch(sender, addressed), np.random.default_rng(0)
        for _ in range(2):
            for each in memory[0] + memory[1]:
                each[:] = random.integers(256, size=len(each))
            assert (batch.send(), sender.last_error) == ([1, 80], "Message too long")
            for port, own in enumerate(memory):
                assert ports.take(len(own) - 1, port) == [each.tobytes() for each in own if len(each) < 70_000]
        assert ports.rest() == []
    assert sender.segmenting == (could_segment and way != "refused")
    sender.close()

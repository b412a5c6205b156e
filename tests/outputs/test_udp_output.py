import socket

import numpy as np
import pytest

from suitd import UdpStream
from suitd.outputs.datagram_sender import DatagramSender
from suitd.outputs.udp import UdpOutputSettings
from tests.support.frames import lineup, random_frame
from tests.support.rotations import degrees_between, rotation


@pytest.mark.parametrize("segmenting", [True, False])
def test_datagrams_arrive_one_by_one(segmenting):
    datagrams = [bytes([n]) * length for n in range(70) for length in (10, 11)] + [b"x" * 3000] * 2
    with socket.socket(type=socket.SOCK_DGRAM) as link:
        link.bind(("127.0.0.1", 0))
        link.settimeout(5)
        sender = DatagramSender(socket.AF_INET)
        sender.segmenting &= segmenting
        assert sender.send([*datagrams, bytes(70_000)], link.getsockname()) == 1
        assert sorted(link.recv(65536) for _ in datagrams) == sorted(datagrams)
        sender.close()


@pytest.mark.parametrize("message_format", ["msgpack", "json"])
@pytest.mark.parametrize("rotations", ["global", "local"])
async def test_the_client_rebuilds_the_pose_from_any_kind_of_stream(message_format, rotations):
    frame = random_frame(lineup("a", "b"))
    with UdpStream("127.0.0.1:0", subject="b") as stream:
        output = await UdpOutputSettings(
            kind="udp", target=stream.address, format=message_format, rotations=rotations
        ).open()
        with socket.socket(type=socket.SOCK_DGRAM) as stranger:
            stranger.sendto(b"noise", ("127.0.0.1", int(stream.address.split(":")[1])))
        output.send(frame)
        pose = stream.receive(5)
        with pytest.raises(TimeoutError):
            stream.receive(0.01)
        await output.close()
    base, arm, _ = truth = frame.groups[0].scene_from_segment[1]
    assert (pose.subject, pose.calibrated, pose.state.tolist()) == ("b", False, [0, 1, 2])
    assert degrees_between(pose.rotations, truth).max() < 0.001
    expected = np.array([1, -2, 0.5]) + rotation(base).apply([0, 0, 0.5]) + rotation(arm).apply([0.25, 0, 0])
    np.testing.assert_allclose(pose.position("tip"), expected, atol=1e-5)

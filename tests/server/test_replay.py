import json
import socket
import subprocess

import aiohttp
import numpy as np
import pytest
import tomli_w

from suitd import UdpStream
from tests.support.processes import SUITD, accepts, eventually, free_port, suitd
from tests.support.takes import TIMES_S, WITH_CONFIDENCE, all_poses, pose_at, write_take


@pytest.fixture
def take(tmp_path):
    return write_take(tmp_path / "walk.mcap", TIMES_S, pose_at, subjects=("a", "b"))


@pytest.mark.parametrize(("speed", "stride"), [(1, 1), (4, 4)])
def test_an_output_gets_its_subjects_poses_at_its_own_rate(take, tmp_path, speed, stride):
    with UdpStream("127.0.0.1:0") as stream:
        outputs = [
            {"kind": "udp", "target": stream.address, "subjects": ["b", "absent"], "angles": True},
            {"kind": "udp", "target": f"127.0.0.1:{free_port(socket.SOCK_DGRAM)}", "subjects": ["absent"]},
        ]
        (tmp_path / "lab.toml").write_text(tomli_w.dumps({"output": outputs}))
        with subprocess.Popen([*SUITD, "replay", take, "-c", tmp_path / "lab.toml", "--speed", str(speed)]) as player:
            poses = [stream.receive(60) for _ in TIMES_S[::stride]]
        with pytest.raises(TimeoutError):
            stream.receive(0.05)
    root_m, rotations = pose_at(TIMES_S[::stride])
    assert (player.returncode, {pose.subject for pose in poses}) == (0, {"b"})
    assert np.abs([pose.rotations for pose in poses]) == pytest.approx(abs(rotations), abs=1e-6)
    assert np.array([pose.root for pose in poses]) == pytest.approx(root_m, abs=1e-5)
    assert (poses[0].confidence, poses[0].jumps) == (None, None)  # this take has neither
    assert max(pose.angles["left_knee_flexion"] for pose in poses) > 0.5
    assert poses[-1].t_ns - poses[0].t_ns > 1.5e9 / speed


async def test_it_loops_for_a_web_engine(take):
    port = free_port()
    command = [*SUITD, "replay", take, "--loop", "--speed", "5", "--subject", "a", "--listen", f"127.0.0.1:{port}"]
    with subprocess.Popen(command) as player:
        try:
            eventually(lambda: accepts(port), 60)
            async with aiohttp.ClientSession() as session:
                link = await session.ws_connect(f"ws://127.0.0.1:{port}/api/v1/stream?format=json")
                messages = [json.loads(await link.receive_str()) for _ in range(len(TIMES_S) + 50)]
        finally:
            player.terminate()
    assert (player.returncode, messages[0]["type"], {each["subject"] for each in messages}) == (0, "skeleton", {"a"})


def test_a_take_without_outputs_says_so(take):
    result = suitd("replay", take)
    assert (result.returncode, "--config" in result.stderr) == (1, True)


def test_the_confidence_is_replayed_and_each_return_to_the_start_is_a_jump(tmp_path):
    recorded = all_poses(WITH_CONFIDENCE, "ada")
    with UdpStream("127.0.0.1:0") as stream:
        (tmp_path / "lab.toml").write_text(tomli_w.dumps({"output": [{"kind": "udp", "target": stream.address}]}))
        with subprocess.Popen([*SUITD, "replay", WITH_CONFIDENCE, "-c", tmp_path / "lab.toml", "--loop"]) as player:
            try:
                first, second = ([stream.receive(60) for _ in recorded.host_ns] for _ in range(2))
            finally:
                player.terminate()
    assert np.array_equal([pose.confidence for pose in first], recorded.confidence_rad)
    assert [pose.jumps for pose in first] == recorded.jumps.tolist()
    assert second[0].jumps > first[-1].jumps


def test_it_keeps_out_of_a_running_servers_stream_unless_asked(take, serve):
    with UdpStream("127.0.0.1:0") as stream:
        server = serve({"output": [{"kind": "udp", "target": stream.address}]})
        command = ["replay", take, "-c", server.config, "--subject", "a", "--from", 0.5, "--to", 0.6]
        refused = suitd(*command)
        assert (refused.returncode, "--mix" in refused.stderr) == (1, True)
        with pytest.raises(TimeoutError):
            stream.receive(0.05)
        assert suitd(*command, "--mix").returncode == 0
        server.kill()
        assert suitd(*command).returncode == 0
        roots_m = [stream.receive(5).root for _ in range(20)]
    assert np.array(roots_m) == pytest.approx(np.tile(pose_at(TIMES_S[50:60])[0], (2, 1)), abs=1e-5)

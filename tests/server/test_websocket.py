import asyncio
import json
import socket
import threading
import time
from unittest import mock

import aiohttp
import msgpack
import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from suitd import UdpStream
from suitd.base.poses import Frame
from suitd.protocols.pose_stream import PoseEncoder
from suitd.server.api.stream_route import MAX_CLIENTS
from suitd.server.api.stream_route import stream as stream_route
from tests.support.processes import eventually
from tests.support.rig import make_engine, suit_table
from tests.support.wire import datagram, sample

ROOM = [suit_table(["pelvis"], name, n) for n, name in enumerate(["a", "b & c", "d"])]


async def test_formats_filters_batches_and_refusals(serve):
    server = serve({"subject": ROOM})
    async with aiohttp.ClientSession() as session:

        def connect(query="", **options):
            return session.ws_connect(f"ws://{server.http}/api/v1/stream?{query}", **options)

        async with connect("subject=b+%26+c&subject=d&positions=true") as link:
            messages = [msgpack.unpackb(await link.receive_bytes()) for _ in range(6)]
        assert [(m["type"], m["subject"]) for m in messages] == [
            (kind, name) for kind in ("skeleton", "pose", "pose") for name in ("b & c", "d")
        ]
        assert len(messages[-1]["positions"]) == 23 * 3 * 4
        for query, read in [("format=json", json.loads), ("format=msgpack", msgpack.unpackb)]:
            async with connect(f"{query}&batch=true&rate_hz=20") as link:
                skeletons, poses = [read((await link.receive()).data) for _ in range(2)]
            assert [[m["type"] for m in each] for each in (skeletons, poses)] == [["skeleton"] * 3, ["pose"] * 3]

        for query, options, status in [
            ("subject=e", {}, 404),
            ("rate_hz=0", {}, 400),
            ("fromat=json", {}, 400),
            ("", {"origin": "http://example.org"}, 403),
        ]:
            with pytest.raises(aiohttp.WSServerHandshakeError) as refusal:
                await connect(query, **options)
            assert refusal.value.status == status
        await asyncio.to_thread(eventually, lambda: not server.api.status()["outputs"])
        links = [await connect("rate_hz=1") for _ in range(MAX_CLIENTS)]
        with pytest.raises(aiohttp.WSServerHandshakeError, match="429"):
            await connect()
        assert await asyncio.to_thread(server.stop) == 0
        while (last := await links[0].receive()).type == aiohttp.WSMsgType.BINARY:
            pass
        assert (last.type, last.data) == (aiohttp.WSMsgType.CLOSE, 1001)


@pytest.mark.parametrize(("form", "read"), [("json", json.loads), ("msgpack", msgpack.unpackb)])
async def test_viewers_who_want_the_same_share_one_encoding_and_each_counts_from_zero(form, read):
    engine, routes, application = make_engine(*ROOM), [], web.Application()

    async def handle(request):
        return await stream_route(request, routes, engine.subjects, 100)

    async def show(number, *links):
        frame = Frame(number, engine.solve(number))
        for route in routes:
            route.offer(frame, 0.01)
        newest = []
        for link in links:
            while (message := read((await link.receive(20)).data))["type"] != "pose":
                pass
            newest.append((message["subject"], message["t_ns"], message["seq"]))
        return newest

    application.router.add_get("/", handle)
    async with TestClient(TestServer(application)) as client:
        early = await client.ws_connect(f"/?format={form}&subject=a")
        await show(1, early)
        late, other = [await client.ws_connect(f"/?format={form}&subject={name}") for name in "ad"]
        with mock.patch.object(PoseEncoder, "poses", autospec=True, side_effect=PoseEncoder.poses) as encode:
            assert await show(2, early, late, other) == [("a", 2, 1), ("a", 2, 0), ("d", 2, 0)]
        assert encode.call_count == 2


def test_a_stalled_client_loses_frames_and_holds_up_nobody(serve):
    with UdpStream("127.0.0.1:0") as stream, socket.socket() as stalled:
        server = serve({"subject": ROOM, "output": [{"kind": "udp", "target": stream.address, "subjects": ["d"]}]})
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        stalled.connect(server.http)
        stalled.sendall(
            f"GET /api/v1/stream?format=json HTTP/1.1\r\nHost: {server.http}\r\nConnection: Upgrade\r\n"
            "Upgrade: websocket\r\nSec-WebSocket-Version: 13\r\n"
            "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n".encode()
        )
        udp, client = eventually(lambda: (o := server.api.status()["outputs"])[-1]["dropped"] > 300 and o)
        assert (client["problem"], udp["dropped"]) == ("the client is not keeping up", 0)
        poses = [stream.receive(5) for _ in range(udp["sent"])]
        assert [(pose.subject, pose.seq) for pose in poses] == [("d", n) for n in range(udp["sent"])]
        eventually(lambda: stalled.recv(1 << 20) and server.api.status()["outputs"][-1]["sent"] > client["sent"] + 30)


def test_a_flapping_sensor_disturbs_no_other_subject(serve):
    server, stop = serve({"subject": ROOM}), threading.Event()

    def send():
        start_s, n = time.monotonic(), 0
        while not stop.wait(0.005):
            n, now_us = n + 1, int((time.monotonic() - start_s) * 1e6)
            flapping = (datagram(sample(0), mac="02:00:00:00:00:00", boot=(20 * n + k) % 65536) for k in range(20))
            server.send(datagram(sample(now_us), mac="02:00:00:00:02:00", counter=n), *flapping)

    thread = threading.Thread(target=send)
    thread.start()
    try:
        status = eventually(lambda: (s := server.api.status())["subjects"][0]["sensors"][0]["reboots"] > 3000 and s)
    finally:
        stop.set()
        thread.join()
    steady = status["subjects"][2]["sensors"][0]
    assert (steady["reboots"], steady["samples"] >= 150) == (0, True)
    assert len(server.log().splitlines()) < 10

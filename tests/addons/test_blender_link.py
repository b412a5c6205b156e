"""The part of Blender's add-on that needs no Blender, against aiohttp's WebSocket server."""

import asyncio
import json

from aiohttp import WSMsgType, web
from aiohttp.test_utils import TestServer as Site

from suitd.addons.blender import link as link_module
from suitd.addons.blender.link import Link


async def test_it_says_why_it_is_refused_answers_pings_and_comes_back(monkeypatch):
    monkeypatch.setattr(link_module, "_RETRY_S", 0.01)
    admitted, hang_up, pongs = asyncio.Event(), asyncio.Event(), []

    async def stream(request):
        if not admitted.is_set():
            return web.json_response({"error": "this server needs its token"}, status=401)
        socket = web.WebSocketResponse(autoping=False)
        await socket.prepare(request)
        await socket.ping(b"there?")
        pongs.append((await socket.receive())[:2])
        name = f"{request.query['token']} {len(pongs)}"
        pose = {"type": "pose", "subject": name, "t_ns": 1, "root": [1, 2, 3], "q": [], "contacts": []}
        await socket.send_str(json.dumps([{"type": "skeleton", "subject": name, "padding": "x" * 70_000}]))
        await socket.send_str(json.dumps([pose | {"calibrated": True}, {"type": "later"}]))
        await hang_up.wait()
        return socket

    async def until(condition):
        async with asyncio.timeout(30):
            while not condition():
                list(link.take_in())
                await asyncio.sleep(0.01)

    app = web.Application()
    app.router.add_get("/api/v1/stream", stream)
    async with Site(app, host="127.0.0.1") as site:
        link = Link(f"http://127.0.0.1:{site.port}/", token="é&=")
        try:
            await until(lambda: "needs its token" in link.problem)
            admitted.set()
            await until(lambda: link.person("") and link.person("").calibrated)
            assert link.person("é&= 1").playback.sample(0).root == [1, 2, 3]
            assert pongs == [(WSMsgType.PONG, b"there?")]
            hang_up.set()
            await until(lambda: "é&= 1" not in link.people)
        finally:
            link.close()
            hang_up.set()

"""What `suitd replay` serves: its stream, and the console with that one take, which cannot be changed."""

import socket
from collections.abc import Sequence
from contextlib import AsyncExitStack, closing
from pathlib import Path

from aiohttp import web
from typing_extensions import TypedDict

from suitd.base.address import Address, bind, bound_address
from suitd.base.settings import blame
from suitd.base.version import __version__
from suitd.config.tables import HttpTable
from suitd.files.take.library import TakeShelf, name_of
from suitd.outputs.route import Route
from suitd.server.api.console_files import static_routes
from suitd.server.api.gate import Gate
from suitd.server.api.operation import WEBSOCKET, Operation
from suitd.server.api.site import start_site
from suitd.server.api.stream_route import STREAM_PATH, StreamQuery, close_streams, stream
from suitd.server.api.take_routes import TakeRoutes
from suitd.server.takes.archive import Archive
from suitd.server.takes.surveyor import Surveyor

_MAX_RATE_HZ = 1000.0


class ReplayStatusJson(TypedDict):
    version: str
    replay: str  # the take's name


async def serve_replay(
    take: Path, http: HttpTable, routes: list[Route], subjects: Sequence[str], stack: AsyncExitStack
) -> Address:
    async def status(request: web.Request) -> ReplayStatusJson:
        return {"version": __version__, "replay": name_of(take)}

    async def poses(request: web.Request) -> web.StreamResponse:
        return await stream(request, routes, subjects, _MAX_RATE_HZ)

    archive = stack.enter_context(closing(Archive(TakeShelf(lambda: [take]), Surveyor(None), lambda: None)))
    with blame("--listen"):
        link = stack.enter_context(bind(http.listen, socket.SOCK_STREAM))
    served = [
        Operation("GET", "/api/v1/status", status, "Which take is replayed"),
        Operation("GET", STREAM_PATH, poses, "The pose stream", query=StreamQuery, responds_with=WEBSOCKET),
        *TakeRoutes(lambda: archive).routes,
        *static_routes(),
    ]
    await start_site(served, Gate(http), link, stack)
    stack.push_async_callback(close_streams, routes)
    return bound_address(link)

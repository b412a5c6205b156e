"""The HTTP API. docs/http.md describes it."""

import socket
from contextlib import AsyncExitStack
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from suitd.base.address import is_loopback
from suitd.base.errors import ConflictError, SuitdError
from suitd.body.calibration import CalibrationError
from suitd.server.calibration_routes import CalibrationRoutes
from suitd.server.console_files import static_routes
from suitd.server.reconfigurer import NotStoredError
from suitd.server.sensor_routes import SensorRoutes
from suitd.server.services import SUBJECT, Services
from suitd.server.setup_routes import SetupRoutes
from suitd.server.stream_route import STREAM_PATH, stream
from suitd.server.take_routes import TakeRoutes

_MAX_BODY_BYTES = 64 << 10


def new_application() -> web.Application:
    return web.Application(middlewares=[_errors_as_json, _own_pages_only], client_max_size=_MAX_BODY_BYTES)


async def start_site(application: web.Application, link: socket.socket, stack: AsyncExitStack) -> None:
    runner = web.AppRunner(application, access_log=None, handler_cancellation=True, shutdown_timeout=0.2)
    await runner.setup()
    stack.push_async_callback(runner.cleanup)
    await web.SockSite(runner, link, backlog=512).start()


class Api:
    """Answers 503 until it is given its services."""

    def __init__(self) -> None:
        self.services: Services | None = None
        self.application = new_application()
        self.application.add_routes(
            [
                web.get("/api/v1/status", self._status),
                web.get("/api/v1/unassigned", self._unassigned),
                web.get(SUBJECT, self._subject),
                web.get(f"{SUBJECT}/pose", self._pose),
                *CalibrationRoutes(self._ready).routes,
                *SetupRoutes(self._ready).routes,
                *static_routes(),
                web.get(STREAM_PATH, self._stream),
                *SensorRoutes(self._ready).routes,
                *TakeRoutes(lambda: self._ready().pump.recorder).routes,
            ]
        )

    def _ready(self) -> Services:
        if self.services is None:
            raise web.HTTPServiceUnavailable(text="the server is starting; try again in a moment")
        return self.services

    async def _status(self, request: web.Request) -> web.Response:
        return web.json_response(self._ready().reporter.status())

    async def _subject(self, request: web.Request) -> web.Response:
        return web.json_response(self._ready().reporter.subject(self._ready().known(request.match_info["name"])))

    async def _pose(self, request: web.Request) -> web.Response:
        if (pose := self._ready().reporter.pose(self._ready().known(request.match_info["name"]))) is None:
            raise web.HTTPServiceUnavailable(text="there is no pose of it yet; try again in a moment")
        return web.json_response(pose)

    async def _unassigned(self, request: web.Request) -> web.Response:
        return web.json_response({"unassigned": self._ready().reporter.unassigned()})

    async def _stream(self, request: web.Request) -> web.StreamResponse:
        pump = self._ready().pump
        return await stream(request, pump.routes, pump.engine.subjects, pump.rate_hz)


@web.middleware
async def _errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except CalibrationError as error:
        return web.json_response({"error": str(error), "segments": error.segments}, status=409)
    except NotStoredError as error:
        return web.json_response({"error": str(error)}, status=500)
    except SuitdError as error:
        return web.json_response({"error": str(error)}, status=409 if isinstance(error, ConflictError) else 400)
    except web.HTTPError as error:
        return web.json_response({"error": error.text}, status=error.status)


@web.middleware
async def _own_pages_only(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Any web page can make a browser call a loopback port, directly or under a name that it points here."""
    try:
        local = is_loopback(urlsplit(f"//{request.host}").hostname or "")
        same_origin = urlsplit(request.headers.get("Origin", f"//{request.host}")).netloc == request.host
    except ValueError:
        local = same_origin = False
    if not (local and same_origin):
        raise web.HTTPForbidden(text="this Host or Origin is not the server's own; call it as 127.0.0.1 or localhost")
    return await handler(request)

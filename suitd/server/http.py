"""The HTTP API. docs/http.md describes it."""

import socket
from contextlib import AsyncExitStack
from dataclasses import dataclass
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from suitd.base.address import is_loopback
from suitd.base.errors import ConflictError, SuitdError
from suitd.base.names import suggest
from suitd.base.settings import validate
from suitd.body.calibration import CalibrationError
from suitd.server.calibrator import Calibrator, StepRequest
from suitd.server.pump import Pump
from suitd.server.requests import json_body
from suitd.server.sensor_calibrations import SensorCalibrations
from suitd.server.sensor_routes import SensorRoutes
from suitd.server.status import Reporter
from suitd.server.stream_route import STREAM_PATH, stream
from suitd.server.take_routes import TakeRoutes
from suitd.server.taps import Taps

_MAX_BODY_BYTES = 64 << 10


@dataclass(frozen=True)
class Services:
    reporter: Reporter
    calibrator: Calibrator
    sensor_calibrations: SensorCalibrations
    pump: Pump

    @property
    def taps(self) -> Taps:
        return self.pump.taps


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
                web.get("/api/v1/subjects/{name:[^/]+}", self._subject),
                web.post("/api/v1/subjects/{name:[^/]+}/calibration", self._calibrate),
                web.get(STREAM_PATH, self._stream),
                *SensorRoutes(self._ready).routes,
                *TakeRoutes(lambda: self._ready().pump.recorder).routes,
            ]
        )

    def _ready(self) -> Services:
        if self.services is None:
            raise web.HTTPServiceUnavailable(text="the server is starting; try again in a moment")
        return self.services

    def _name(self, request: web.Request) -> str:
        name, known = request.match_info["name"], self._ready().calibrator.progress
        if name not in known:
            raise web.HTTPNotFound(text=f'there is no subject "{name}"; {suggest(name, known)}')
        return name

    async def _status(self, request: web.Request) -> web.Response:
        return web.json_response(self._ready().reporter.status())

    async def _subject(self, request: web.Request) -> web.Response:
        return web.json_response(self._ready().reporter.subject(self._name(request)))

    async def _stream(self, request: web.Request) -> web.StreamResponse:
        pump = self._ready().pump
        return await stream(request, pump.routes, pump.engine.subjects, pump.rate_hz)

    async def _calibrate(self, request: web.Request) -> web.Response:
        name = self._name(request)
        body = await json_body(request, '{"step": "pose", "pose": "T"}')
        return web.json_response(await self._ready().calibrator.run(name, validate(StepRequest, body)))


@web.middleware
async def _errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except CalibrationError as error:
        return web.json_response({"error": str(error), "segments": error.segments}, status=409)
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

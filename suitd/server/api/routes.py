"""The HTTP API. docs/http.md describes it."""

import asyncio
import json
from importlib import import_module

from aiohttp import web
from typing_extensions import TypedDict

from suitd.server.api.calibration_routes import CalibrationRoutes
from suitd.server.api.console_files import static_routes
from suitd.server.api.finding_routes import FindingRoutes
from suitd.server.api.fix_routes import FixRoutes
from suitd.server.api.operation import WEBSOCKET, Operation
from suitd.server.api.recording_routes import RecordingRoutes
from suitd.server.api.roster_routes import RosterRoutes
from suitd.server.api.sensor_routes import SensorRoutes
from suitd.server.api.services import SUBJECT, Services
from suitd.server.api.setup_routes import SetupRoutes
from suitd.server.api.simulation_routes import SimulationRoutes
from suitd.server.api.stream_route import STREAM_PATH, StreamQuery, stream
from suitd.server.api.suit_routes import SuitRoutes
from suitd.server.api.take_routes import TakeRoutes
from suitd.server.api.take_upkeep_routes import TakeUpkeepRoutes
from suitd.server.health.answers import PoseJson, StatusJson, SubjectJson, UnassignedSensorJson


class UnassignedJson(TypedDict):
    unassigned: list[UnassignedSensorJson]


class Api:
    """Answers 503 until it is given its services."""

    def __init__(self) -> None:
        self.services: Services | None = None
        self.routes: list[web.AbstractRouteDef] = [
            Operation(
                "GET",
                "/api/v1/status",
                self._status,
                "The server, its subjects and sensors, and what is wrong",
                responds_with=StatusJson,
            ),
            Operation("GET", "/api/v1/unassigned", self._unassigned, "Sensors that send but that nobody wears"),
            Operation("GET", SUBJECT, self._subject, "One subject in full"),
            Operation("GET", f"{SUBJECT}/pose", self._pose, "The newest pose, with joint angles"),
            Operation(
                "GET",
                STREAM_PATH,
                self._stream,
                "The pose stream, as a WebSocket",
                query=StreamQuery,
                responds_with=WEBSOCKET,
            ),
            web.get("/metrics", self._metrics),
            *static_routes(),
            *CalibrationRoutes(self._ready).routes,
            *FindingRoutes(self._ready).routes,
            *SetupRoutes(self._ready).routes,
            *SuitRoutes(self._ready).routes,
            *RosterRoutes(self._ready).routes,
            *SimulationRoutes(self._ready).routes,
            *SensorRoutes(self._ready).routes,
            *RecordingRoutes(self._ready).routes,
            *TakeRoutes(lambda: self._ready().archive).routes,
            *TakeUpkeepRoutes(self._ready).routes,
            *FixRoutes(self._ready).routes,
        ]

    def _ready(self) -> Services:
        if self.services is None:
            raise web.HTTPServiceUnavailable(text="the server is starting; try again in a moment")
        return self.services

    async def _status(self, request: web.Request) -> web.Response:
        return web.json_response(text=await _in_pieces(await self._ready().reporter.status()))

    async def _metrics(self, request: web.Request) -> web.Response:
        # Slow to import, and seldom wanted.
        metrics = await asyncio.to_thread(import_module, "suitd.server.health.metrics")
        return web.Response(body=metrics.exposition(self._ready()), headers={"Content-Type": metrics.CONTENT_TYPE})

    async def _subject(self, request: web.Request) -> SubjectJson:
        return self._ready().reporter.subject(self._ready().known(request.match_info["name"]))

    async def _pose(self, request: web.Request) -> PoseJson:
        if (pose := self._ready().reporter.pose(self._ready().known(request.match_info["name"]))) is None:
            raise web.HTTPServiceUnavailable(text="there is no pose of it yet; try again in a moment")
        return pose

    async def _unassigned(self, request: web.Request) -> UnassignedJson:
        return {"unassigned": self._ready().reporter.unassigned()}

    async def _stream(self, request: web.Request) -> web.StreamResponse:
        pump = self._ready().pump
        return await stream(request, pump.relay.routes, self._ready().subjects, pump.rate_hz)


async def _in_pieces(status: StatusJson) -> str:
    """Its JSON. No other thread runs during a call of the encoder, so a room's is not made in one."""
    subjects = []
    for subject in status["subjects"]:
        subjects.append(json.dumps(subject))
        await asyncio.sleep(0)
    members = (
        f"{json.dumps(key)}: " + (f"[{', '.join(subjects)}]" if key == "subjects" else json.dumps(value))
        for key, value in status.items()
    )
    return f"{{{', '.join(members)}}}"

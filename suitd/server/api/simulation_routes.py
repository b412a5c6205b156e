"""The HTTP routes that call simulated people, and send them away. docs/setup.md describes them."""

import asyncio

from aiohttp import web
from pydantic import Field
from typing_extensions import TypedDict

from suitd.base.settings import Settings, validate
from suitd.server.api.operation import Operation
from suitd.server.api.requests import json_body
from suitd.server.api.services import Ready

_PATH = "/api/v1/simulation"


class SimulationRequest(Settings):
    people: int = Field(3, ge=1, le=20)


class SimulationJson(TypedDict):
    people: list[str]


class SimulationRoutes:
    def __init__(self, ready: Ready) -> None:
        self._ready = ready
        self.routes = [
            Operation("GET", _PATH, self._state, "The simulated people"),
            Operation("POST", _PATH, self._start, "Add some, who calibrate themselves", body=SimulationRequest),
            Operation("DELETE", _PATH, self._stop, "Send them away"),
        ]

    async def _state(self, request: web.Request) -> SimulationJson:
        return {"people": self._ready().simulation.people}

    async def _start(self, request: web.Request) -> SimulationJson:
        wanted = validate(SimulationRequest, await json_body(request, '{"people": 3}', optional=True))
        await asyncio.shield(self._ready().simulation.start(wanted.people))
        return await self._state(request)

    async def _stop(self, request: web.Request) -> SimulationJson:
        await asyncio.shield(self._ready().simulation.stop())
        return await self._state(request)

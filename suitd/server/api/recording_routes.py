"""The HTTP routes of the take that is being recorded. docs/takes.md describes them."""

import asyncio
from typing import Literal

from aiohttp import web
from typing_extensions import TypedDict

from suitd.base.errors import ConflictError
from suitd.base.look_alikes import find_name
from suitd.base.settings import Name, Settings, validate
from suitd.files.take.survey import MarkerJson
from suitd.server.api.operation import Operation
from suitd.server.api.requests import json_body
from suitd.server.api.services import Ready
from suitd.server.recorder import RecordingJson, RecordingRequest

_PATH = "/api/v1/recording"


class MarkerRequest(Settings):
    label: Name | None = None


class NoRecordingJson(TypedDict):
    active: Literal[False]


class RecordingRoutes:
    def __init__(self, ready: Ready) -> None:
        self._ready = ready
        self.routes = [
            Operation("GET", _PATH, self._state, "The present or last take"),
            Operation("POST", _PATH, self._start, "Start a take", body=RecordingRequest),
            Operation("DELETE", _PATH, self._stop, "Stop the take"),
            Operation("POST", f"{_PATH}/markers", self._mark, "Mark this moment of the take", body=MarkerRequest),
        ]

    async def _state(self, request: web.Request) -> RecordingJson | NoRecordingJson:
        return self._ready().recorder.status() or {"active": False}

    async def _start(self, request: web.Request) -> RecordingJson | NoRecordingJson:
        wanted = validate(RecordingRequest, await json_body(request, '{"name": "take1"}', optional=True))
        if wanted.subjects:
            names = [find_name(name, self._ready().subjects) or name for name in wanted.subjects]
            wanted = wanted.model_copy(update={"subjects": names})
        await asyncio.shield(self._ready().recorder.start(wanted))
        return await self._state(request)

    async def _stop(self, request: web.Request) -> RecordingJson | NoRecordingJson:
        recorder = self._ready().recorder
        if not (status := recorder.status()) or not (status["active"] or status["error"]):
            raise ConflictError("nothing is being recorded; start a take first")
        await asyncio.shield(recorder.stop())
        return await self._state(request)

    async def _mark(self, request: web.Request) -> MarkerJson:
        wanted = validate(MarkerRequest, await json_body(request, '{"label": "jump"}', optional=True))
        return self._ready().recorder.mark(wanted.label)

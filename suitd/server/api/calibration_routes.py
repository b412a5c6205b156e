"""The HTTP routes of calibration. docs/http.md describes them."""

import asyncio
from typing import Any

from aiohttp import web
from pydantic import Field

from suitd.base.errors import SuitdError
from suitd.base.settings import validate
from suitd.server.api.requests import json_body
from suitd.server.api.services import SUBJECT, Ready
from suitd.server.calibration.calibrator import StepRequest

_EXAMPLE = '{"step": "pose", "pose": "T"}'


class RoomStepRequest(StepRequest):
    subjects: list[str] | None = Field(None, min_length=1)


class CalibrationRoutes:
    def __init__(self, ready: Ready) -> None:
        self._ready = ready
        self.routes = [
            web.post(f"{SUBJECT}/calibration", self._one),
            web.post("/api/v1/calibration", self._many),
            web.get("/api/v1/calibration", self._progress),
        ]

    async def _one(self, request: web.Request) -> web.Response:
        services = self._ready()
        services.known(name := request.match_info["name"])
        step = validate(StepRequest, await json_body(request, _EXAMPLE))
        return web.json_response(await services.calibrator.run(services.known(name), step))

    async def _many(self, request: web.Request) -> web.Response:
        """For browsers, which hold only six connections to a server."""
        services, step = self._ready(), validate(RoomStepRequest, await json_body(request, _EXAMPLE))
        names = list(dict.fromkeys(map(services.known, step.subjects or services.subjects)))

        async def attempt(name: str) -> dict[str, Any]:
            try:
                return await services.calibrator.run(name, step)
            except SuitdError as error:
                return {"error": str(error), "segments": getattr(error, "segments", ())}

        return web.json_response({"results": dict(zip(names, await asyncio.gather(*map(attempt, names)), strict=True))})

    async def _progress(self, request: web.Request) -> web.Response:
        calibrator = self._ready().calibrator
        return web.json_response({"subjects": {name: calibrator.report(name) for name in calibrator.progress}})

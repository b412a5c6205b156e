"""The HTTP routes of calibration. docs/http.md describes them."""

import asyncio

from aiohttp import web
from pydantic import Field
from typing_extensions import TypedDict

from suitd.base.errors import SuitdError
from suitd.base.everyday_words import segment_named
from suitd.base.settings import validate
from suitd.server.api.operation import ErrorJson, Operation
from suitd.server.api.requests import json_body
from suitd.server.api.services import SUBJECT, Ready, Services
from suitd.server.calibration.answers import CalibrationJson, StepResultJson
from suitd.server.calibration.calibrator import StepRequest

_EXAMPLE = '{"step": "pose", "pose": "T"}'


class RoomStepRequest(StepRequest):
    subjects: list[str] | None = Field(None, min_length=1)


class StepResultsJson(TypedDict):
    results: dict[str, StepResultJson | ErrorJson]


class CalibrationsJson(TypedDict):
    subjects: dict[str, CalibrationJson]


class CalibrationRoutes:
    def __init__(self, ready: Ready) -> None:
        self._ready = ready
        self.routes = [
            Operation("POST", f"{SUBJECT}/calibration", self._one, "Run a calibration step", body=StepRequest),
            Operation("POST", "/api/v1/calibration", self._many, "Run a step for many subjects", body=RoomStepRequest),
            Operation("GET", "/api/v1/calibration", self._progress, "Where each subject's calibration stands"),
        ]

    async def _one(self, request: web.Request) -> StepResultJson:
        services = self._ready()
        name = services.known(request.match_info["name"])
        step = validate(StepRequest, await json_body(request, _EXAMPLE))
        return await _run(services, services.known(name), step)

    async def _many(self, request: web.Request) -> StepResultsJson:
        """For browsers, which hold only six connections to a server."""
        services, step = self._ready(), validate(RoomStepRequest, await json_body(request, _EXAMPLE))
        names = list(dict.fromkeys(map(services.known, step.subjects or services.subjects)))

        async def attempt(name: str) -> StepResultJson | ErrorJson:
            try:
                return await _run(services, name, step)
            except SuitdError as error:
                return {"error": str(error), "segments": getattr(error, "segments", ())}

        return {"results": dict(zip(names, await asyncio.gather(*map(attempt, names)), strict=True))}

    async def _progress(self, request: web.Request) -> CalibrationsJson:
        calibrator = self._ready().calibrator
        return {"subjects": {name: calibrator.report(name) for name in calibrator.progress}}


async def _run(services: Services, name: str, step: StepRequest) -> StepResultJson:
    if step.segments:
        known = services.subjects[name].suit.skeleton.segments
        step = step.model_copy(update={"segments": [segment_named(word, known) for word in step.segments]})
    return await services.calibrator.run(name, step)

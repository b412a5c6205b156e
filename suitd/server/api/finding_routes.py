"""The HTTP routes that find the sensors. docs/finding.md describes them."""

from aiohttp import web
from pydantic import Field
from typing_extensions import TypedDict

from suitd.base.errors import SuitdError
from suitd.base.everyday_words import segment_named
from suitd.base.settings import Settings, validate
from suitd.identify.places import PLACES
from suitd.server.api.operation import Operation
from suitd.server.api.requests import json_body
from suitd.server.api.services import Ready
from suitd.server.finding.proposal import FindingJson

_PATH = "/api/v1/finding"


class FindRequest(Settings):
    subjects: list[str] | None = Field(None, min_length=1)
    pose: str = "T"
    timeout_s: float = Field(60.0, ge=5, le=180)


class SensorAnswer(Settings):
    id: str
    segment: str | None


class Answers(Settings):
    sensors: list[SensorAnswer] = Field(min_length=1)


class NamedPerson(Settings):
    number: int
    subject: str


class Acceptance(Settings):
    people: list[NamedPerson] | None = Field(None, min_length=1)


class SwappedBackSubjectJson(TypedDict):
    subject: str
    calibrated: bool
    warnings: list[str]


class SwappedBackJson(TypedDict):
    subjects: list[SwappedBackSubjectJson]


class FindingRoutes:
    def __init__(self, ready: Ready) -> None:
        self._ready = ready
        self.routes = [
            Operation("POST", _PATH, self._start, "Start to find who wears which sensor where", body=FindRequest),
            Operation("GET", _PATH, self._report, "What has been found, and any swapped sensors"),
            Operation("DELETE", _PATH, self._stop, "End the search, or dismiss the swaps"),
            Operation("POST", f"{_PATH}/answers", self._answer, "Say where some sensors are", body=Answers),
            Operation("POST", f"{_PATH}/accept", self._accept, "Assign what was found, and calibrate", body=Acceptance),
            Operation("POST", f"{_PATH}/swap-back", self._swap_back, "Put swapped sensors right in the set-up"),
        ]

    async def _report(self, request: web.Request) -> FindingJson:
        return self._ready().finder.report()

    async def _start(self, request: web.Request) -> FindingJson:
        wanted = validate(FindRequest, await json_body(request, '{"subjects": ["ada"], "pose": "T"}', optional=True))
        names = wanted.subjects and [self._ready().known(name) for name in wanted.subjects]
        await self._ready().finder.start(names, wanted.pose, wanted.timeout_s)
        return await self._report(request)

    async def _stop(self, request: web.Request) -> FindingJson:
        await self._ready().finder.stop()
        return await self._report(request)

    async def _answer(self, request: web.Request) -> FindingJson:
        example = '{"sensors": [{"id": "24:6f:28:00:00:01", "segment": "left_foot"}]}'
        answers = validate(Answers, await json_body(request, example)).sensors
        services = self._ready()
        segments = {services.sensor(each.id): each.segment and segment_named(each.segment, PLACES) for each in answers}
        await services.finder.answer(segments)
        return await self._report(request)

    async def _accept(self, request: web.Request) -> FindingJson:
        example = '{"people": [{"number": 1, "subject": "ada"}]}'
        people = validate(Acceptance, await json_body(request, example, optional=True)).people
        named = {each.number: self._ready().known(each.subject) for each in people or ()}
        if len(named) < len(people or ()):
            raise SuitdError("people: one number is there twice; give each person one name")
        await self._ready().finder.accept(named or None)
        return await self._report(request)

    async def _swap_back(self, request: web.Request) -> SwappedBackJson:
        outcomes = await self._ready().finder.swap_back()
        return {
            "subjects": [
                {"subject": each.subject, "calibrated": each.calibrated, "warnings": each.warnings} for each in outcomes
            ]
        }

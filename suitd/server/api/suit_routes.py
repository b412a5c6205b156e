"""The HTTP routes of suits. docs/setup.md describes them."""

import time

from aiohttp import web
from pydantic import Field
from typing_extensions import TypedDict

from suitd.base.errors import SuitdError
from suitd.base.everyday_words import segment_named
from suitd.base.look_alikes import find_name
from suitd.base.names import suggest
from suitd.base.sensor_id import format_sensor_id
from suitd.base.settings import Name, Settings, validate
from suitd.body.skeleton_file import built_in_skeleton
from suitd.config.draft import Draft
from suitd.config.suits import KeptSuit
from suitd.server.api.operation import Operation
from suitd.server.api.requests import json_body
from suitd.server.api.services import SUBJECT, Ready, Services
from suitd.server.health.answers import SubjectJson
from suitd.server.health.monitor import SILENT_AFTER_S

_SUIT = "/api/v1/suits/{suit:[^/]+}"


class NewSuit(Settings):
    """Of what `subject` wears, or of the sensors that are listed. With `everybody`, one for each who has none."""

    name: Name | None = None
    subject: str | None = None
    everybody: bool = False
    sensors: dict[str, str] = Field(default_factory=dict)
    unplaced: list[str] = Field(default_factory=list)


class SuitPatch(Settings):
    name: Name


class Handing(Settings):
    suit: str


class SuitJson(TypedDict):
    name: str
    wearer: str | None
    sensors: dict[str, str]
    unplaced: list[str]
    sending: int


class ProposedSuitJson(TypedDict):
    name: str
    sensors: list[str]


class SuitsJson(TypedDict):
    suits: list[SuitJson]
    proposals: list[ProposedSuitJson]


class SuitRoutes:
    def __init__(self, ready: Ready) -> None:
        self._ready = ready
        self.routes = [
            Operation("GET", "/api/v1/suits", self._list, "The suits, and the hubs and buses that could be some"),
            Operation("POST", "/api/v1/suits", self._keep, "Keep sensors as a suit", body=NewSuit),
            Operation("PATCH", _SUIT, self._rename, "Rename a suit", body=SuitPatch),
            Operation("DELETE", _SUIT, self._forget, "Forget a suit; its wearer keeps the sensors"),
            Operation("PUT", f"{SUBJECT}/suit", self._hand_over, "Hand a suit to a subject", body=Handing),
            Operation("DELETE", f"{SUBJECT}/suit", self._take_back, "Take all sensors off a subject"),
        ]

    async def _list(self, request: web.Request) -> SuitsJson:
        services = self._ready()
        wardrobe, sending, wearers = services.wardrobe, _sending(services), services.wardrobe.wearers()
        return {
            "suits": [
                {
                    "name": name,
                    "wearer": wearers.get(name),
                    "sensors": {segment: format_sensor_id(each.id) for segment, each in suit.sensors.items()},
                    "unplaced": list(map(format_sensor_id, suit.unplaced)),
                    "sending": len(sending.intersection(suit.sensor_ids())),
                }
                for name, suit in wardrobe.suits.items()
            ],
            "proposals": [
                {"name": name, "sensors": list(map(format_sensor_id, sensor_ids))}
                for name, sensor_ids in wardrobe.proposals(sending.intersection(services.unassigned_sensors())).items()
            ],
        }

    async def _keep(self, request: web.Request) -> SuitsJson:
        wanted = validate(NewSuit, await json_body(request, '{"name": "Blue", "subject": "ada"}'))
        services = self._ready()
        ways = [wanted.subject is not None, wanted.everybody, bool(wanted.sensors or wanted.unplaced)]
        if sum(ways) != 1 or (wanted.everybody and wanted.name):
            raise SuitdError("give a subject, or the sensors, or `everybody` with no name")
        if wanted.subject is not None:
            await services.wardrobe.keep_worn({services.known(wanted.subject): wanted.name})
        elif wanted.everybody:
            kept = {each for suit in services.wardrobe.suits.values() for each in suit.sensor_ids()}
            worn = {name: each.suit.sensor_ids.values() for name, each in services.subjects.items()}
            await services.wardrobe.keep_worn(
                {name: None for name, ids in worn.items() if ids and kept.isdisjoint(ids)}
            )
        else:
            await services.wardrobe.keep(wanted.name, _listed_suit(wanted, services))
        return await self._list(request)

    async def _rename(self, request: web.Request) -> SuitsJson:
        wanted = validate(SuitPatch, await json_body(request, '{"name": "Blue"}'))
        await self._ready().wardrobe.rename(self._known(request.match_info["suit"]), wanted.name)
        return await self._list(request)

    async def _forget(self, request: web.Request) -> SuitsJson:
        await self._ready().wardrobe.forget(self._known(request.match_info["suit"]))
        return await self._list(request)

    async def _hand_over(self, request: web.Request) -> SubjectJson:
        wanted, services = validate(Handing, await json_body(request, '{"suit": "Blue"}')), self._ready()

        def edit(draft: Draft) -> str:
            name, suit = services.known(request.match_info["name"]), self._known(wanted.suit)
            draft.dress(name, suit, services.wardrobe.suits[suit])
            return name

        return services.reporter.subject(services.known(await services.reconfigurer.redraft(edit)))

    async def _take_back(self, request: web.Request) -> SubjectJson:
        services, name = self._ready(), request.match_info["name"]
        await services.reconfigurer.redraft(lambda draft: draft.undress(services.known(name)))
        return services.reporter.subject(services.known(name))

    def _known(self, name: str) -> str:
        suits = self._ready().wardrobe.suits
        if (found := find_name(name, suits)) is None:
            raise web.HTTPNotFound(text=f'there is no suit "{name}"; {suggest(name, suits)}')
        return found


def _listed_suit(wanted: NewSuit, services: Services) -> KeptSuit:
    skeletons = [built_in_skeleton("human"), *services.reconfigurer.config.skeletons.values()]
    segments = dict.fromkeys(segment for each in skeletons for segment in each.segments)
    sensors = {}
    for word, text in wanted.sensors.items():
        if (segment := segment_named(word, segments)) not in segments:
            raise SuitdError(f'sensors: there is no segment "{word}"; {suggest(word, segments)}')
        if segment in sensors:
            raise SuitdError(f"sensors: {segment} is there twice; give it one sensor")
        sensors[segment] = format_sensor_id(services.sensor(text))
    unplaced = [format_sensor_id(services.sensor(text)) for text in wanted.unplaced]
    return validate(KeptSuit, {"sensors": sensors, "unplaced": unplaced})


def _sending(services: Services) -> set[int]:
    intake, since_ns = services.pump.core.view.intake, time.monotonic_ns() - SILENT_AFTER_S * 1e9
    strangers = intake.strangers
    heard = (strangers["arrival_ns"] > since_ns) & (strangers["samples"] > 0)
    return {
        *strangers["sensor_id"][heard].tolist(),
        *intake.sensor_ids[intake.tracks["arrival_ns"] > since_ns].tolist(),
    }

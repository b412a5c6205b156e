"""The HTTP routes that add subjects and assign sensors. docs/setup.md describes them."""

from typing import Annotated, Any

from aiohttp import web
from pydantic import BeforeValidator, Field, create_model
from typing_extensions import TypedDict

from suitd.base.errors import ConflictError, SuitdError
from suitd.base.everyday_words import segment_named
from suitd.base.names import suggest
from suitd.base.settings import Settings, blame, validate
from suitd.body.skeleton_file import built_in_names, built_in_skeleton
from suitd.config.build import Config
from suitd.config.changes import SubjectChangeJson, as_json
from suitd.config.draft import Draft, Worn
from suitd.engine.description import SubjectTable
from suitd.server.api.operation import NothingJson, Operation
from suitd.server.api.requests import json_body
from suitd.server.api.services import SUBJECT, Ready
from suitd.server.health.answers import SubjectJson

_SEGMENT = f"{SUBJECT}/sensors/{{segment:[^/]+}}"


def _id_alone(sensor: object) -> object:
    if isinstance(sensor, dict) and sensor.keys() != {"id"}:
        raise ValueError("give ids alone; the other keys of a sensor belong in the configuration file")
    return str(sensor["id"] if isinstance(sensor, dict) else sensor)


class NewSubject(SubjectTable):
    sensors: dict[str, Annotated[str, BeforeValidator(_id_alone)]] = Field(default_factory=dict)  # type: ignore[assignment]


_CLEARABLE: dict[str, Any] = {
    key: (field.rebuild_annotation() | None, None)
    for key, field in SubjectTable.model_fields.items()
    if key != "sensors"
}
SubjectPatch = create_model("SubjectPatch", __base__=Settings, **_CLEARABLE)


class Assignment(Settings):
    id: str
    move: bool = False


class SetupJson(TypedDict):
    subjects: dict[str, SubjectChangeJson]


class ReloadedJson(TypedDict):
    remarks: list[str]


class SetupRoutes:
    def __init__(self, ready: Ready) -> None:
        self._ready = ready
        self.routes = [
            Operation("POST", "/api/v1/subjects", self._add, "Add a subject", body=NewSubject),
            Operation(
                "PATCH", SUBJECT, self._change, "Change or rename a subject; null clears a key", body=SubjectPatch
            ),
            Operation("DELETE", SUBJECT, self._remove, "Remove a subject"),
            Operation("PUT", _SEGMENT, self._assign, "Assign a sensor", body=Assignment),
            Operation("DELETE", _SEGMENT, self._unassign, "Leave a segment bare"),
            Operation("GET", "/api/v1/setup", self._changes, "The changes that lie over the configuration file"),
            Operation("DELETE", "/api/v1/setup", self._revert, "Forget those changes"),
            Operation("POST", "/api/v1/reload", self._reload, "Read the configuration file again"),
        ]

    def _answer(self, name: str) -> SubjectJson:
        return self._ready().reporter.subject(self._ready().known(name))

    async def _add(self, request: web.Request) -> SubjectJson:
        body = await json_body(request, '{"name": "ada", "height_m": 1.7}')
        table, services = validate(NewSubject, _without_nulls(body)), self._ready()
        keys = table.model_dump(mode="json", exclude_unset=True, exclude={"name", "sensors"})

        def edit(draft: Draft) -> str:
            _check_skeleton(draft.config, keys)
            skeleton = draft.config.skeletons.get(table.skeleton) or built_in_skeleton(table.skeleton)
            name = draft.add(table.name, keys)
            sensors = {segment_named(word, skeleton.segments): text for word, text in table.sensors.items()}
            if len(sensors) < len(table.sensors):
                raise SuitdError("sensors: two of these words mean the same segment; give it one sensor")
            for segment, text in sensors.items():
                with blame(f"sensors.{segment}"):
                    sensor_id = services.sensor(text)
                draft.assign(name, segment, sensor_id)
            return name

        return self._answer(await services.reconfigurer.redraft(edit))

    async def _change(self, request: web.Request) -> SubjectJson:
        body, services = await json_body(request, '{"height_m": 1.7}'), self._ready()
        if not isinstance(body, dict) or "sensors" in body:
            raise SuitdError('send the keys to change, such as {"height_m": 1.7}; sensors are not among them')
        services.known(request.match_info["name"])
        keys = validate(SubjectPatch, body).model_dump(mode="json", exclude_unset=True)
        new_name = keys.pop("name", None)

        def edit(draft: Draft) -> str:
            name = services.known(request.match_info["name"])
            _check_skeleton(draft.config, keys)
            draft.set_keys(name, keys)
            if new_name in (None, name):
                return name
            if services.recorder.is_recording():
                raise ConflictError(
                    "a take is being recorded, and would have one person under two names; stop it first"
                )
            return draft.rename(name, new_name)

        return self._answer(await services.reconfigurer.redraft(edit))

    async def _remove(self, request: web.Request) -> NothingJson:
        services = self._ready()
        await services.reconfigurer.redraft(lambda draft: draft.remove(services.known(request.match_info["name"])))
        return {}

    async def _assign(self, request: web.Request) -> SubjectJson:
        wanted = validate(Assignment, await json_body(request, '{"id": "24:6f:28:00:00:01"}'))
        services = self._ready()
        with blame("id"):
            sensor_id = services.sensor(wanted.id)
        await services.reconfigurer.redraft(
            lambda draft: draft.assign(*self._place(request), sensor_id, move=wanted.move)
        )
        return self._answer(request.match_info["name"])

    async def _unassign(self, request: web.Request) -> SubjectJson:
        await self._ready().reconfigurer.redraft(lambda draft: draft.unassign(*self._place(request)))
        return self._answer(request.match_info["name"])

    def _place(self, request: web.Request) -> Worn:
        name = self._ready().known(request.match_info["name"])
        return Worn(name, self._ready().segment(name, request.match_info["segment"]))

    async def _changes(self, request: web.Request) -> SetupJson:
        return {"subjects": as_json(self._ready().reconfigurer.config.changes)}

    async def _revert(self, request: web.Request) -> SetupJson:
        await self._ready().reconfigurer.change(lambda _: {})
        return await self._changes(request)

    async def _reload(self, request: web.Request) -> ReloadedJson:
        await self._ready().reconfigurer.reload()
        return {"remarks": self._ready().reconfigurer.config.remarks}


def _without_nulls(body: Any) -> Any:
    known = SubjectTable.model_fields
    return {k: v for k, v in body.items() if v is not None or k not in known} if isinstance(body, dict) else body


def _check_skeleton(config: Config, keys: dict[str, Any]) -> None:
    """A caller must not have the server read a file of its choice."""
    allowed = [
        *built_in_names(),
        *(each["skeleton"] for each in config.source.get("subject", ()) if "skeleton" in each),
    ]
    if (skeleton := keys.get("skeleton")) is not None and skeleton not in allowed:
        raise SuitdError(f"skeleton: a file must first be named in the configuration; {suggest(skeleton, allowed)}")

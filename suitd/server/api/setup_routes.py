"""The HTTP routes that add subjects and assign sensors. docs/setup.md describes them."""

from typing import Annotated, Any

from aiohttp import web
from pydantic import BeforeValidator, Field, create_model
from typing_extensions import TypedDict

from suitd.base.errors import ConflictError, SuitdError
from suitd.base.names import suggest
from suitd.base.sensor_id import format_sensor_id
from suitd.base.settings import SensorId, Settings, validate
from suitd.body.skeleton_file import built_in_names
from suitd.config.build import Config
from suitd.config.changes import Changes, SubjectChange, SubjectChangeJson, as_json, edited
from suitd.engine.description import SubjectTable
from suitd.server.api.operation import NothingJson, Operation
from suitd.server.api.requests import json_body
from suitd.server.api.services import SUBJECT, Ready
from suitd.server.health.answers import SubjectJson

_SEGMENT = f"{SUBJECT}/sensors/{{segment:[^/]+}}"


def _id_alone(sensor: object) -> object:
    if isinstance(sensor, dict) and sensor.keys() != {"id"}:
        raise ValueError("give ids alone; the other keys of a sensor belong in the configuration file")
    return sensor["id"] if isinstance(sensor, dict) else sensor


class NewSubject(SubjectTable):
    sensors: dict[str, Annotated[SensorId, BeforeValidator(_id_alone)]] = Field(default_factory=dict)  # type: ignore[assignment]


_CLEARABLE: dict[str, Any] = {
    key: (field.rebuild_annotation() | None, None)
    for key, field in SubjectTable.model_fields.items()
    if key not in ("name", "sensors")
}
SubjectPatch = create_model("SubjectPatch", __base__=Settings, **_CLEARABLE)


class Assignment(Settings):
    id: SensorId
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
            Operation("PATCH", SUBJECT, self._change, "Change a subject; null clears a key", body=SubjectPatch),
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
        table = validate(NewSubject, _without_nulls(body))
        keys = table.model_dump(mode="json", exclude_unset=True, exclude={"name", "sensors"})

        def edit(config: Config) -> Changes:
            if table.name in self._ready().subjects:
                raise ConflictError(f'there is a subject "{table.name}" already; choose another name')
            _check_skeleton(config, keys)
            for sensor_id in table.sensors.values():
                _check_free(config, sensor_id)
            change = SubjectChange(added=True, removed=config.changes.get(table.name, SubjectChange()).removed)
            sensors: dict[str, int | None] = dict(table.sensors)
            others = {name: each for name, each in config.changes.items() if name != table.name}
            return edited(others | {table.name: change}, table.name, keys, sensors)

        await self._ready().reconfigurer.change(edit)
        return self._answer(table.name)

    async def _change(self, request: web.Request) -> SubjectJson:
        name, body = request.match_info["name"], await json_body(request, '{"height_m": 1.7}')
        if not isinstance(body, dict) or body.keys() & {"name", "sensors"}:
            raise SuitdError('send the keys to change, such as {"height_m": 1.7}; name and sensors are not among them')
        self._ready().known(name)
        keys = validate(SubjectPatch, body).model_dump(mode="json", exclude_unset=True)

        def edit(config: Config) -> Changes:
            _check_skeleton(config, keys)
            return edited(config.changes, self._ready().known(name), keys)

        await self._ready().reconfigurer.change(edit)
        return self._answer(name)

    async def _remove(self, request: web.Request) -> NothingJson:
        def edit(config: Config) -> Changes:
            name = self._ready().known(request.match_info["name"])
            in_file = any(each["name"] == name for each in config.source.get("subject", ()))
            others = {other: change for other, change in config.changes.items() if other != name}
            return others | ({name: SubjectChange(removed=True)} if in_file else {})

        await self._ready().reconfigurer.change(edit)
        return {}

    async def _assign(self, request: web.Request) -> SubjectJson:
        wanted = validate(Assignment, await json_body(request, '{"id": "24:6f:28:00:00:01"}'))

        def edit(config: Config) -> Changes:
            place, changes = self._place(request), config.changes
            if (before := _place_of(config, wanted.id)) not in (None, place):
                if not wanted.move:
                    _check_free(config, wanted.id)
                assert before
                changes = edited(changes, before[0], sensors={before[1]: None})
            return edited(changes, place[0], sensors={place[1]: wanted.id})

        await self._ready().reconfigurer.change(edit)
        return self._answer(request.match_info["name"])

    async def _unassign(self, request: web.Request) -> SubjectJson:
        def edit(config: Config) -> Changes:
            name, segment = self._place(request)
            return edited(config.changes, name, sensors={segment: None})

        await self._ready().reconfigurer.change(edit)
        return self._answer(request.match_info["name"])

    def _place(self, request: web.Request) -> tuple[str, str]:
        name, segment = self._ready().known(request.match_info["name"]), request.match_info["segment"]
        if segment not in (segments := self._ready().subjects[name].suit.skeleton.segments):
            raise web.HTTPNotFound(text=f'"{name}" has no segment "{segment}"; {suggest(segment, segments)}')
        return name, segment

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


def _place_of(config: Config, sensor_id: int) -> tuple[str, str] | None:
    worn = (
        (each.name, segment)
        for each in config.subjects
        for segment, i in each.suit.sensor_ids.items()
        if i == sensor_id
    )
    return next(worn, None)


def _check_free(config: Config, sensor_id: int) -> None:
    if place := _place_of(config, sensor_id):
        raise ConflictError(f'{format_sensor_id(sensor_id)} is on {place[1]} of "{place[0]}"; unassign it, or move it')

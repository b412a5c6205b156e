"""The API's OpenAPI description. A test holds it against the routes, and against their real answers."""

import re
from functools import cache
from typing import Any, NamedTuple

from suitd.base.version import __version__
from suitd.engine.description import SubjectTable
from suitd.outputs.websocket import WebSocketSettings
from suitd.server.api.calibration_routes import RoomStepRequest
from suitd.server.api.openapi_requests import schema_of
from suitd.server.api.openapi_schemas import ANSWERS, TEXT, Schema, by_name, listed, named, or_null, record
from suitd.server.api.setup_routes import Assignment
from suitd.server.api.take_routes import DownloadQuery
from suitd.server.calibration.calibrator import StepRequest
from suitd.server.recorder import RecordingRequest

_SUBJECT_KEYS = schema_of(SubjectTable, without=("name", "sensors"))["properties"]
_NEW_SUBJECT = record(_SUBJECT_KEYS | {"sensors": by_name(TEXT)}, name=TEXT)  # a sensor by its id alone
_SUBJECT_CHANGE = record({key: or_null(schema) for key, schema in _SUBJECT_KEYS.items()})
_STREAM_QUERY = schema_of(WebSocketSettings, without=("kind", "subjects"))["properties"]


class _Operation(NamedTuple):
    summary: str
    answer: str  # a schema's name, or a media type
    body: Schema | None = None
    query: dict[str, Schema] | None = None


_OPERATIONS = {
    "GET /status": _Operation("The server, its subjects and sensors, and what is wrong", "Status"),
    "GET /unassigned": _Operation("Sensors that send but that nobody wears", "Unassigned"),
    "POST /subjects": _Operation("Add a subject", "Subject", _NEW_SUBJECT),
    "GET /subjects/{name}": _Operation("One subject in full", "Subject"),
    "PATCH /subjects/{name}": _Operation("Change a subject; null clears a key", "Subject", _SUBJECT_CHANGE),
    "DELETE /subjects/{name}": _Operation("Remove a subject", "Nothing"),
    "GET /subjects/{name}/pose": _Operation("The newest pose, with joint angles", "Pose"),
    "PUT /subjects/{name}/sensors/{segment}": _Operation("Assign a sensor", "Subject", schema_of(Assignment)),
    "DELETE /subjects/{name}/sensors/{segment}": _Operation("Leave a segment bare", "Subject"),
    "POST /subjects/{name}/calibration": _Operation("Run a calibration step", "StepResult", schema_of(StepRequest)),
    "POST /calibration": _Operation("Run a step for many subjects", "StepResults", schema_of(RoomStepRequest)),
    "GET /calibration": _Operation("Where each subject's calibration stands", "Calibrations"),
    "GET /setup": _Operation("The changes that lie over the configuration file", "Setup"),
    "DELETE /setup": _Operation("Forget those changes", "Setup"),
    "POST /reload": _Operation("Read the configuration file again", "Reloaded"),
    "GET /stream": _Operation(
        "The pose stream, as a WebSocket", "websocket", query=_STREAM_QUERY | {"subject": listed(TEXT), "token": TEXT}
    ),
    "GET /recording": _Operation("The present or last take", "Recording"),
    "POST /recording": _Operation("Start a take", "Recording", schema_of(RecordingRequest)),
    "DELETE /recording": _Operation("Stop the take", "Recording"),
    "GET /recordings": _Operation("The finished takes", "Recordings"),
    "GET /recordings/{name}": _Operation(
        "Download a take or an export",
        "application/octet-stream",
        query=schema_of(DownloadQuery)["properties"],
    ),
    "GET /sensors/{id}/samples": _Operation("A sensor's raw samples since a cursor", "Samples", query={"after": TEXT}),
    "GET /sensors/{id}/calibration": _Operation("A sensor's own calibration", "SensorCalibration"),
    "PUT /sensors/{id}/calibration": _Operation("Store and apply one", "SensorCalibration", named("SensorCalibration")),
    "DELETE /sensors/{id}/calibration": _Operation("Forget it", "Removed"),
    "POST /session": _Operation("Trade the token for a cookie, in a browser", "Nothing", record(token=TEXT)),
    "GET /openapi.json": _Operation("This description", "application/json"),
}


def _json(schema: Schema) -> dict[str, Any]:
    return {"content": {"application/json": {"schema": schema}}}


def _described(path: str, operation: _Operation) -> dict[str, Any]:
    parameters = [{"name": n, "in": "path", "required": True, "schema": TEXT} for n in re.findall(r"{(\w+)}", path)]
    parameters += [{"name": n, "in": "query", "schema": schema} for n, schema in (operation.query or {}).items()]
    success: dict[str, Any] = {"101": {"description": "Messages of the pose stream follow"}}
    if operation.answer != "websocket":
        content = _json(named(operation.answer)) if operation.answer in ANSWERS else {"content": {operation.answer: {}}}
        success = {"200": {"description": "Done", **content}}
    return {
        "summary": operation.summary,
        "parameters": parameters,
        "responses": success | {"default": {"description": "The cause and the remedy", **_json(named("Error"))}},
    } | ({"requestBody": _json(operation.body)} if operation.body else {})


@cache
def description() -> dict[str, Any]:
    paths: dict[str, dict[str, Any]] = {}
    for route, operation in _OPERATIONS.items():
        method, path = route.split()
        paths.setdefault(f"/api/v1{path}", {})[method.lower()] = _described(path, operation)
    return {
        "openapi": "3.1.0",
        "info": {"title": "suitd", "version": __version__},
        "paths": paths,
        "components": {"schemas": ANSWERS, "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
        "security": [{}, {"token": []}],
    }

"""The API's OpenAPI description, made from the types of its requests and answers. A test holds it against real ones."""

import asyncio
import json
import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from aiohttp import web
from pydantic import BaseModel, TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from suitd.base.version import __version__
from suitd.server.api.operation import WEBSOCKET, ErrorJson, Operation

Schema = dict[str, Any]

_PARAMETER = re.compile(r"{(\w+)(?::[^{}]*)?}")


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False  # it would only repeat the key

    def function_plain_schema(self, schema: Any) -> Schema:
        return {"type": "string"}  # ids and addresses, which have parsers of their own

    def normalize_name(self, name: str) -> str:
        return super().normalize_name(name).removesuffix("Json")


def with_description(routes: Iterable[web.AbstractRouteDef]) -> list[web.AbstractRouteDef]:
    """The routes, and one more that describes them all."""

    @cache
    def text() -> str:
        return json.dumps(_description([each for each in everything if isinstance(each, Operation)]))

    async def describe(request: web.Request) -> web.Response:
        return web.json_response(text=await asyncio.to_thread(text))

    own = Operation("GET", "/api/v1/openapi.json", describe, "This description", responds_with="application/json")
    everything = [*routes, own]
    return everything


def _description(operations: list[Operation]) -> Schema:
    kinds = [ErrorJson, *(kind for each in operations for kind in (each.body, each.answer))]
    adapters = {kind: TypeAdapter(kind) for kind in kinds if kind and not isinstance(kind, str)}
    by_kind_and_mode, shared = TypeAdapter.json_schemas(
        [(kind, "validation", adapter) for kind, adapter in adapters.items()],
        ref_template="#/components/schemas/{model}",
        schema_generator=_Generator,
    )
    schemas = {kind: schema for (kind, _), schema in by_kind_and_mode.items()}
    paths: dict[str, Schema] = {}
    for each in operations:
        paths.setdefault(_PARAMETER.sub(r"{\1}", each.path), {})[each.method.lower()] = _described(each, schemas)
    return {
        "openapi": "3.1.0",
        "info": {"title": "suitd", "version": __version__},
        "paths": paths,
        "components": {
            "schemas": {name: schema | {"title": name} for name, schema in shared["$defs"].items()},
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
        "security": [{}, {"token": []}],
    }


def _described(operation: Operation, schemas: Mapping[type, Schema]) -> Schema:
    def content(kind: type | str) -> Schema:
        return {"content": {kind: {}} if isinstance(kind, str) else {"application/json": {"schema": schemas[kind]}}}

    responses: Schema = {"101": {"description": "Messages of the pose stream follow"}}
    if operation.answer != WEBSOCKET:
        responses = {"200": {"description": "Done", **content(operation.answer)}}
    responses["default"] = {"description": "The cause and the remedy", **content(ErrorJson)}
    parameters = [
        {"name": name, "in": "path", "required": True, "schema": {"type": "string"}}
        for name in _PARAMETER.findall(operation.path)
    ]
    if operation.query:
        parameters += _query_parameters(operation.query)
    described = {"summary": operation.summary, "parameters": parameters, "responses": responses}
    if operation.body:
        described["requestBody"] = content(operation.body)
    return described


def _query_parameters(model: type[BaseModel]) -> list[Schema]:
    keys = model.model_json_schema(schema_generator=_Generator)["properties"]
    return [{"name": name, "in": "query", "schema": schema} for name, schema in keys.items()]

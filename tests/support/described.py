"""Calls to a server that are held against its own OpenAPI description."""

import json
from urllib.parse import quote

import jsonschema

from tests.support.processes import fetch


def closed(schema):
    """So that a key that the server sends and the description lacks is an error too."""
    if isinstance(schema, dict):
        for each in schema.values():
            closed(each)
        if "required" in schema and "properties" in schema:
            schema["additionalProperties"] = False
    for each in schema if isinstance(schema, list) else ():
        closed(each)
    return schema


class DescribedApi:
    def __init__(self, server, **parameters):
        """`parameters` fill in the routes' paths."""
        self._server, self._parameters, self.called = server, parameters, set()
        self.description = json.loads(fetch(server, "GET", "/api/v1/openapi.json")[1])
        self._strict = closed(json.loads(json.dumps(self.description)))

    def call(self, method, route, body=None, status=200, query="", **parameters):
        """The answer. `route` is as the description has it, less /api/v1. A body of bytes is sent as it is."""
        path = f"/api/v1{route}"
        operation = self._strict["paths"][path][method.lower()]
        if body is not None and not isinstance(body, bytes):
            self._check(body, operation["requestBody"])
            body = json.dumps(body)
        values = {key: quote(str(value), safe="") for key, value in (self._parameters | parameters).items()}
        real_status, text, _ = fetch(self._server, method, path.format(**values) + (query and f"?{query}"), body)
        answer = json.loads(text)
        assert real_status == status, answer
        self._check(answer, operation["responses"]["200" if status == 200 else "default"])
        self.called.add((method, path))
        return answer

    def _check(self, value, part):
        schema = part["content"]["application/json"].get("schema", {})
        jsonschema.validate(value, schema | {"components": self._strict["components"]})

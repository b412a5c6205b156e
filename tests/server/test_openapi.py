import copy
import json
import urllib.error
import urllib.request

import jsonschema
import openapi_spec_validator

from suitd.config.tables import HttpTable
from suitd.server.api.gate import Gate
from suitd.server.api.openapi import description
from suitd.server.api.routes import Api
from suitd.server.api.site import new_application
from tests.support.processes import eventually, free_port
from tests.support.wire import MAC, datagram, sample

DESCRIBED = {(method.upper(), path) for path, methods in description()["paths"].items() for method in methods}


def test_it_is_valid_and_has_exactly_the_servers_routes():
    openapi_spec_validator.validate(description())
    served = {
        (route.method, route.resource.canonical)
        for route in new_application(Api().routes, Gate(HttpTable())).router.routes()
    }
    assert {(method, path) for method, path in served if method != "HEAD" and path.startswith("/api/")} == DESCRIBED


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


def test_every_real_answer_fits_its_schema(serve):
    outputs = [{"kind": kind, "target": f"127.0.0.1:{free_port()}"} for kind in ("udp", "mxtp")]
    server, spec, called = serve({"output": outputs}), closed(copy.deepcopy(description())), set()

    def call(method, route, body=None, status=200):
        path, operation = f"/api/v1{route}", spec["paths"][f"/api/v1{route}"][method.lower()]
        url = f"http://{server.http}{path.format(name='a', segment='pelvis', id=MAC)}"
        request = urllib.request.Request(url, body and json.dumps(body).encode(), method=method)
        try:
            reply = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request)
        except urllib.error.HTTPError as error:
            reply = error
        with reply:
            answer = json.load(reply)
        assert reply.status == status, answer
        for value, part in [
            (body, operation.get("requestBody")),
            (answer, operation["responses"]["200" if status == 200 else "default"]),
        ]:
            if value is not None:
                jsonschema.validate(
                    value, part["content"]["application/json"].get("schema", {}) | {"components": spec["components"]}
                )
        called.add((method, path))

    call("POST", "/subjects", {"name": "a", "height_m": 1.7})
    call("PATCH", "/subjects/{name}", {"shoe_length_m": 0.3, "filter": None})
    call("PUT", "/subjects/{name}/sensors/{segment}", {"id": MAC})
    call("PUT", "/sensors/{id}/calibration", {"gyr_bias_rad_s": [0.01, 0.0, 0.0]})
    call("POST", "/recording", {"name": "a"})
    server.send(datagram(sample(0), battery=5), datagram(sample(0), mac="02:00:00:00:00:09"))
    eventually(server.api.unassigned)
    call("POST", "/subjects/{name}/calibration", {"step": "position"})
    call("POST", "/subjects/{name}/calibration", {"step": "forward"}, 409)
    for step in ("position", "forward"):
        call("POST", "/calibration", {"step": step, "subjects": ["a"]})
    call("POST", "/reload")
    call("POST", "/session", {"token": ""})
    call("DELETE", "/recording")
    not_json = {("GET", "/api/v1/stream"), ("GET", "/api/v1/recordings/{name}")}
    for method, path in sorted(DESCRIBED - not_json):
        if method == "GET":
            call(method, path.removeprefix("/api/v1"))
    for route in ("/sensors/{id}/calibration", "/subjects/{name}/sensors/{segment}", "/subjects/{name}", "/setup"):
        call("DELETE", route)
    assert DESCRIBED - called == not_json

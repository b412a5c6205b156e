import json

import jsonschema
import openapi_spec_validator
import pytest

from suitd.config.tables import HttpTable
from suitd.server.api.gate import Gate
from suitd.server.api.routes import Api
from suitd.server.api.site import new_application
from tests.support.described import DescribedApi, closed
from tests.support.processes import eventually, free_port
from tests.support.wire import MAC, datagram, sample


def routes_in(description):
    return {(method.upper(), path) for path, methods in description["paths"].items() for method in methods}


async def test_it_is_valid_and_has_exactly_the_servers_routes():
    application = new_application(Api().routes, Gate(HttpTable()))
    served = {(route.method, route.resource.canonical): route.handler for route in application.router.routes()}
    description = json.loads((await served["GET", "/api/v1/openapi.json"](None)).text)
    openapi_spec_validator.validate(description)
    of_the_api = {(method, path) for method, path in served if method != "HEAD" and path.startswith("/api/")}
    assert of_the_api == routes_in(description)

    ticks = closed(description["components"]["schemas"]["Ticks"])
    jsonschema.validate({"done": 1, "skipped": 0, "shed": 0}, ticks)
    for drifted in ({"done": 1, "skipped": 0}, {"done": 1, "skipped": 0, "shed": 0, "late": 0}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(drifted, ticks)


def test_every_real_answer_fits_its_schema(serve):
    outputs = [{"kind": kind, "target": f"127.0.0.1:{free_port()}"} for kind in ("udp", "mxtp")]
    server = serve({"output": outputs})
    api = DescribedApi(server, name="a", segment="pelvis", id=MAC)
    call, described = api.call, routes_in(api.description)

    call("POST", "/subjects", {"name": "a", "height_m": 1.7})
    call("PATCH", "/subjects/{name}", {"shoe_length_m": 0.3, "filter": None})
    call("PUT", "/subjects/{name}/sensors/{segment}", {"id": MAC})
    call("PUT", "/sensors/{id}/calibration", {"gyr_bias_rad_s": [0.01, 0.0, 0.0]})
    call("POST", "/sensors/{id}/fix", {"mag_axes": "y,x,-z"})
    assert call("DELETE", "/sensors/{id}/fix", id=MAC[9:])["id"] == MAC
    call("POST", "/recording", {"name": "a"})
    server.send(datagram(sample(0), battery=5), datagram(sample(0), mac="02:00:00:00:00:09"))
    eventually(server.api.unassigned)
    call("POST", "/subjects/{name}/calibration", {"step": "position"})
    call("POST", "/subjects/{name}/calibration", {"step": "forward"}, 409)
    for step in ("position", "forward"):
        call("POST", "/calibration", {"step": step, "subjects": ["a"]})
    call("POST", "/finding", {"pose": "Y"}, 400)  # test_finding.py has their other answers
    call("POST", "/finding/answers", {"sensors": [{"id": MAC, "segment": None}]}, 409)
    for route in ("/finding/accept", "/finding/swap-back"):
        call("POST", route, status=409)
    call("DELETE", "/finding")
    call("POST", "/reload")
    call("POST", "/session", {"token": ""})
    call("POST", "/recording/markers", {"label": "here"})
    eventually(lambda: server.api.status()["recording"]["duration_s"])
    call("DELETE", "/recording")
    call("POST", "/recordings/{name}/trim", {"to_s": 0.2, "name": "b"})
    call("PATCH", "/recordings/{name}", {"name": "c"}, name="b")
    call("POST", "/bin/{id}/restore", id=call("DELETE", "/recordings/{name}", name="c")["bin_id"])
    binned = call("DELETE", "/recordings/{name}", name="c")["bin_id"]
    call("GET", "/recordings", query="wait=true")
    call("POST", "/suits", {"subject": "a"})
    call("PATCH", "/suits/{suit}", {"name": "Blue"}, suit="Suit 1")
    call("PUT", "/subjects/{name}/suit", {"suit": "Blue"})
    call("POST", "/roster", b"name,height,shoe\nb,69,42\nc,,", query="skip_problems=true")
    call("POST", "/roster/spread")
    call("POST", "/simulation", {"people": 1})
    call("DELETE", "/simulation")
    not_json = {("GET", f"/api/v1/{route}") for route in ("stream", "recordings/{name}", "recordings/{name}/poses")}
    for method, path in sorted(described - not_json):
        if method == "GET":
            call(method, path.removeprefix("/api/v1"))
    call("DELETE", "/bin/{id}", id=binned)
    call("DELETE", "/suits/{suit}", suit="Blue")
    call("DELETE", "/subjects/{name}/suit")
    for route in ("/sensors/{id}/calibration", "/subjects/{name}/sensors/{segment}", "/subjects/{name}", "/setup"):
        call("DELETE", route)
    assert described - api.called == not_json

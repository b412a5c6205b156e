"""Suits, imports, names and simulated people on a real server."""

import json

import psutil
import pytest

from suitd.client.api import RefusedError
from tests.support import stored
from tests.support.described import DescribedApi
from tests.support.processes import eventually, suitd
from tests.support.wire import datagram, sample

HUB = "24:6f:28:00:07:01"


def worn(server, name):
    return server.api.subject(name)["settings"].get("sensors", {})


def test_a_hub_becomes_a_suit_that_learns_its_places_and_goes_to_the_next_day(serve, tmp_path):
    server = serve({})

    def run(*arguments):
        result = suitd(*arguments, "--server", server.http)
        assert result.returncode == 0, result.stderr
        return result.stdout + result.stderr

    def send():
        server.send(datagram(*(sample(0, channel=n) for n in (1, 2, 3)), mac=HUB), datagram(sample(0)))

    assert eventually(lambda: send() or server.api.suits()["proposals"]) == [
        {"name": "Hub 00:07:01", "sensors": [f"{HUB}/{n}" for n in (1, 2, 3)]}
    ]
    server.api.keep_suit(name="Hub 00:07:01", unplaced=[f"00:07:01/{n}" for n in (1, 2, 3)])
    server.api.rename_suit("hub 00:07:01", "Blue")
    assert "read as inches: 175 cm" in run("subject", "add", " Ada ", "--height", "69", "--shoe", "42")
    assert "3 not placed yet" in run("suit", "hand", "blue", "ada")
    for segment, sensor in (("Chest", "00:07:01/1"), ("left thigh", "00:07:01/2"), ("left thigh", "00:00:01")):
        server.api.assign("ada", segment, sensor)  # the last is a spare
    with pytest.raises(RefusedError, match='is in "Blue"'):
        server.api.keep_suit(subject="Ada")

    server.kill()
    server = serve({})
    (tmp_path / "class.csv").write_text("Name;Height;Suit\nBram;1,88;blue\nCy;160;\nDee;tall;\n")
    refused = suitd("subject", "import", tmp_path / "class.csv", "--replace", "--server", server.http)
    assert (refused.returncode, 'row 4: "tall"' in refused.stderr) == (1, True)
    assert [each["name"] for each in server.api.status()["subjects"]] == ["Ada"]
    assert "2 added, 0 updated, 1 removed" in run(
        "subject", "import", tmp_path / "class.csv", "--replace", "--skip-problems"
    )
    placed = {"t8": f"{HUB}/1", "left_upper_leg": "24:6f:28:00:00:01"}
    assert server.api.suits() == {
        "suits": [{"name": "Blue", "wearer": "Bram", "sensors": placed, "unplaced": [f"{HUB}/3"], "sending": 0}],
        "proposals": [],
    }
    server.api.hand_suit("Blue", "Cy")
    assert (worn(server, "Bram"), worn(server, "Cy")) == ({}, placed)
    server.api.forget_suit("Blue")
    assert (server.api.suits()["suits"], worn(server, "Cy")) == ([], placed)


def test_a_calibration_goes_with_a_new_name_and_not_with_a_suit_put_on_anew(serve, tmp_path):
    stored.stored_for_ada(tmp_path)
    (tmp_path / "state" / "suits.json").write_text("{")
    server = serve({"subject": [stored.ADA]})
    assert "suits.bad1" in server.api.status()["faults"]["suits"]
    verdict = server.api.subject("ada")["calibration"]["verdict"]
    server.api.start_recording()
    with pytest.raises(RefusedError, match="one person under two names"):
        server.api.change_subject("ada", {"name": "Ada L."})
    server.api.stop_recording()
    server.api.keep_suit(everybody=True)
    assert server.api.change_subject("ada", {"name": "Ada L."})["calibrated"]

    server.kill()
    server = serve({"subject": [stored.ADA]})
    assert server.api.subject("Ada L.")["calibration"]["verdict"]["made_at"] == verdict["made_at"]
    assert server.api.hand_suit("Suit 1", "Ada L.")["calibrated"]  # which she has on
    server.api.take_suit_back("Ada L.")
    again = server.api.hand_suit("Suit 1", "Ada L.")
    assert (again["calibrated"], again["settings"]["sensors"]) == (False, stored.FEET)


def test_simulated_people_calibrate_themselves_and_leave_no_trace(serve, tmp_path):
    server = serve({})
    api = DescribedApi(server)
    assert api.call("POST", "/simulation", {"people": 1}) == {"people": ["Sim 1"]}
    api.call("POST", "/simulation", {}, 409)
    server.api.reload()
    eventually(lambda: server.api.subject("Sim 1")["distance_m"] > 1 and server.api.subject("Sim 1")["calibrated"], 120)
    renamed = server.api.change_subject("Sim 1", {"name": "Ada"})
    assert (renamed["calibrated"], renamed["distance_m"] > 1) == (True, True)  # her state has come along
    assert json.loads((tmp_path / "state" / "setup.json").read_text())["subjects"] == {}
    api.call("DELETE", "/simulation")
    assert server.api.status()["subjects"] == []
    children = psutil.Process(server.process.pid).children
    eventually(
        lambda: not any("suitd.sim.troupe" in each.cmdline() for each in children() if each.status() != "zombie")
    )

    server.configure(input=[])
    server.api.reload()
    assert "[[input]]" in api.call("POST", "/simulation", {}, 409)["error"]

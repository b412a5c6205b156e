"""Finding the sensors on a real server, of simulated people who pose and walk when they are told to."""

import contextlib
import subprocess

import psutil
import pytest

from scripts.people.strangers import Strangers
from suitd.client.api import RefusedError
from tests.support.described import DescribedApi
from tests.support.people import LEGS
from tests.support.processes import SUITD, eventually, suitd
from tests.support.wire import datagram, sample

SPARSE = [each for each in LEGS if "upper" not in each]
PATIENCE_S = 200


@pytest.fixture
def room(serve):
    """A server that hears these people, who are its subjects p0, p1 and so on."""
    with contextlib.ExitStack() as stack:

        def start(people, sensors=()):
            subjects = [{"name": f"p{n}", "height_m": each} for n, each in enumerate(people.heights_m)]
            for subject, worn in zip(subjects, sensors, strict=False):
                subject["sensors"] = worn
            server = serve({"subject": subjects})
            people.start(server.sensors)
            stack.callback(people.stop)
            count = sum(len(each.sensor_ids) for each in people.actors)
            eventually(lambda: server.accepted() > 10 * count if sensors else len(server.api.unassigned()) == count)
            return server

        yield start


def worn(server, name):
    return {each["segment"]: each["id"] for each in server.api.subject(name)["sensors"]}


def when_waiting(server):
    return eventually(lambda: (finding := server.api.finding())["state"] == "waiting" and finding, PATIENCE_S)


def error_deg(server, people, number):
    return people.error_deg(number, server.api.pose(f"p{number}"))


def test_two_people_without_magnetometers_are_found_named_and_calibrated(room):
    people = Strangers(2, LEGS, seed=3, magnetometer=False)
    server = room(people)
    call = DescribedApi(server).call
    assert call("POST", "/finding", {"timeout_s": 180})["sensor_count"] == 14
    people.walk()
    when_waiting(server)
    found = call("GET", "/finding")["people"]
    assert [(each["sure"], each["subject"], each["pose"]) for each in found] == [(True, None, "T")] * 2

    assert "nobody is both sure and named" in call("POST", "/finding/accept", {}, 409)["error"]
    twice = [{"number": each["number"], "subject": "p0"} for each in found]
    assert "two people are both" in call("POST", "/finding/accept", {"people": twice}, 409)["error"]
    assert worn(server, "p0") == {}
    # One at a time; the second is then the only one left.
    first = {"number": found[0]["number"], "subject": f"p{people.wearer_of(found[0]['sensors'][0]['id'])}"}
    assert call("POST", "/finding/accept", {"people": [first]})["state"] == "waiting"
    done = call("POST", "/finding/accept", {})
    assert (done["state"], [each["calibrated"] for each in done["people"]]) == ("ended", [True, True])
    for number in range(2):
        assert worn(server, f"p{number}") == people.sensors(number)
        eventually(lambda number=number: error_deg(server, people, number) < 4, 5)
    eventually(lambda: not psutil.Process(server.process.pid).children())


def test_the_command_assigns_and_calibrates_one_person(room):
    people = Strangers(1, seed=4)
    server = room(people)
    command = [*SUITD, "find", "--server", str(server.http), "--timeout", "180"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as process:
        assert "Looking at 17 sensors, for p0" in process.stdout.readline()
        people.walk()
        printed = process.stdout.read()
    assert process.returncode == 0, printed
    assert "p0: good" in printed
    assert worn(server, "p0") == people.sensors(0)
    eventually(lambda: error_deg(server, people, 0) < 4, 5)


def test_what_is_in_doubt_is_asked_and_never_guessed(room):
    people = Strangers(1, SPARSE, seed=5)
    server = room(people)
    call, truth = DescribedApi(server).call, people.sensors(0)
    call("POST", "/finding", {"timeout_s": 180})
    people.walk()
    (person,) = eventually(lambda: call("GET", "/finding")["people"], PATIENCE_S)
    assert not person["sure"]
    named = {"people": [{"number": person["number"], "subject": "p0"}]}
    assert "in doubt" in call("POST", "/finding/accept", named, 409)["error"]
    wrong = {"sensors": [{"id": truth["left_foot"], "segment": "left_fot"}]}
    assert "left_foot" in call("POST", "/finding/answers", wrong, 400)["error"]
    answers = {"sensors": [{"id": truth[each][9:], "segment": each.title()} for each in ("left_foot", "pelvis")]}
    assert call("POST", "/finding/answers", answers)["people"][0]["sure"]
    call("POST", "/finding/accept", {})
    assert worn(server, "p0") == truth


def test_swapped_sensors_are_noticed_and_swapped_back(room):
    people = Strangers(1, LEGS, seed=6)
    truth = people.sensors(0)
    turned = {"id": truth["left_foot"], "axes": "y,z,x"}  # which must go with the sensor, or its mounting would not fit
    server = room(people, [truth | {"left_foot": truth["left_upper_leg"], "left_upper_leg": turned}])
    server.api.calibrate("p0", "pose")
    people.walk(1, bow_first=True)
    server.api.calibrate("p0", "forward")
    swaps = eventually(lambda: server.api.finding()["swaps"], PATIENCE_S)
    assert {each["found_segment"]: each["id"] for each in swaps} == {
        s: truth[s] for s in ("left_upper_leg", "left_foot")
    }
    assert "swapped" in [each["kind"] for each in server.api.status()["problems"]]
    (outcome,) = DescribedApi(server).call("POST", "/finding/swap-back")["subjects"]
    assert (outcome["calibrated"], worn(server, "p0"), server.api.status()["faults"]) == (True, truth, {})
    stated = DescribedApi(server).call("GET", "/setup")["subjects"]["p0"]["stated"]
    assert stated == {"left_foot": {"axes": "y,z,x"}, "left_upper_leg": {}}
    eventually(lambda: error_deg(server, people, 0) < 6, 5)


def test_refusals_and_a_process_that_dies(serve):
    server = serve({"subject": [{"name": "ada", "height_m": 1.7}, {"name": "rig", "skeleton": "pendulum"}]})
    for subjects, pose, message in [
        (None, "T", "0 are free and sending"),
        (["rig"], "T", "only on a human"),
        (["adda"], "T", "ada"),
        (None, "Y", 'no pose "Y"'),
    ]:
        with pytest.raises(RefusedError, match=message):
            server.api.start_finding(subjects, pose, 60)
    with pytest.raises(RefusedError, match="no search is going on"):
        server.api.accept_found()
    assert "no sensors are known to be swapped" in suitd("find", "--swap-back", "--server", server.http).stderr

    def start():
        server.send(*(datagram(sample(0), mac=f"02:00:00:00:00:0{n}") for n in (1, 2)))
        with contextlib.suppress(RefusedError):
            return server.api.start_finding(None, "T", 180)

    eventually(start)
    (child,) = eventually(psutil.Process(server.process.pid).children)
    child.kill()
    assert "process has ended" in eventually(lambda: server.api.finding()["error"])
    server.api.stop_finding()
    assert server.api.finding()["state"] == "idle"

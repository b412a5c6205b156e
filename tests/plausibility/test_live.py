"""One server hears a board with each mistake, all at once, in real time and through a real socket."""

import json

import numpy as np
import pytest

from suitd.config.build import load_config
from tests.support.boards import CLOCKS, Boards
from tests.support.mistakes import MISTAKES
from tests.support.processes import Server, eventually, fetch
from tests.support.rig import HUMAN

CODES = {name: code for name, (code, _) in MISTAKES.items()} | dict.fromkeys(CLOCKS, "clock_unit")
SOUND = ["sound", "sound, with its keys"]
SPARES = ["spare counts", "spare MPU-9250"]
IDS = {name: f"02:00:00:00:01:{number:02x}" for number, name in enumerate([*CODES, *SOUND, *SPARES])}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    worn = [{"id": IDS[name]} for name in (*CODES, *SOUND)]
    worn[-1]["mag_axes"] = "y,x,-z"
    subjects = [
        {"name": name, "height_m": 1.7, "sensors": dict(zip(HUMAN.full_suit, worn[half::2], strict=False))}
        for half, name in enumerate("ab")
    ]
    server = Server(tmp_path_factory.mktemp("boards"), {"subject": subjects})
    try:
        mistakes = {IDS[name]: name.removeprefix("spare ") for name in IDS} | {IDS[SOUND[1]]: "MPU-9250"}
        with Boards(server.wait_until_ready().sensors, mistakes):
            yield server
    finally:
        server.kill()


def problems_of(server, name):
    return [each for each in server.api.status()["problems"] if each["sensor"] == IDS[name]]


def cause_of(server, name, *, with_fix=False):
    def found():
        causes = [each for each in problems_of(server, name) if each["kind"] in CODES.values()]
        return causes if causes and ("fixes" in causes[0] or not with_fix) else None

    (cause,) = eventually(found, 90)
    return cause


def call(server, method, name, body=None):
    status, answer, _ = fetch(
        server, method, f"/api/v1/sensors/{IDS[name]}/fix", json.dumps(body), {"Content-Type": "application/json"}
    )
    return status, json.loads(answer)


@pytest.mark.parametrize("name", CODES)
def test_a_mistake_is_named_in_place_of_what_it_would_be_blamed_on(server, name):
    cause = cause_of(server, name)
    assert cause["kind"] == CODES[name]
    assert cause["segment"]
    assert name not in CLOCKS or name in cause["message"]
    advice = " ".join(each["advice"] for each in problems_of(server, name))
    assert not any(word in advice for word in ("steel", "strap", "battery"))
    assert name not in CLOCKS or "access point" not in advice


def test_a_board_that_sends_counts_is_listed_before_anybody_wears_it(server):
    assert cause_of(server, "spare counts")["kind"] == "raw_counts"
    assert not next(each for each in server.api.unassigned() if each["id"] == IDS["spare counts"])["shaken"]
    cursor = server.api.sensor_samples(IDS["spare counts"])["cursor"]
    acc = eventually(lambda: server.api.sensor_samples(IDS["spare counts"], cursor)["acc"])
    assert np.linalg.norm(acc[0]) == pytest.approx(16384, rel=0.05)


def test_sound_boards_draw_no_cause(server):
    cause_of(server, "half range")
    assert not [each for name in SOUND for each in problems_of(server, name) if each["kind"] in CODES.values()]
    assert not server.api.status()["faults"].get("exception")


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("MPU-9250", {"mag_axes": "y,x,-z"}),
        ("spare MPU-9250", {"mag_axes": "y,x,-z"}),
        ("degrees", {"gyr_scale": np.pi / 180}),
        ("gyroscope swapped", {"gyr_axes": "y,x,z"}),
        ("counts", {"gyr_scale": np.pi / 180 / 131.072, "acc_scale": 9.80665 / 16384}),
        ("hard iron", {"mag_bias_ut": pytest.approx([200, -150, 120], abs=3)}),
    ],
)
def test_a_fix_is_applied_by_sending_it_back(server, name, keys):
    cause = cause_of(server, name, with_fix=True)
    fix = cause["fixes"][0]
    assert fix["keys"] == {
        key: pytest.approx(value, rel=1e-3) if isinstance(value, float) else value for key, value in keys.items()
    }
    assert fix["label"].lower() in cause["advice"].lower()
    assert call(server, "POST", name, fix["keys"])[0] == 200
    assert cause["kind"] not in [each["kind"] for each in problems_of(server, name)]


def test_fixes_are_in_use_and_kept_and_can_be_taken_back(server):
    keys = {"gyr_scale": 0.0001331581, "acc_scale": 0.00059855}
    assert call(server, "POST", "counts", keys) == (200, {"id": IDS["counts"], "keys": keys})
    server.api.assign("a", "left_foot", IDS["spare MPU-9250"])
    call(server, "POST", "spare MPU-9250", {"mag_axes": "y,x,-z"})
    quirks = {
        s.suit.sensor_ids[segment] >> 8 & 0xFF: each
        for s in load_config(server.config).subjects
        for segment, each in s.quirks.items()
    }
    assert quirks[list(IDS).index("counts")].acc_scale == keys["acc_scale"]
    assert quirks[list(IDS).index("spare MPU-9250")].mag_axes == "y,x,-z"

    def sensor(name):
        return next(each for s in server.api.status()["subjects"] for each in s["sensors"] if each["id"] == IDS[name])

    eventually(lambda: sensor("counts")["north"] and not sensor("counts")["clipped"], 60)
    assert not [each for each in problems_of(server, "counts") if each["kind"] in CODES.values()]
    assert call(server, "DELETE", "counts")[1]["keys"] == {}
    assert cause_of(server, "counts")["kind"] == "raw_counts"


@pytest.mark.parametrize(
    "body", [{}, [1], {"id": "x"}, {"mag_axes": "x,x,x"}, {"gyr_scale": 0}, {"gyr_scale": "a"}, {"mag_bias_ut": [1]}]
)
def test_a_bad_fix_is_refused(server, body):
    status, answer = call(server, "POST", "sound", body)
    assert (status, call(server, "GET", "sound")[1]["keys"]) == (400, {})
    assert answer["error"]

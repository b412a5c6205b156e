"""The questions of `suitd find`, put to a pretend server. tests/server/test_finding.py has a real one."""

import io

import pytest

from suitd.cli import find
from suitd.client.api import RefusedError


def person(number, *, moving=False, sensors=()):
    sure = not any(each["doubt"] for each in sensors)
    return {"number": number, "subject": None, "sure": sure, "moving": moving, "sensors": list(sensors)}


class Waving:
    """At each poll, the next of these sets of people moves."""

    def __init__(self, movers):
        self._movers = iter(movers)

    def finding(self):
        moving = next(self._movers)
        return {"people": [person(number, moving=number in moving) for number in (1, 2, 3)]}


def test_names_go_to_whoever_moves_alone_after_all_have_stood_still(monkeypatch):
    monkeypatch.setattr(find, "_POLL_S", 0)
    last_to_stop, together = [{1}] * 9, [{1, 2}] * 9
    server = Waving([*last_to_stop, set(), *together, *[{3}] * 9, set(), *[{1}] * 5])
    finding = {"subjects": ["ada", "grace", "emmy"], "people": [person(number) for number in (1, 2, 3)]}
    assert find._names(server, finding, any_order=False) == {3: "ada", 1: "grace", 2: "emmy"}
    assert find._names(None, finding, any_order=True) == {1: "ada", 2: "grace", 3: "emmy"}


class Answered:
    def __init__(self):
        self.answers = []

    def answer_finding(self, segments):
        self.answers.append(segments)
        if "left_fot" in segments.values():
            raise RefusedError("no such segment", 400)
        return {"people": [person(1)]}


@pytest.mark.parametrize(
    ("typed", "answers"),
    [("\n", ["right_foot"]), ("left_fot\nleft_foot\n", ["left_fot", "left_foot"]), ("-\n", [None]), (None, [])],
)
def test_the_most_doubted_sensor_is_asked_about_and_only_on_a_terminal(monkeypatch, typed, answers):
    keyboard = io.StringIO(typed)
    keyboard.isatty = lambda: typed is not None
    monkeypatch.setattr("sys.stdin", keyboard)
    sensors = [
        {"id": "a", "segment": "pelvis", "chance": 0.9, "doubt": "it may be on t8"},
        {"id": "b", "segment": "right_foot", "chance": 0.6, "doubt": "it may be on left_foot"},
    ]
    find._ask_about_doubts(server := Answered(), {"people": [person(1, sensors=sensors)]}, 1)
    assert server.answers == [{"b": each} for each in answers]

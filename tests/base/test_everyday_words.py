import pytest

from suitd.base.errors import SuitdError
from suitd.base.everyday_words import segment_named, sensor_named, short_id
from suitd.base.look_alikes import find_name, new_name
from suitd.base.sensor_id import parse_sensor_id
from tests.support.rig import HUMAN


@pytest.mark.parametrize(
    ("word", "segment"),
    [
        ("Chest", "t8"),
        ("T12", "t12"),
        ("Left upper arm", "left_upper_arm"),
        ("right-thigh", "right_upper_leg"),
        ("LeftShin", "left_lower_leg"),
        ("thigh", "thigh"),
        ("haed", "haed"),
    ],
)
def test_a_segment_is_known_by_what_is_shown_and_said(word, segment):
    assert segment_named(word, HUMAN.segments) == segment


def test_a_skeletons_own_word_comes_first():
    assert segment_named("Chest", ("t8", "chest")) == "chest"


def test_a_short_id_must_be_of_one_known_sensor():
    known = [parse_sensor_id(each) for each in ("24:6f:28:00:00:0b", "24:6f:28:00:00:0b/3", "24:6f:28:00:01:0c")]
    assert [sensor_named(short_id(each), known) for each in known] == known
    assert sensor_named("00-00-0B / 3", known) == known[1]
    with pytest.raises(SuitdError, match="no known sensor"):
        sensor_named("00:00:0d", known)
    with pytest.raises(SuitdError, match="02:00:00:00:01:0c or 24:6f:28:00:01:0c"):
        sensor_named("00:01:0c", [*known, parse_sensor_id("02:00:00:00:01:0c")])


@pytest.mark.parametrize(
    "twin", ["zoë a", "Zoe\u0308 A", " Zoë\u00a0 A ", "Zo\u200bë A", "Z\u043eë \u0410", "\uff3aoë A"]
)
def test_names_that_only_look_different_are_one(twin):
    assert find_name(twin, ["Zoë A", "Zoe A"]) == "Zoë A"
    with pytest.raises(SuitdError, match='"Zoë A" already'):
        new_name(twin, ["Zoë A"], "subject")


def test_names_that_differ_stay_apart_and_are_tidied():
    assert [new_name(each, ["Zoë", "Анна"], "subject") for each in (" Zoe\u200b ", "Anna", "Алла")] == [
        "Zoe",
        "Anna",
        "Алла",
    ]
    assert find_name("ADA", ["ada", "Ada"]) is None
    with pytest.raises(SuitdError, match="no usable name"):
        new_name("\u200b", [], "subject")

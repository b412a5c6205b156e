import pytest
from hypothesis import given
from hypothesis import strategies as st

from suitd.base.sensor_id import format_sensor_id, parse_sensor_id


@pytest.mark.parametrize(
    "spelling",
    [
        "24:6f:28:00:0a:01",
        "24-6F-28-00-0A-01",
        "246f.2800.0a01",
        "246F28000A01",
        "0x246f28000a01",
        "24:6f:28:0:a:1",
        " 24 6f 28 00 0a 01 ",
        "246f28-000a01",
        "24:6f:28:00:0a:01/0",
    ],
)
def test_usual_spellings_are_one_sensor(spelling):
    assert format_sensor_id(parse_sensor_id(spelling)) == "24:6f:28:00:0a:01"


@pytest.mark.parametrize(
    "text", ["", "192.168.0.7", "24:6f:28:00:0a", "24:6f:28:00:0a:zz", "246f28000a01/256", "246f28000a01/"]
)
def test_other_text_is_refused_with_a_remedy(text):
    with pytest.raises(ValueError, match="; write"):
        parse_sensor_id(text)


@given(st.integers(0, 2**56 - 1))
def test_round_trip(sensor_id):
    assert parse_sensor_id(format_sensor_id(sensor_id)) == sensor_id

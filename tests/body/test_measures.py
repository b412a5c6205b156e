import pytest
from hypothesis import given
from hypothesis import strategies as st

from suitd.base.errors import SuitdError
from suitd.body.measures import misfit, read_height, read_shoe
from tests.support.rig import HUMAN


@pytest.mark.parametrize(
    "text",
    ["175", "1.75", "1,75 m", "1m75", "175cm", "1750", "69", "69 in", "5'9\"", "5\u2019 9\u201d", "5 ft 9", "5-9"],
)
def test_a_height_however_it_is_written(text):
    assert read_height(text, "cm").metres == pytest.approx(1.75, abs=0.003)


def test_what_was_assumed_is_said_and_a_stated_unit_holds():
    assert read_height("69", "cm").note == "height 69 is read as inches: 175 cm"
    assert (read_height("69", "in").note, read_height("175", "cm").note) == (None, None)
    assert read_height("69 cm") == (0.69, None)


@pytest.mark.parametrize("text", ["5.9", "17", "300", "-175", "tall", "5'13", "175 kg", "nan", "1e99", "2026-05-09"])
def test_what_is_no_height_is_refused(text):
    with pytest.raises(SuitdError, match="175 cm"):
        read_height(text)


@pytest.mark.parametrize("text", ["28.5", "0.285", "285", "42", "EU 42", "42½", "uk8", "US 9", "11.2 in"])
def test_a_shoe_by_length_or_size(text):
    assert read_shoe(text, 1.75, "cm").metres == pytest.approx(0.285, abs=0.004)


def test_a_bare_shoe_number_goes_by_the_wearer_and_the_column():
    assert read_shoe("32", 1.95, "cm").metres == 0.32
    assert read_shoe("32", 1.32, "size").metres == pytest.approx(0.218, abs=0.001)
    for text, height_m, words in (("9", 1.75, "UK or a US"), ("42 cm", 1.75, "no shoe"), ("42", 0.69, "no shoe")):
        with pytest.raises(SuitdError, match=words):
            read_shoe(text, height_m, "cm")


@given(st.floats(0.5, 2.8), st.floats(0.08, 0.5))
def test_whatever_is_let_through_is_a_body(height_m, shoe_m):
    assert misfit(height_m, shoe_m, {}) or min(HUMAN.shape(height_m, shoe_m).lengths_m.values()) > 0

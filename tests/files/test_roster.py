from pathlib import Path

import pytest

from suitd.base.errors import SuitdError
from suitd.files.roster import read_roster

DATA = Path(__file__).parents[1] / "data"
CLASS = [("Ada Núñez", 1.7, 0.265, "1"), ("Bram de Wit", 1.885, 0.305, "2"), ("Chidi Okafor", 1.75, None, None)]
PLAIN = "Name,Height,Shoe size,Suit\nAda Núñez,170,39,1\nBram de Wit,188.5,45,2\nChidi Okafor,175,,\n"
GERMAN = "sep=;\r\nKurs 3;;;;\r\n\r\nName;Vorname;Größe in m;Schuhgröße;Anzug\r\nNúñez;Ada;1,7;39;1\r\n"
GERMAN += "de Wit;Bram;1,885;45;2\r\nOkafor;Chidi;1,75;-;\r\n;;;;\r\n"


def people_in(data):
    return [(each.name, each.height_m, each.shoe_length_m, each.suit) for each in read_roster(data).people]


@pytest.mark.parametrize("extension", ["xlsx", "xls", "ods"])
def test_workbooks_that_other_libraries_wrote(extension):
    assert people_in((DATA / f"class.{extension}").read_bytes()) == CLASS


@pytest.mark.parametrize(
    "data",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.replace("\n", "\r").encode("mac-roman"),
        PLAIN.partition("\n")[2].encode(),
        (PLAIN + "\nAverage,177.8,42,\nExported on Monday\n").encode(),
        PLAIN.replace("Ada Núñez", '"=""Ada\u00a0Nu\u0301ñez """').encode(),
        GERMAN.encode("cp1252"),
    ],
)
def test_text_however_it_was_saved(data):
    assert people_in(data) == CLASS


def test_a_bad_row_names_its_cause_and_spoils_no_other():
    text = "name,height,shoe\nAda,170,9\nBram,,28\n,180,\nDana,1,75,26\nEmre,5.9,\nFreya,69,42\n"
    people = read_roster(text.encode()).people
    assert [each.row for each in people if not each.problem] == [2, 7]
    for person, words in zip(people[1:5], ("height is missing", "name is missing", "more values", "5.9"), strict=True):
        assert words in person.problem
    assert (people[0].shoe_length_m, "shoe is left out" in people[0].notes[0]) == (None, True)
    assert (people[5].height_m, people[5].shoe_length_m, len(people[5].notes)) == (1.7526, 0.285, 2)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "no list of people"),
        (b"name,age\nAda,21\n", "no list of people"),
        (bytes(range(128)), "no list of people"),
        ("\n".join(["name,height", "Юлия,170"]).encode("cp1251"), "old code page"),
        (b"name,height\n", "nobody under them"),
        (b"PK\x03\x04 and no more", "no workbook"),
        ((DATA / "class_far_corner.xlsx").read_bytes(), "no workbook"),  # read whole, it would take 500 GB
    ],
    ids=range(7),
)
def test_what_is_no_list_is_refused(data, words):
    with pytest.raises(SuitdError, match=words):
        read_roster(data)

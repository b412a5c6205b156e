"""Renaming, suits and imports as changes that lie over a configuration file."""

import itertools
import json
import math
import shutil
from pathlib import Path

import pytest
import tomli_w

from suitd.base.errors import SuitdError
from suitd.config.build import load_config
from suitd.config.changes import changes_path, write_changes
from suitd.config.draft import Draft
from suitd.config.enrolment import enrol
from suitd.config.suits import KeptSuit, read_suits
from suitd.files.roster import read_roster

DATA = Path(__file__).parents[1] / "data"
ADAS = {"pelvis": {"id": "24:6f:28:00:00:01", "axes": "y,x,-z"}, "head": "24:6f:28:00:00:02"}
SUBJECTS = [{"name": "ada", "height_m": 1.7, "sensors": ADAS}, {"name": "bob", "height_m": 1.8}]


class Lab:
    """Each edit is stored and read again, as by a restart."""

    def __init__(self, folder):
        self.path, self.stored = folder / "lab.toml", changes_path(folder / "state")
        self.stored.parent.mkdir()
        self.configure(subject=SUBJECTS)

    def configure(self, **tables):
        self.path.write_text(tomli_w.dumps(tables))

    def edit(self, work):
        result = work(draft := Draft(load_config(self.path)))
        write_changes(self.stored, draft.changes)
        return result

    def each(self, key):
        return {each["name"]: each.get(key) for each in load_config(self.path).effective["subject"]}


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


def test_a_renamed_subject_keeps_its_place_and_still_follows_the_file(lab):
    lab.edit(lambda draft: draft.add("cy", {"height_m": 1.6}))
    lab.edit(lambda draft: draft.add("dee", {"height_m": 1.5}))
    for old, new in [("ada", "x"), ("bob", "ada"), ("x", "bob"), ("cy", "Cy")]:
        lab.edit(lambda draft, old=old, new=new: draft.rename(old, new))
    lab.configure(subject=[SUBJECTS[0] | {"height_m": 1.71}, SUBJECTS[1]])
    assert list(lab.each("height_m").items()) == [("bob", 1.71), ("ada", 1.8), ("Cy", 1.6), ("dee", 1.5)]
    assert lab.each("sensors")["bob"] == ADAS
    lab.edit(lambda draft: draft.remove("ada"))
    lab.edit(lambda draft: draft.rename("bob", "ada"))
    assert lab.each("height_m") == {"ada": 1.71, "Cy": 1.6, "dee": 1.5}
    with pytest.raises(SuitdError, match='"dee" already, which looks like "DEE"'):
        lab.edit(lambda draft: draft.rename("ada", "DEE"))
    lab.configure(subject=SUBJECTS, output=[{"kind": "udp", "target": "127.0.0.1:9", "subjects": ["ada"]}])
    with pytest.raises(SuitdError, match="an output"):
        lab.edit(lambda draft: draft.rename("ada", "eve"))


def test_the_axes_that_the_file_states_go_with_a_suit(lab):
    own, other = KeptSuit(sensors=ADAS), KeptSuit(sensors={"pelvis": "24:6f:28:00:00:09"})
    lab.edit(lambda draft: draft.dress("bob", "own", own))
    assert lab.each("sensors") == {"ada": None, "bob": ADAS}
    lab.edit(lambda draft: draft.dress("ada", "other", other))
    assert lab.each("sensors")["ada"] == {"pelvis": "24:6f:28:00:00:09"}
    lab.edit(lambda draft: draft.dress("ada", "own", own))
    assert lab.each("sensors") == {"ada": ADAS, "bob": None}


def test_version_2_of_the_set_up_and_version_1_of_the_suits_open(lab):
    shutil.copy(DATA / "setup_v2.json", lab.stored)
    (blue,) = read_suits(Path(shutil.copy(DATA / "suits_v1.json", lab.stored.parent))).values()
    assert KeptSuit(sensors=lab.each("sensors")["Ada L."]).sensors == blue.sensors
    assert (blue.sensors["pelvis"].axes, len(blue.unplaced)) == ("y,x,-z", 1)


def test_an_impossible_body_is_refused_but_one_that_an_earlier_release_stored_opens(lab):
    body = {"height_m": 0.69, "shoe_length_m": 0.42}
    with pytest.raises(SuitdError, match="42 cm long does not go with a height of 69 cm"):
        lab.edit(lambda draft: draft.add("cy", body))
    lab.edit(lambda draft: draft.set_keys("bob", {"shoe_length_m": 0.3}))
    with pytest.raises(SuitdError, match="does not go with"):
        lab.edit(lambda draft: draft.set_keys("bob", {"height_m": 1.0}))
    earlier = {"format": "suitd-setup", "version": 1, "saved_at": "", "subjects": {"cy": {"added": True, "keys": body}}}
    lab.stored.write_text(json.dumps(earlier))
    config = load_config(lab.path)
    assert min(config.subjects[-1].shape.lengths_m.values()) > 0
    assert any('shoe length of "cy" is left out' in each for each in config.remarks)
    lab.configure(subject=[{"name": "dee"} | body])
    with pytest.raises(SuitdError, match=r"subject\[1\].shoe_length_m"):
        load_config(lab.path)


def test_the_file_takes_the_consoles_words(lab):
    def configure(sensors):
        lab.configure(subject=[{"name": "a", "height_m": 1.7, "sensors": sensors}, {"name": "A ", "height_m": 1.7}])
        return load_config(lab.path)

    config = configure({"Chest": ADAS["head"], "left thigh": ADAS["pelvis"]})
    assert list(config.subjects[0].suit.sensor_ids) == ["t8", "left_upper_leg"]
    assert '"A " looks like "a"; rename one of them' in config.remarks
    lab.edit(lambda draft: draft.unassign("a", "t8"))
    assert list(lab.each("sensors")["a"]) == ["left_upper_leg"]
    with pytest.raises(SuitdError, match="t8 has a sensor already"):
        configure({"t8": ADAS["head"], "chest": ADAS["pelvis"]})
    with pytest.raises(SuitdError, match="only the end of an id"):
        configure({"t8": "00:00:02"})


def test_an_import_updates_dresses_and_places_apart(lab):
    suits = {f"Suit {n:02}": KeptSuit(sensors={"pelvis": f"24:6f:28:00:01:{n:02}"}) for n in (1, 2, 3)}
    text = "name;height;suit\nBOB;181;2\nCy;160;\nDee;150;suit 02\nEve;150;9\ncy ;155;\n"
    text += "".join(f"P{n};170;\n" for n in range(30))
    people = read_roster(text.encode()).people
    done = lab.edit(lambda draft: enrol(draft, people, suits, replace_all=True, hand_out=True))
    assert (done.removed, done.updated) == (["ada"], {"bob"})
    assert [each.row for each in done.people if each.problem] == [5, 6]
    worn = {name: sensors["pelvis"][-2:] for name, sensors in lab.each("sensors").items() if sensors}
    assert (worn, lab.each("height_m")["bob"]) == ({"bob": "02", "Cy": "01", "P0": "03"}, 1.81)
    spots = lab.each("start_m").values()
    assert (len(spots), min(itertools.starmap(math.dist, itertools.combinations(spots, 2)))) == (33, 2)
    assert max(math.hypot(*each) for each in spots) < 9

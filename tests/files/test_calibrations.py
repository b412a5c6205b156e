import json
import os
import shutil
from pathlib import Path

import pytest

from suitd.base.errors import SuitdError
from suitd.body.calibration import Mounting
from suitd.files.calibrations import CalibrationStore

VERSION_1 = Path(__file__).parents[1] / "data" / "calibration_v1.json"
VERSION_2 = VERSION_1.with_name("calibration_v2.json")
CALIBRATION = {"pelvis": Mounting(0x246F2800000103, (0.5, 0.5, -0.5, 0.5), -1.25, True, (0.8, 0, 0, 0.6))}


def test_version_1_file_opens(tmp_path):
    store = CalibrationStore(tmp_path)
    shutil.copy(VERSION_1, store.path("ada"))
    assert store.load("ada") == CALIBRATION


def test_version_2_file_opens_and_is_written_the_same(tmp_path):
    store = CalibrationStore(tmp_path)
    shutil.copy(VERSION_2, store.path("ada"))
    stored = store.read("ada")
    foot = stored.mountings["left_foot"]
    assert (foot.doubt_rad, foot.length_m, stored.height_m) == ((0.1, 0.2, 0.3), 0.15, 1.75)
    assert (stored.made_at.year, stored.setups["left_foot"].mag_axes) == (2026, "y,x,-z")
    assert (stored.verdict.grade, stored.verdict.remedy.swaps) == ("poor", (("left_foot", "right_foot"),))
    store.save("bob", stored)
    again, original = (json.loads(store.path(name).read_text()) for name in ("bob", "ada"))
    assert again | {"subject": "ada", "saved_at": original["saved_at"]} == original


@pytest.mark.parametrize("name", ["ada", "../../up", "a/b", "😀" * 60])
def test_any_name_stays_in_the_folder(tmp_path, name):
    store = CalibrationStore(tmp_path)
    store.save(name, CALIBRATION)
    assert store.load(name) == CALIBRATION
    assert [path.parent.name for path in tmp_path.rglob("*") if path.is_file()] == ["calibrations"]


def test_a_save_that_fails_leaves_the_old_file(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    store = CalibrationStore(tmp_path)
    store.save("ada", CALIBRATION)
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="No space"):
        store.save("ada", {})
    assert store.load("ada") == CALIBRATION
    assert len(list(store.path("ada").parent.iterdir())) == 1


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("}\n }\n}", ""),
        ('"version": 1', '"version": 2'),
        ('"version": 1', '"version": 3'),
        ("-0.5", "9"),
        ("-1.25", "NaN"),
    ],
)
def test_an_unusable_file_is_set_aside(tmp_path, old, new):
    store, text = CalibrationStore(tmp_path), VERSION_1.read_text().replace(old, new)
    for number in (1, 2):
        store.path("ada").write_text(text)
        with pytest.raises(SuitdError, match=f"kept as ada.bad{number}"):
            store.load("ada")
        assert store.path("ada").with_suffix(f".bad{number}").read_text() == text

import shutil

import pytest
import tomli_w

from suitd.config.build import load_config
from tests.support.stored import DATA


def config_with(tmp_path, **keys):
    sensors = {"pelvis": {"id": "02:00:00:00:00:01"} | keys}
    (tmp_path / "suitd.toml").write_text(
        tomli_w.dumps({"subject": [{"name": "a", "height_m": 1.7, "sensors": sensors}]})
    )
    return load_config(tmp_path / "suitd.toml")


@pytest.fixture
def stored(tmp_path):
    (tmp_path / "state").mkdir()
    return shutil.copy(DATA / "sensor_fixes_v1.json", tmp_path / "state" / "sensor_fixes.json")


@pytest.mark.parametrize(
    ("keys", "mag_axes"),
    [
        ({}, "y,x,-z"),
        ({"mag_axes": "x,-y,-z"}, "y,x,-z"),
        ({"mag_axes": "z,x,y"}, "z,x,y"),
        ({"axes": "z,x,y"}, "z,x,y"),
    ],
)
def test_a_fix_lies_over_the_file_until_that_key_is_edited(tmp_path, stored, keys, mag_axes):
    config = config_with(tmp_path, **keys)
    quirks = config.subjects[0].quirks["pelvis"]
    assert (quirks.mag_axes, quirks.gyr_scale) == (mag_axes, 0.5)
    assert config.effective["subject"][0]["sensors"]["pelvis"]["gyr_scale"] == 0.5
    assert "was mended" in config.remarks[-1]


@pytest.mark.parametrize("damage", [lambda text: text[:90], lambda text: text.replace("0.5", "-1"), lambda text: "[]"])
def test_a_damaged_file_is_reported_and_stops_nothing(tmp_path, stored, damage):
    stored.write_text(damage(stored.read_text()))
    config = config_with(tmp_path)
    assert config.subjects[0].quirks["pelvis"].gyr_scale == 1
    assert "sensor_fixes.json is not in use" in config.remarks[-1]

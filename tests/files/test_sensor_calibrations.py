import shutil
from pathlib import Path

import pytest

from suitd import SensorCalibration, SuitdError, read_sensor_calibration
from suitd.files.sensor_calibrations import SensorFile, SensorStore

VERSION_1 = Path(__file__).parents[1] / "data" / "sensor_calibration_v1.json"
SENSOR_ID = 0x246F2800000103
CALIBRATION = SensorCalibration(
    (0.01, -0.02, 0.03),
    (0.1, 0.2, -0.3),
    ((1.02, 0, 0), (0, 0.99, 0), (0, 0, 1.01)),
    (12.5, -30, 4),
    ((1.05, 0.02, -0.01), (0.03, 0.96, 0.04), (-0.02, 0.01, 0.99)),
)


def test_version_1_file_opens(tmp_path):
    store = SensorStore(tmp_path)
    shutil.copy(VERSION_1, tmp_path / "sensors" / "24-6f-28-00-00-01_3.json")
    shutil.copy(VERSION_1, tmp_path / "sensors" / "backup.json")
    assert store.sensor_ids() == [SENSOR_ID]
    assert store.load(SENSOR_ID).calibration() == read_sensor_calibration(VERSION_1) == CALIBRATION


def test_each_channel_has_its_own_file(tmp_path):
    store = SensorStore(tmp_path)
    store.save(SensorFile.of(SENSOR_ID, CALIBRATION))
    store.save(SensorFile.of(SENSOR_ID - 3, SensorCalibration()))
    assert [store.remove(SENSOR_ID - 3) for _ in range(2)] == [True, False]
    assert (store.load(SENSOR_ID - 3), store.load(SENSOR_ID).calibration()) == (None, CALIBRATION)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("]]\n}", "", "not valid JSON"),
        ('"version": 1', '"version": 2', "upgrade suitd"),
        ("sensor-calibration", "calibration", "no sensor's calibration"),
        ("01/3", "01/4", "each sensor needs its own"),
        ("12.5", "NaN", "finite"),
        ("12.5", "true", "mag_bias_ut"),
        ("0.01, -0.02", "1.5, -0.02", "rad/s"),
        ("1.02", "9.81", "converts units"),
        ("1.05", "-1.05", "swaps axes"),
    ],
)
def test_an_unusable_file_is_set_aside(tmp_path, old, new, words):
    store, text = SensorStore(tmp_path), VERSION_1.read_text().replace(old, new)
    store.path(SENSOR_ID).write_text(text)
    with pytest.raises(SuitdError, match=f"{words}.*kept as 24-6f-28-00-00-01_3.bad1"):
        store.load(SENSOR_ID)
    assert store.path(SENSOR_ID).with_suffix(".bad1").read_text() == text
    assert store.sensor_ids() == []

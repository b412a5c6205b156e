"""A subject whose calibration is on the disk already, with a verdict that her feet are swapped."""

import shutil
from pathlib import Path

DATA = Path(__file__).parents[1] / "data"
FEET = {
    "left_foot": {"id": "02:00:00:00:00:00", "mag_axes": "y,x,-z"},
    "right_foot": {"id": "02:00:00:00:00:01", "mag_axes": "y,x,-z"},
}
ADA = {"name": "ada", "height_m": 1.75, "sensors": FEET}


def stored_for_ada(tmp_path):
    (tmp_path / "state" / "calibrations").mkdir(parents=True, exist_ok=True)
    return Path(shutil.copy(DATA / "calibration_v2.json", tmp_path / "state" / "calibrations" / "ada.json"))

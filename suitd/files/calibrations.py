"""Calibrations on disk, version 1: one JSON file a subject."""

import json
import math
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator

from suitd.base.names import escape_name
from suitd.base.sensor_id import format_sensor_id
from suitd.base.settings import SensorId, Settings, validate
from suitd.base.text_file import read_text
from suitd.body.calibration import Calibration, Mounting
from suitd.files.state_folder import set_aside_if_unusable, time_stamp, writable_folder, write_json


def _unit(q: tuple[float, ...]) -> tuple[float, ...]:
    if abs((length := math.hypot(*q)) - 1) > 0.01:
        raise ValueError("this quaternion is not of unit length")
    return tuple(part / length for part in q)


_Rotation = Annotated[tuple[float, float, float, float], AfterValidator(_unit)]


class _Sensor(Settings):
    id: SensorId
    sensor_from_segment: _Rotation
    heading_rad: float
    by_north: bool
    segment_from_functional: _Rotation = (1.0, 0.0, 0.0, 0.0)


class _File(Settings):
    format: Literal["suitd-calibration"]
    version: Literal[1]
    subject: str
    saved_at: str
    sensors: dict[str, _Sensor]


class CalibrationStore:
    def __init__(self, state_dir: Path) -> None:
        self._folder = writable_folder(state_dir / "calibrations")

    def path(self, subject: str) -> Path:
        return self._folder / f"{escape_name(subject)}.json"

    def save(self, subject: str, calibration: Calibration) -> None:
        sensors = {
            segment: {
                "id": format_sensor_id(mounting.sensor_id),
                "sensor_from_segment": mounting.sensor_from_segment,
                "heading_rad": mounting.heading_rad,
                "by_north": mounting.by_north,
                "segment_from_functional": mounting.segment_from_functional,
            }
            for segment, mounting in calibration.items()
        }
        content = {"format": "suitd-calibration", "version": 1, "subject": subject, "saved_at": time_stamp()}
        write_json(self.path(subject), content | {"sensors": sensors})

    def load(self, subject: str) -> Calibration:
        """Empty if there is none. A file that cannot be used is set aside, so that no later save destroys it."""
        path = self.path(subject)
        if not path.exists():
            return {}
        with set_aside_if_unusable(path):
            file = validate(_File, json.loads(read_text(path)))
        return {
            segment: Mounting(
                sensor.id,
                sensor.sensor_from_segment,
                sensor.heading_rad,
                sensor.by_north,
                sensor.segment_from_functional,
            )
            for segment, sensor in file.sensors.items()
        }

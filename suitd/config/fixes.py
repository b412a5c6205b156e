"""Sensors' axes and scales that were mended on a running server, version 1. They lie over the configuration file.

A fix belongs to the sensor, so it follows it from one wearer to the next, and may be made before anybody wears it.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from suitd.base.errors import SuitdError
from suitd.base.sensor_id import format_sensor_id
from suitd.base.settings import SensorId, Settings, validate
from suitd.base.text_file import MAX_SETTINGS_BYTES, read_text
from suitd.config.tables import ConfigFile
from suitd.engine.description import SensorTable, SubjectTable
from suitd.engine.readout import Quirks
from suitd.files.state_folder import time_stamp, write_json

KEYS = ("gyr_axes", "acc_axes", "mag_axes", "gyr_scale", "acc_scale")


class Fix(Settings):
    keys: dict[str, Any]
    over: dict[str, Any] = Field(default_factory=dict)  # what the configuration said; if that changes, it counts again

    @field_validator("keys")
    @classmethod
    def _are_a_sensors(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if unknown := keys.keys() - set(KEYS):
            raise ValueError(f'unknown key "{min(unknown)}"; choose from {", ".join(KEYS)}')
        return SensorTable.model_validate(keys | {"id": format_sensor_id(0)}).model_dump(
            include={*keys}, exclude_none=True
        )

    def quirks(self, sensor_id: int) -> Quirks:
        return SensorTable.model_construct(id=sensor_id, **self.keys).quirks()

    def keys_over(self, sensor: SensorTable) -> dict[str, Any]:
        return {key: value for key, value in self.keys.items() if stated(sensor, key) in (None, self.over.get(key))}


class _FixesFile(Settings):
    format: Literal["suitd-sensor-fixes"]
    version: Literal[1]
    saved_at: str
    sensors: dict[SensorId, Fix]


def stated(sensor: SensorTable, key: str) -> Any:
    return getattr(sensor, key) or (sensor.axes if key.endswith("_axes") else None)


def fixes_path(state_dir: Path) -> Path:
    return state_dir / "sensor_fixes.json"


def read_fixes(path: Path) -> dict[int, Fix]:
    """By sensor id. Raises SuitdError."""
    try:
        return (
            validate(_FixesFile, json.loads(read_text(path, most_bytes=MAX_SETTINGS_BYTES))).sensors
            if path.exists()
            else {}
        )
    except (ValueError, RecursionError, OSError) as error:
        raise SuitdError(f"it cannot be read: {error}") from None


def write_fixes(path: Path, fixes: Mapping[int, Fix]) -> None:
    sensors = {format_sensor_id(sensor_id): fix.model_dump() for sensor_id, fix in fixes.items()}
    write_json(path, {"format": "suitd-sensor-fixes", "version": 1, "saved_at": time_stamp(), "sensors": sensors})


class StoredFixes:
    """Those of a state folder. A file that cannot be used stops nothing, for the check will find the causes again."""

    def __init__(self, state_dir: Path) -> None:
        self._path = fixes_path(state_dir)
        self.remarks: list[str] = []
        self.by_sensor: dict[int, Fix] = {}
        try:
            self.by_sensor = read_fixes(self._path)
        except SuitdError as error:
            self.remarks.append(f"{self._path.name} is not in use: {str(error).splitlines()[0]}")

    def laid_over(self, file: ConfigFile) -> ConfigFile:
        return file.model_copy(update={"subject": list(map(self._subject, file.subject))}) if self.by_sensor else file

    def _subject(self, subject: SubjectTable) -> SubjectTable:
        sensors = dict(subject.sensors)
        for segment, sensor in subject.sensors.items():
            if (fix := self.by_sensor.get(sensor.id)) and (keys := fix.keys_over(sensor)):
                sensors[segment] = sensor.model_copy(update=keys)
                self.remarks.append(f"{self._path.name}: {format_sensor_id(sensor.id)} was mended: {', '.join(keys)}")
        return subject.model_copy(update={"sensors": sensors})

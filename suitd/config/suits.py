"""Suits on disk, version 1: named sets of sensors that outlast their wearers."""

import json
from collections.abc import Container, Mapping
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from suitd.base.settings import Name, SensorId, Settings, validate
from suitd.base.text_file import MAX_SETTINGS_BYTES, read_text
from suitd.engine.description import SensorTable
from suitd.files.state_folder import set_aside_if_unusable, time_stamp, write_json


def _as_table(sensor: object) -> object:
    return sensor if isinstance(sensor, dict | SensorTable) else {"id": sensor}


class KeptSuit(Settings):
    sensors: dict[str, Annotated[SensorTable, BeforeValidator(_as_table)]] = Field(default_factory=dict)
    unplaced: list[SensorId] = Field(default_factory=list)  # whose segments are not known yet

    def sensor_ids(self) -> list[int]:
        return [*(each.id for each in self.sensors.values()), *self.unplaced]

    def without(self, sensor_ids: Container[int]) -> "KeptSuit":
        sensors = {segment: each for segment, each in self.sensors.items() if each.id not in sensor_ids}
        unplaced = [each for each in self.unplaced if each not in sensor_ids]
        return self.model_copy(update={"sensors": sensors, "unplaced": unplaced})


class _SuitsFile(Settings):
    format: Literal["suitd-suits"]
    version: Literal[1]
    saved_at: str
    suits: dict[Name, KeptSuit]


def suits_path(state_dir: Path) -> Path:
    return state_dir / "suits.json"


def read_suits(path: Path) -> dict[str, KeptSuit]:
    """A file that cannot be used is set aside, and raises SuitdError."""
    if not path.exists():
        return {}
    with set_aside_if_unusable(path, "keep the suits again"):
        return validate(_SuitsFile, json.loads(read_text(path, most_bytes=MAX_SETTINGS_BYTES))).suits


def write_suits(path: Path, suits: Mapping[str, KeptSuit]) -> None:
    content = {name: suit.model_dump(mode="json", exclude_none=True) for name, suit in suits.items()}
    write_json(path, {"format": "suitd-suits", "version": 1, "saved_at": time_stamp(), "suits": content})

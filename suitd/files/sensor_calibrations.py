"""Sensors' own calibrations on disk, version 1: one JSON file a sensor. The HTTP API carries the same object."""

import json
import math
from contextlib import suppress
from dataclasses import asdict, fields
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, cast

import numpy as np
from pydantic import AfterValidator, StrictFloat
from typing_extensions import TypedDict

from suitd.base.errors import SuitdError
from suitd.base.sensor_calibration import NO_BIAS, UNIT_MATRIX, Rows, SensorCalibration, Triple
from suitd.base.sensor_id import format_sensor_id, parse_sensor_id
from suitd.base.settings import SensorId, Settings, blame, validate
from suitd.base.text_file import MAX_SETTINGS_BYTES, read_text
from suitd.files.state_folder import set_aside_if_unusable, time_stamp, writable_folder, write_json

_HEADER = {"format": "suitd-sensor-calibration", "version": 1}

# Beyond the data sheets of the cheapest parts: more than this is a wrong unit or a failed fit.
MAX_GYR_BIAS_RAD_S = 0.5
MAX_ACC_BIAS_M_S2 = 4.0
MAX_ACC_DISTORTION = 0.25
MAX_MAG_DISTORTION = 0.75
_MAX_MAG_BIAS = 1e9  # its unit is the readings' own


def distortion(matrix: object) -> float:
    """The most by which the matrix moves a vector, as a share of its length."""
    return float(np.linalg.norm(np.asarray(matrix, float) - np.eye(3), 2))


def _shorter_than(limit: float, unit: str) -> AfterValidator:
    def check(bias: Triple) -> Triple:
        if (length := math.hypot(*bias)) > limit:
            raise ValueError(f"a bias of {length:.3g} is not plausible; give at most {limit:g}, in {unit}")
        return bias

    return AfterValidator(check)


def _near_identity(limit: float) -> AfterValidator:
    def check(matrix: Rows) -> Rows:
        if not distortion(matrix) <= limit:
            raise ValueError(
                f"it changes readings by over {limit:.0%}, which is not plausible; give a matrix near the identity, "
                "which neither converts units nor swaps axes"
            )
        return matrix

    return AfterValidator(check)


_Triple = tuple[StrictFloat, StrictFloat, StrictFloat]
_Rows = tuple[_Triple, _Triple, _Triple]


class SensorCalibrationJson(TypedDict, total=False):
    """An answer has every key, and a request any."""

    format: str
    version: int
    id: str
    saved_at: str
    gyr_bias_rad_s: Triple
    acc_bias_m_s2: Triple
    acc_matrix: Rows
    mag_bias_ut: Triple
    mag_matrix: Rows


class SensorFile(Settings):
    """What is left out corrects nothing."""

    format: Literal["suitd-sensor-calibration"]
    version: Literal[1]
    id: SensorId
    saved_at: str
    gyr_bias_rad_s: Annotated[_Triple, _shorter_than(MAX_GYR_BIAS_RAD_S, "rad/s")] = NO_BIAS
    acc_bias_m_s2: Annotated[_Triple, _shorter_than(MAX_ACC_BIAS_M_S2, "m/s²")] = NO_BIAS
    acc_matrix: Annotated[_Rows, _near_identity(MAX_ACC_DISTORTION)] = UNIT_MATRIX
    mag_bias_ut: Annotated[_Triple, _shorter_than(_MAX_MAG_BIAS, "µT")] = NO_BIAS
    mag_matrix: Annotated[_Rows, _near_identity(MAX_MAG_DISTORTION)] = UNIT_MATRIX

    @classmethod
    def of(cls, sensor_id: int, calibration: SensorCalibration) -> "SensorFile":
        return cls.from_values(sensor_id, asdict(calibration))

    @classmethod
    def from_values(cls, sensor_id: int, values: dict[str, Any]) -> "SensorFile":
        """Stamped now. `values` may be a whole file, if it is this sensor's."""
        name = format_sensor_id(sensor_id)
        return validate(cls, _HEADER | {"id": name} | values | {"saved_at": time_stamp()}).checked_for(sensor_id)

    def checked_for(self, sensor_id: int) -> "SensorFile":
        if self.id != sensor_id:
            raise SuitdError(
                f"id: it is the calibration of {format_sensor_id(self.id)}, not of {format_sensor_id(sensor_id)}; "
                "each sensor needs its own"
            )
        return self

    def calibration(self) -> SensorCalibration:
        return SensorCalibration(**{field.name: getattr(self, field.name) for field in fields(SensorCalibration)})

    def content(self) -> SensorCalibrationJson:
        return cast(SensorCalibrationJson, self.model_dump(mode="json"))


def _parsed(text: str) -> SensorFile:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise SuitdError(f"not valid JSON: {error}; use a file as `suitd sensor calibrate` wrote it") from None
    if not isinstance(content, dict) or content.get("format") != _HEADER["format"]:
        raise SuitdError("this is no sensor's calibration; use a file that `suitd sensor calibrate` wrote")
    if isinstance(version := content.get("version"), int) and version > 1:
        raise SuitdError(f"its version is {version}, and this suitd reads version 1; upgrade suitd")
    return validate(SensorFile, content)


def read_sensor_calibration(path: str | PathLike[str]) -> SensorCalibration:
    """From a file that `suitd sensor calibrate` stored. Raises SuitdError."""
    text = read_text(Path(path), most_bytes=MAX_SETTINGS_BYTES)
    with blame(path):
        return _parsed(text).calibration()


class SensorStore:
    def __init__(self, state_dir: Path) -> None:
        self._folder = writable_folder(state_dir / "sensors")

    def path(self, sensor_id: int) -> Path:
        """Without colons, which not every file system takes."""
        return self._folder / f"{format_sensor_id(sensor_id).replace(':', '-').replace('/', '_')}.json"

    def sensor_ids(self) -> list[int]:
        """Of the files that are named as `path` names them."""
        found = []
        for path in sorted(self._folder.glob("*.json")):
            with suppress(ValueError):
                if path == self.path(sensor_id := parse_sensor_id(path.stem.replace("_", "/"))):
                    found.append(sensor_id)
        return found

    def save(self, file: SensorFile) -> None:
        write_json(self.path(file.id), dict(file.content()))

    def load(self, sensor_id: int) -> SensorFile | None:
        """A file that cannot be used is set aside, and raises SuitdError."""
        path = self.path(sensor_id)
        if not path.exists():
            return None
        with set_aside_if_unusable(path):
            return _parsed(read_text(path, most_bytes=MAX_SETTINGS_BYTES)).checked_for(sensor_id)

    def remove(self, sensor_id: int) -> bool:
        """Whether there was one."""
        try:
            self.path(sensor_id).unlink()
        except FileNotFoundError:
            return False
        return True

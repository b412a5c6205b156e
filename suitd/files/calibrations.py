"""Calibrations on disk, one JSON file a subject. Version 2 is written; version 1 has only the mountings."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, AwareDatetime, Field

from suitd.base.errors import SuitdError
from suitd.base.names import escape_name
from suitd.base.sensor_id import format_sensor_id
from suitd.base.settings import SensorId, Settings, validate
from suitd.base.text_file import MAX_SETTINGS_BYTES, read_text
from suitd.body.calibration import Calibration, Mounting
from suitd.body.verdict import Code, Finding, Remedy, Source, Verdict
from suitd.files.state_folder import set_aside_if_unusable, time_stamp, writable_folder, write_json

VERSION = 2
_UNKNOWN = Verdict(None, "unknown")


class SensorSetup(Settings):
    """What was said about a sensor when it was calibrated. Its mounting holds only while that stays so."""

    gyr_axes: str
    acc_axes: str
    mag_axes: str
    forward: tuple[float, float, float] | None = None
    corrections: int = 0  # a checksum of the sensor's own calibration; 0 if it had none


@dataclass(frozen=True)
class StoredCalibration:
    mountings: Calibration
    verdict: Verdict = _UNKNOWN
    made_at: datetime | None = None  # resets and refinements do not change it
    height_m: float | None = None
    setups: Mapping[str, SensorSetup] = field(default_factory=dict)  # by segment, where known
    frozen: bool = False  # whether movement may no longer refine the mountings

    def age_s(self) -> int | None:
        return None if self.made_at is None else max(round((datetime.now(UTC) - self.made_at).total_seconds()), 0)


def _unit(q: tuple[float, ...]) -> tuple[float, ...]:
    if abs((length := math.hypot(*q)) - 1) > 0.01:
        raise ValueError("this quaternion is not of unit length")
    return tuple(part / length for part in q)


_Rotation = Annotated[tuple[float, float, float, float], AfterValidator(_unit)]
_Size = Annotated[float, Field(ge=0, le=100)]


class _StoredMountingV1(Settings):
    id: SensorId
    sensor_from_segment: _Rotation
    heading_rad: float
    by_north: bool
    segment_from_functional: _Rotation = (1.0, 0.0, 0.0, 0.0)

    def mounting(self, **later: Any) -> Mounting:
        return Mounting(
            self.id, self.sensor_from_segment, self.heading_rad, self.by_north, self.segment_from_functional, **later
        )


class _CalibrationFileV1(Settings):
    format: Literal["suitd-calibration"]
    version: Literal[1]
    subject: str
    saved_at: str
    sensors: dict[str, _StoredMountingV1]

    def stored(self) -> StoredCalibration:
        try:
            made_at = datetime.fromisoformat(self.saved_at).astimezone(UTC)
        except (ValueError, OverflowError):
            made_at = None
        return StoredCalibration({segment: each.mounting() for segment, each in self.sensors.items()}, made_at=made_at)


class _StoredMounting(_StoredMountingV1):
    doubt_rad: tuple[_Size, _Size, _Size] | None = None
    length_m: _Size | None = None
    setup: SensorSetup | None = None


class _StoredFinding(Settings):
    code: Code
    message: str
    segments: tuple[str, ...]


class _StoredRemedy(Settings):
    pose: str | None
    turn_rad: float
    swaps: tuple[tuple[str, str], ...]


class _StoredVerdict(Settings):
    pose: str | None
    forward_from: Source
    doubt_deg: _Size
    checked: bool
    findings: list[_StoredFinding]
    remedy: _StoredRemedy

    def verdict(self) -> Verdict:
        findings = tuple(Finding(**dict(each)) for each in self.findings)
        return Verdict(
            self.pose, self.forward_from, self.doubt_deg, self.checked, findings, Remedy(**dict(self.remedy))
        )


class _CalibrationFile(Settings):
    format: Literal["suitd-calibration"]
    version: Literal[2]
    subject: str
    saved_at: str
    made_at: AwareDatetime | None
    height_m: Annotated[float, Field(gt=0)] | None
    verdict: _StoredVerdict
    frozen: bool
    sensors: dict[str, _StoredMounting]

    def stored(self) -> StoredCalibration:
        mountings = {
            s: each.mounting(doubt_rad=each.doubt_rad, length_m=each.length_m) for s, each in self.sensors.items()
        }
        setups = {segment: each.setup for segment, each in self.sensors.items() if each.setup}
        return StoredCalibration(mountings, self.verdict.verdict(), self.made_at, self.height_m, setups, self.frozen)


class CalibrationStore:
    def __init__(self, state_dir: Path) -> None:
        self._folder = writable_folder(state_dir / "calibrations")

    def path(self, subject: str) -> Path:
        return self._folder / f"{escape_name(subject)}.json"

    def save(self, subject: str, calibration: Calibration | StoredCalibration) -> None:
        stored = calibration if isinstance(calibration, StoredCalibration) else StoredCalibration(calibration)
        sensors = {
            segment: {
                "id": format_sensor_id(mounting.sensor_id),
                "sensor_from_segment": mounting.sensor_from_segment,
                "heading_rad": mounting.heading_rad,
                "by_north": mounting.by_north,
                "segment_from_functional": mounting.segment_from_functional,
                "doubt_rad": mounting.doubt_rad,
                "length_m": mounting.length_m,
                "setup": setup.model_dump() if (setup := stored.setups.get(segment)) else None,
            }
            for segment, mounting in stored.mountings.items()
        }
        content = {
            "format": "suitd-calibration",
            "version": VERSION,
            "subject": subject,
            "saved_at": time_stamp(),
            "made_at": stored.made_at and stored.made_at.isoformat(timespec="seconds"),
            "height_m": stored.height_m,
            "verdict": asdict(stored.verdict),
            "frozen": stored.frozen,
            "sensors": sensors,
        }
        write_json(self.path(subject), content)

    def read(self, subject: str) -> StoredCalibration | None:
        """A file that cannot be used is set aside, so that no later save destroys it."""
        path = self.path(subject)
        if not path.exists():
            return None
        with set_aside_if_unusable(path):
            content = json.loads(read_text(path, most_bytes=MAX_SETTINGS_BYTES))
            version = content.get("version") if isinstance(content, dict) else None
            if isinstance(version, int) and version > VERSION:
                raise SuitdError(f"its version is {version}, and this suitd reads up to version {VERSION}")
            return (
                validate(_CalibrationFileV1, content).stored()
                if version == 1
                else validate(_CalibrationFile, content).stored()
            )

    def load(self, subject: str) -> Calibration:
        """Only the mountings. Empty if there is no file."""
        stored = self.read(subject)
        return stored.mountings if stored else {}

    def retire(self, subject: str) -> None:
        """Whoever gets this name next may be somebody else. The file is kept under another name."""
        self._retire(self.path(subject))

    def retire_all_but(self, subjects: list[str]) -> None:
        for path in set(self._folder.glob("*.json")) - set(map(self.path, subjects)):
            self._retire(path)

    @staticmethod
    def _retire(path: Path) -> None:
        if path.exists():
            path.replace(path.with_suffix(".removed"))

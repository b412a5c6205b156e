"""Subjects and their pipelines as users describe them in TOML, and the step from there to what the engine takes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from suitd.base.axes import SAME_AXES, checked_axes
from suitd.base.errors import SuitdError
from suitd.base.sensor_id import format_sensor_id
from suitd.base.settings import Name, SensorId, Settings, at_most, blame
from suitd.body.calibration_steps import Suit
from suitd.body.skeleton import Skeleton
from suitd.body.skeleton_file import find_skeleton
from suitd.engine.catalogue import Catalogue
from suitd.engine.readout import Quirks
from suitd.engine.stage import DEFAULT_STAGES, Stage, stage_class
from suitd.engine.stages.calibrate import Calibrate
from suitd.engine.subject import Subject
from suitd.filters.interface import Filter, filter_class

Table = dict[str, Any]

MAX_STAGES = 64
MAX_START_M = 100_000  # poses are sent in single precision, whose steps are 8 mm out there


def _metres(least: float, most: float) -> AfterValidator:
    def check(length: float) -> float:
        if not least <= length <= most:
            raise ValueError(f"{length:g} is not between {least:g} and {most:g}; give the length in metres")
        return length

    return AfterValidator(check)


_Stages = Annotated[list[str], at_most(MAX_STAGES, "stages", "list each one once")]
_Place = Annotated[float, _metres(-MAX_START_M, MAX_START_M)]


class PipelineTable(Settings):
    filter: str = "default"
    stages: _Stages = Field(default_factory=lambda: list(DEFAULT_STAGES))


_Offset = Annotated[float, _metres(-3, 3)]
_Axes = Annotated[str, AfterValidator(checked_axes)]


class SensorTable(Settings):
    id: SensorId
    forward: Literal["x", "y", "z", "+x", "+y", "+z", "-x", "-y", "-z"] | None = None
    offset_m: tuple[_Offset, _Offset, _Offset] | None = None
    filter: str | None = None
    axes: _Axes | None = None
    gyr_axes: _Axes | None = None
    acc_axes: _Axes | None = None
    mag_axes: _Axes | None = None
    gyr_scale: float | None = Field(None, ge=1e-9, le=1e6)
    acc_scale: float | None = Field(None, ge=1e-9, le=1e6)
    latency_s: float | None = Field(None, ge=0, le=0.2)

    def quirks(self) -> Quirks:
        shared = self.axes or SAME_AXES
        axes = self.gyr_axes or shared, self.acc_axes or shared, self.mag_axes or shared
        return Quirks(*axes, self.latency_s or 0.0, self.gyr_scale or 1.0, self.acc_scale or 1.0)


def _as_table(sensor: object) -> object:
    return sensor if isinstance(sensor, dict) else {"id": sensor}


class SubjectTable(Settings):
    name: Name
    skeleton: str = "human"
    height_m: Annotated[float, _metres(0.5, 2.8)] | None = None
    shoe_length_m: Annotated[float, _metres(0.08, 0.5)] | None = None
    filter: str | None = None
    stages: _Stages | None = None
    start_m: tuple[_Place, _Place] = (0.0, 0.0)
    lengths_m: dict[str, Annotated[float, _metres(0, 10)]] = Field(default_factory=dict)
    sensors: dict[str, Annotated[SensorTable, BeforeValidator(_as_table)]] = Field(default_factory=dict)


class PipelineFile(Settings):
    pipeline: PipelineTable = Field(default_factory=PipelineTable)
    # What keys these tables have depends on their `kind`.
    filter: dict[str, Table] = Field(default_factory=dict)
    stage: dict[str, Table] = Field(default_factory=dict)


class SubjectBuilder:
    def __init__(self, file: PipelineFile, folder: Path, skeletons: Mapping[str, Skeleton] | None = None) -> None:
        self.filters: Catalogue[Filter] = Catalogue("filter", file.filter, filter_class)
        self.stages: Catalogue[Stage] = Catalogue("stage", file.stage, stage_class)
        with blame("pipeline.filter"):
            self._usual_filter = self.filters[file.pipeline.filter]
        with blame("pipeline.stages"):
            self._usual_stages = self._stage_list(file.pipeline.stages)
        self._folder = folder
        self.skeletons = dict(skeletons or {})
        self._names: set[str] = set()
        self._wearers: dict[int, str] = {}

    def build(self, key: str, table: SubjectTable) -> Subject:
        if table.name in self._names:
            raise SuitdError(f'{key}.name: "{table.name}" is taken; give each subject its own name')
        self._names.add(table.name)
        with blame(f"{key}.skeleton"):
            skeleton = self.skeletons.get(table.skeleton) or find_skeleton(table.skeleton, self._folder)
        self.skeletons[table.skeleton] = skeleton
        with blame(key):
            shape = skeleton.shape(table.height_m, table.shoe_length_m, table.lengths_m)
        with blame(f"{key}.filter"):
            own_filter = self._usual_filter if table.filter is None else self.filters[table.filter]
        with blame(f"{key}.stages"):
            stages = self._usual_stages if table.stages is None else self._stage_list(table.stages)
        filters = {}
        for segment, sensor in table.sensors.items():
            with blame(f"{key}.sensors.{segment}"):
                skeleton.index(segment)
                self._claim(sensor.id, f'{segment} of "{table.name}"')
                filters[segment] = own_filter if sensor.filter is None else self.filters[sensor.filter]
        suit = Suit(
            skeleton,
            {segment: sensor.id for segment, sensor in table.sensors.items()},
            {segment: _axis(sensor.forward) for segment, sensor in table.sensors.items() if sensor.forward},
            {segment: sensor.offset_m for segment, sensor in table.sensors.items() if sensor.offset_m},
        )
        quirks = {segment: sensor.quirks() for segment, sensor in table.sensors.items()}
        return Subject(table.name, suit, shape, filters, stages, table.start_m, quirks, table.height_m)

    def _stage_list(self, names: list[str]) -> tuple[Stage, ...]:
        stages = tuple(self.stages[name] for name in names)
        # A plug-in may stand in for `calibrate`; no other built-in stage can.
        if all(type(each).__module__.startswith("suitd.") and not isinstance(each, Calibrate) for each in stages):
            usual = ", ".join(f'"{name}"' for name in DEFAULT_STAGES)
            raise SuitdError(f'without "calibrate" nothing moves; list all stages, starting from [{usual}]')
        return stages

    def _claim(self, sensor_id: int, wearer: str) -> None:
        if (other := self._wearers.setdefault(sensor_id, wearer)) != wearer:
            raise SuitdError(f"{format_sensor_id(sensor_id)} is already on {other}; assign each sensor once")


def _axis(name: str) -> tuple[float, float, float]:
    sign = -1.0 if name[0] == "-" else 1.0
    return sign * (name[-1] == "x"), sign * (name[-1] == "y"), sign * (name[-1] == "z")

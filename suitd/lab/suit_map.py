"""The file that says who was recorded, and which recording is of which segment."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from suitd.base.errors import SuitdError
from suitd.base.sensor_id import CHANNEL_BITS, format_sensor_id
from suitd.base.settings import validate
from suitd.engine.description import PipelineFile, SubjectBuilder, SubjectTable
from suitd.engine.readout import Quirks
from suitd.engine.subject import Subject
from suitd.files.imu.corrections import CorrectionKeys, Corrections

_CORRECTIONS = set(CorrectionKeys.__optional_keys__)


class MappedSuit(NamedTuple):
    subject: Subject  # with made-up sensor ids
    recordings: dict[str, str]  # by segment, as the map names them; none if they are to be found
    sensor_calibrations: dict[str, Path]  # by segment, where the map names a file
    corrections: dict[str, Corrections]  # by segment; the readers apply them, so that they can check the result


def with_swaps(table: Mapping[str, Any], swaps: Sequence[tuple[str, str]]) -> dict[str, Any]:
    """The map, with each pair of segments given each other's sensors."""
    sensors = dict(table["sensors"])
    for left, right in swaps:
        sensors[left], sensors[right] = sensors[right], sensors[left]
    return dict(table) | {"sensors": sensors}


def subject_from_map(table: Mapping[str, Any], folder: Path, filter_name: str | None) -> MappedSuit:
    """The keys are a [[subject]]'s, with recordings' names for ids, beside any [pipeline], [filter] and [stage]."""
    shared = {
        key: value for key, value in table.items() if key in PipelineFile.model_fields and isinstance(value, Mapping)
    }
    own = {"name": "subject"} | {key: value for key, value in table.items() if key not in shared}
    if "subject" in table:
        raise SuitdError("subject: a map is not a server's configuration; put one subject's keys at the top level")
    worn = own.get("sensors", {})
    if not isinstance(worn, Mapping):
        raise SuitdError(
            'sensors: make it a table, with lines such as pelvis = "00B40B91", or leave it out to have them found'
        )
    sensors = {segment: dict(each) if isinstance(each, Mapping) else {"id": each} for segment, each in worn.items()}
    recordings, calibrations = {}, {}
    for number, (segment, sensor) in enumerate(sensors.items(), 1):
        if "id" not in sensor:
            raise SuitdError(f"sensors.{segment}.id: this key is missing; add the recording's name")
        recordings[segment], sensor["id"] = str(sensor["id"]), format_sensor_id(number << CHANNEL_BITS)
        if (file := sensor.pop("calibration", None)) is not None:
            if not isinstance(file, str):
                raise SuitdError(f'sensors.{segment}.calibration: give a file\'s name, such as "unit3.json"')
            calibrations[segment] = folder / file
    own |= {"sensors": sensors} | ({"filter": filter_name} if filter_name else {})
    stated = validate(SubjectTable, own)
    subject = SubjectBuilder(validate(PipelineFile, shared), folder).build("subject", stated)
    corrections = {
        segment: Corrections(**each.model_dump(include=_CORRECTIONS)) for segment, each in stated.sensors.items()
    }
    quirks = {segment: Quirks(latency_s=each.latency_s) for segment, each in subject.quirks.items()}
    return MappedSuit(replace(subject, quirks=quirks), recordings, calibrations, corrections)

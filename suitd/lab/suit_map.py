"""The file that says who was recorded, and which recording is of which segment."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from suitd.base.errors import SuitdError
from suitd.base.sensor_id import CHANNEL_BITS, format_sensor_id
from suitd.base.settings import validate
from suitd.engine.description import PipelineFile, SubjectBuilder, SubjectTable
from suitd.engine.subject import Subject


def subject_from_map(table: Mapping[str, Any], folder: Path, filter_name: str | None) -> tuple[Subject, dict[str, str]]:
    """The keys are a [[subject]]'s, with recordings' names for ids, beside any [pipeline], [filter] and [stage].

    Returns the subject, with made-up ids, and each segment's recording.
    """
    shared = {
        key: value for key, value in table.items() if key in PipelineFile.model_fields and isinstance(value, Mapping)
    }
    own = {"name": "subject"} | {key: value for key, value in table.items() if key not in shared}
    if "subject" in table:
        raise SuitdError("subject: a map is not a server's configuration; put one subject's keys at the top level")
    worn = own.get("sensors")
    if not (isinstance(worn, Mapping) and worn):
        raise SuitdError('sensors: there are none; add a [sensors] table, with lines such as pelvis = "00B40B91"')
    sensors = {segment: dict(each) if isinstance(each, Mapping) else {"id": each} for segment, each in worn.items()}
    recordings = {}
    for number, (segment, sensor) in enumerate(sensors.items(), 1):
        if "id" not in sensor:
            raise SuitdError(f"sensors.{segment}.id: this key is missing; add the recording's name")
        recordings[segment], sensor["id"] = str(sensor["id"]), format_sensor_id(number << CHANNEL_BITS)
    own |= {"sensors": sensors} | ({"filter": filter_name} if filter_name else {})
    return SubjectBuilder(validate(PipelineFile, shared), folder).build(
        "subject", validate(SubjectTable, own)
    ), recordings

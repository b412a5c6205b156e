"""Changes to the subjects that were made on a running server, version 2. They lie over the configuration file."""

import json
from pathlib import Path
from typing import Any, Literal, NotRequired, cast

from pydantic import Field
from typing_extensions import TypedDict

from suitd.base.errors import SuitdError
from suitd.base.sensor_id import format_sensor_id, parse_sensor_id
from suitd.base.settings import Name, SensorId, Settings, validate
from suitd.base.text_file import MAX_SETTINGS_BYTES, read_text
from suitd.files.state_folder import time_stamp, write_json

Table = dict[str, Any]


class SubjectChange(Settings):
    removed: bool = False  # the file's subject of this name does not count
    added: bool = False  # it exists, even if the file has none
    keys: dict[str, Any] = Field(default_factory=dict)  # null goes back to the default
    sensors: dict[str, SensorId | None] = Field(default_factory=dict)  # null leaves the segment bare
    # Version 1 lacks the rest.
    was: str | None = None  # the name under which the file has it
    suit: str | None = None  # the one that it wears
    stated: dict[str, Table] = Field(default_factory=dict)  # by segment, a sensor's keys in place of the file's
    simulated: bool = False  # such a subject is not stored


class SubjectChangeJson(TypedDict):
    removed: bool
    added: bool
    keys: dict[str, Any]
    sensors: dict[str, str | None]
    was: NotRequired[str]
    suit: NotRequired[str]
    stated: NotRequired[dict[str, dict[str, Any]]]
    simulated: NotRequired[bool]


class _SetupFile(Settings):
    format: Literal["suitd-setup"]
    version: Literal[1, 2]
    saved_at: str
    subjects: dict[Name, SubjectChange]


Changes = dict[str, SubjectChange]


def changes_path(state_dir: Path) -> Path:
    return state_dir / "setup.json"


def read_changes(path: Path) -> Changes:
    if not path.exists():
        return {}
    try:
        content = json.loads(read_text(path, most_bytes=MAX_SETTINGS_BYTES))
    except (ValueError, RecursionError) as error:
        raise SuitdError(f"not valid JSON: {error}") from None
    return validate(_SetupFile, content).subjects


def write_changes(path: Path, changes: Changes) -> None:
    lasting = {name: change for name, change in changes.items() if not change.simulated}
    file = _SetupFile(format="suitd-setup", version=2, saved_at=time_stamp(), subjects={})
    write_json(path, file.model_dump(mode="json") | {"subjects": as_json(lasting)})


def as_json(changes: Changes) -> dict[str, SubjectChangeJson]:
    def dumped(change: SubjectChange) -> SubjectChangeJson:
        unused = {key for key in ("was", "suit", "stated", "simulated") if not getattr(change, key)}
        return cast(SubjectChangeJson, change.model_dump(mode="json", exclude=unused))

    return {name: dumped(change) for name, change in changes.items()}


def edited(
    changes: Changes, name: str, keys: Table | None = None, sensors: dict[str, int | None] | None = None
) -> Changes:
    old = changes.get(name, SubjectChange())
    return changes | {
        name: old.model_copy(update={"keys": old.keys | (keys or {}), "sensors": old.sensors | (sensors or {})})
    }


def overlay(subjects: list[Table], changes: Changes) -> tuple[list[Table], list[str]]:
    """The file's valid [[subject]] tables with the changes made, and a remark on each change."""
    remarks: list[str] = []
    merged: dict[str, Table] = {}
    new_names = {change.was: name for name, change in changes.items() if change.was}
    for table in subjects:
        if (name := table["name"]) in new_names:
            merged[new_names[name]] = table | {"name": new_names[name]}
            remarks.append(f'the file\'s "{name}" was renamed "{new_names[name]}"')
        elif name in changes and changes[name].removed:
            remarks.append(f'the file\'s "{name}" was removed')
        else:
            merged.setdefault(name, table)
    for name, change in changes.items():
        if change.added:
            merged.setdefault(name, {"name": name})
        if name in merged:
            merged[name] = _changed(merged[name], change)
            what = ", ".join([*change.keys, *(f"sensors.{segment}" for segment in change.sensors)])
            remarks += [f'"{name}" was added'] if change.added else [f'"{name}" was changed: {what}'] * bool(what)
        elif not change.removed:
            remarks.append(f'the changes to "{name}" are not in use, since the file no longer has it')
    places = {
        i: (name, s) for name, c in changes.items() if name in merged for s, i in c.sensors.items() if i is not None
    }
    for name, table in merged.items():
        for segment, sensor in table.get("sensors", {}).items():
            sensor_id = parse_sensor_id(str(sensor["id"] if isinstance(sensor, dict) else sensor))
            if places.get(sensor_id, (name, segment)) != (name, segment):
                merged[name] = _changed(merged[name], SubjectChange(sensors={segment: None}))
                remarks.append(f'{format_sensor_id(sensor_id)} was moved away from {segment} of "{name}"')
    return list(merged.values()), remarks


def _changed(table: Table, change: SubjectChange) -> Table:
    sensors = dict(table.get("sensors", {}))
    for segment, sensor_id in change.sensors.items():
        if sensor_id is None:
            sensors.pop(segment, None)
        else:  # a replacement is of the same make and in the same strap, so what was stated about the old one holds
            stated = sensors[segment] if isinstance(sensors.get(segment), dict) else {}
            sensors[segment] = change.stated.get(segment, stated) | {"id": format_sensor_id(sensor_id)}
    keys = {key: value for key, value in (table | change.keys).items() if value is not None}
    return keys | {"name": table["name"], "sensors": sensors}

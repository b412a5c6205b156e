"""The change to the set-up that gives people the sensors that were found on them."""

from collections.abc import Collection, Mapping
from typing import Any

from suitd.base.errors import ConflictError
from suitd.base.sensor_id import parse_sensor_id
from suitd.config.changes import Table, overlay
from suitd.config.draft import Draft

_OF_THE_STRAP = ("id", "forward", "offset_m")  # what else is stated of a sensor holds wherever it is


def assign_found(found: Mapping[str, Mapping[str, int]], silent: Collection[int], draft: Draft) -> None:
    """`found` has ids by subject and segment. Each has just those afterwards, and keeps any that were `silent`."""
    if gone := [name for name in found if name not in draft.names]:
        raise ConflictError(f'"{gone[0]}" has been removed meanwhile; give another name')
    before, stated = dict(draft.worn), _stated_by_sensor(draft)
    for sensor_id, (name, segment) in before.items():
        if name in found and sensor_id not in silent and found[name].get(segment) != sensor_id:
            draft.unassign(name, segment)
    for name, sensors in found.items():
        moved = {segment: each for segment, each in sensors.items() if before.get(each) != (name, segment)}
        for segment, sensor_id in moved.items():
            draft.assign(name, segment, sensor_id, move=True)
            # Otherwise the sensor would inherit what was stated of the one that it replaces.
            replaced = (each for each, worn in before.items() if worn == (name, segment))
            if stated.get(sensor_id) or any(map(stated.get, replaced)):
                own = {key: value for key, value in stated.get(sensor_id, {}).items() if key not in _OF_THE_STRAP}
                change = draft.changes[name]
                draft.changes[name] = change.model_copy(update={"stated": change.stated | {segment: own}})


def _stated_by_sensor(draft: Draft) -> dict[int, Table]:
    subjects, _ = overlay(draft.config.source.get("subject", []), draft.config.changes)
    entries: list[Any] = [each for subject in subjects for each in subject.get("sensors", {}).values()]
    return {parse_sensor_id(str(each["id"])): each for each in entries if isinstance(each, dict) and len(each) > 1}

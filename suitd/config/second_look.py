"""A second look at the subjects' tables: for other words for segments, and for bodies and names that cannot be."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from suitd.base.errors import SuitdError
from suitd.base.everyday_words import is_short_id, segment_named
from suitd.base.look_alikes import appearance
from suitd.base.settings import blame_table
from suitd.body.measures import is_impossible, misfit
from suitd.body.skeleton import Skeleton
from suitd.body.skeleton_file import find_skeleton
from suitd.config.changes import Table
from suitd.engine.description import SubjectTable


def with_segments_named(table: Table, folder: Path, skeletons: dict[str, Skeleton]) -> Table:
    """The configuration with `t8` for `chest`, and so on. Any skeleton that it reads is added to `skeletons`.

    The table has not been validated yet, and what is malformed is left for that.
    """
    if not isinstance(subjects := table.get("subject"), list):
        return table
    named = []
    for number, subject in enumerate(subjects, 1):
        with blame_table(f"subject[{number}]"):
            named.append(with_own_segments_named(subject, folder, skeletons) if isinstance(subject, dict) else subject)
            _refuse_short_ids(subject)
    return table | {"subject": named}


def with_own_segments_named(subject: Mapping[str, Any], folder: Path, skeletons: dict[str, Skeleton]) -> Table:
    """The same for one subject's keys."""
    if not isinstance(sensors := subject.get("sensors"), Mapping):
        return dict(subject)
    name = str(subject.get("skeleton", "human"))
    with suppress(SuitdError, ValueError, OSError, RuntimeError):
        skeletons[name] = skeletons.get(name) or find_skeleton(name, folder)
    segments = skeletons[name].segments if name in skeletons else ()
    by_segment: Table = {}
    for word, sensor in sensors.items():
        if (segment := segment_named(word, segments)) in by_segment:
            raise SuitdError(f"sensors.{word}: {segment} has a sensor already, under another word; give it one")
        by_segment[segment] = sensor
    return {**subject, "sensors": by_segment}


def _refuse_short_ids(subject: object) -> None:
    sensors = subject.get("sensors") if isinstance(subject, dict) else None
    for word, sensor in sensors.items() if isinstance(sensors, dict) else ():
        if is_short_id(text := str(sensor.get("id") if isinstance(sensor, dict) else sensor)):
            raise SuitdError(
                f'sensors.{word}: "{text}" is only the end of an id, and a file is read before any sensor is heard; '
                "write all six bytes, as `suitd status` lists them"
            )


def refuse_impossible_bodies(subjects: list[SubjectTable]) -> None:
    for number, each in enumerate(subjects, 1):
        if _is_impossible(each):
            raise SuitdError(f"subject[{number}].{misfit(each.height_m or 0, each.shoe_length_m, {})}")


def without_impossible_shoes(subjects: list[SubjectTable]) -> tuple[list[SubjectTable], list[str]]:
    """Earlier releases stored them, and such a set-up must still open. Returns remarks too."""
    remarks = [
        f'the shoe length of "{each.name}" is left out, since no body of that height has it'
        for each in subjects
        if _is_impossible(each)
    ]
    mended = [each.model_copy(update={"shoe_length_m": None}) if _is_impossible(each) else each for each in subjects]
    return mended, remarks


def _is_impossible(subject: SubjectTable) -> bool:
    height_m, shoe_m = subject.height_m, subject.shoe_length_m
    if subject.skeleton != "human" or not height_m or not misfit(height_m, shoe_m, {}):
        return False
    return is_impossible(height_m, shoe_m)


def doubts_about(subjects: list[SubjectTable], skeletons: Mapping[str, Skeleton]) -> list[str]:
    """Remarks on what a running server would refuse to add, but a file has always been allowed to hold."""
    remarks, first_alike = [], dict[str, str]()
    for each in subjects:
        if (other := first_alike.setdefault(appearance(each.name), each.name)) != each.name:
            remarks.append(f'"{each.name}" looks like "{other}"; rename one of them')
        is_person = each.height_m and skeletons[each.skeleton].is_human
        if is_person and (cause := misfit(each.height_m or 0, each.shoe_length_m, each.lengths_m)):
            remarks.append(f'"{each.name}": {cause}')
    return remarks

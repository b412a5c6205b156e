"""The file that says which sensor and which optical body are on each segment."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from suitd.base.errors import SuitdError
from suitd.base.names import suggest
from suitd.base.settings import Settings, blame, read_toml, validate
from suitd.files.reference.read import ReferenceFile, Target
from suitd.files.reference.recording import Reference
from suitd.lab.evaluate.trial import LeftOut

_Name = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]


def _as_list(markers: object) -> object:
    return markers.split(",") if isinstance(markers, str) else markers


class Segment(Settings):
    sensor: _Name | None = None
    body: _Name | None = None
    markers: Annotated[list[_Name], BeforeValidator(_as_list)] | None = None
    reference: str | None = None
    parent: str | None = None


class _MapFile(Settings):
    segments: dict[str, Segment]


@dataclass(frozen=True)
class SegmentMap:
    path: Path
    segments: Mapping[str, Segment]

    def references(
        self, usual: Path | None, rate_hz: float | None, time_unit: str | None, left_out: LeftOut
    ) -> dict[str, tuple[Path, Reference]]:
        """Each segment's, with each file read once. A wrong name stops it; a body that is no use is left out."""
        by_file: dict[Path, dict[str, Target]] = {}
        for name, segment in self.segments.items():
            if (path := self.path.parent / segment.reference if segment.reference else usual) is None:
                raise SuitdError(f"{self.path}: segments.{name} has no reference; give the file with --reference")
            by_file.setdefault(path, {})[name] = Target(segment.body, segment.markers)
        found = {}
        for path, targets in by_file.items():
            file = ReferenceFile(path, rate_hz=rate_hz, time_unit=time_unit)
            chosen = {}
            for name, target in targets.items():
                with blame(f"{self.path}: segments.{name}"):
                    chosen[name] = file.choose(target)
            file.load(list(chosen.values()))
            for name, names in chosen.items():
                with left_out.on_error(name):
                    found[name] = path, file.reference(names)
        return {name: found[name] for name in self.segments if name in found}


def read_segment_map(source: str | PathLike[str] | Mapping[str, Any]) -> SegmentMap:
    path = Path("map") if isinstance(source, Mapping) else Path(source)
    table = source if isinstance(source, Mapping) else read_toml(path)
    with blame(path):
        if not table.get("segments"):
            raise SuitdError(
                'there are no segments; add a [segments] table, with lines such as pelvis = { sensor = "B91", '
                'body = "Hips" }'
            )
        segments = validate(_MapFile, table).segments
        for name, segment in segments.items():
            if segment.parent is not None and segment.parent not in segments:
                raise SuitdError(
                    f'segments.{name}.parent: there is no "{segment.parent}"; {suggest(segment.parent, segments)}'
                )
            above = segment.parent
            for _ in segments:
                above = segments[above].parent if above in segments else None
            if above is not None:
                raise SuitdError(f"segments.{name}.parent: the chain runs in a circle; give its top no parent")
    return SegmentMap(path, segments)

"""Find the bodies and markers in an optical system's file, and read some."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from suitd.base.arrays import Floats
from suitd.base.errors import SuitdError
from suitd.base.names import suggest
from suitd.base.settings import blame
from suitd.files.imu.mat import is_mat
from suitd.files.imu.recording import Hints
from suitd.files.reference.c3d import C3dCapture, is_c3d
from suitd.files.reference.capture import Capture, Tracks
from suitd.files.reference.gaps import to_reference
from suitd.files.reference.mat import MatCapture
from suitd.files.reference.recording import Reference
from suitd.files.reference.text import text_captures
from suitd.files.reference.triads import triad_orientations
from suitd.files.source import members


@dataclass(frozen=True)
class Target:
    """A body by name, or three markers; neither, where the file leaves no choice."""

    body: str | None = None
    markers: Sequence[str] | None = None


class ReferenceFile:
    """Raises SuitdError."""

    def __init__(self, path: Path, *, rate_hz: float | None = None, time_unit: str | None = None) -> None:
        self._path, self._hints = path, Hints(rate_hz=rate_hz, time_unit=time_unit)
        self._captures: Sequence[Capture]
        self._loaded: list[Tracks] = []
        with blame(path):
            if members(path) is not None:
                raise SuitdError("this is a folder or an archive; give the reference's own file")
            self._captures = (
                [MatCapture(path)] if is_mat(path) else [C3dCapture(path)] if is_c3d(path) else text_captures(path)
            )
        self.bodies = [name for capture in self._captures for name in capture.bodies]
        self.markers = [name for capture in self._captures for name in capture.markers]

    def choose(self, target: Target) -> list[str]:
        """The full name of one body, or those of three markers."""
        with blame(self._path):
            return self._names(target)

    def load(self, chosen: Sequence[list[str]]) -> None:
        """Read all that `reference` will be asked for, in one pass through the file."""
        bodies = {names[0] for names in chosen if len(names) == 1}
        self._loaded = self._tracks(bodies, {name for names in chosen if len(names) == 3 for name in names})

    def reference(self, names: list[str]) -> Reference:
        with blame(self._path):
            return _reference(names, self._loaded)

    def positions(self, markers: Sequence[str]) -> list[Floats]:
        """Each marker's (row, 3), in the file's unit."""
        with blame(self._path):
            names = [_find(wanted, self.markers, "marker") for wanted in markers]
        found = {name: each for tracks in self._tracks(set(), set(names)) for name, each in tracks.markers.items()}
        return [found[name] for name in names]

    def _tracks(self, bodies: set[str], markers: set[str]) -> list[Tracks]:
        own = [(each, list(bodies & {*each.bodies}), list(markers & {*each.markers})) for each in self._captures]
        with blame(self._path):
            return [capture.read(its, their, self._hints) for capture, its, their in own if its or their]

    def _names(self, target: Target) -> list[str]:
        if target.body is not None and target.markers is not None:
            raise SuitdError("give a body or three markers, not both")
        if target.markers is not None:
            wanted = target.markers.split(",") if isinstance(target.markers, str) else target.markers
            names = [_find(each, self.markers, "marker") for each in wanted]
            if len(names) != 3 or len(set(names)) != 3:
                raise SuitdError(f"an orientation takes three different markers, not {', '.join(names) or 'none'}")
            return names
        if target.body is not None and self.bodies:
            return [_find(target.body, self.bodies, "body")]
        if not self.bodies and (refusal := self._captures[0].refusal):
            raise SuitdError(f"{refusal}, or name three markers with --markers")
        if len(self.bodies) > 1:
            raise SuitdError(f"it holds {len(self.bodies)} bodies; choose one with --body: {', '.join(self.bodies)}")
        if not self.bodies and (len(self.markers) != 3 or target.body is not None):
            raise SuitdError(f"it holds only markers; name three with --markers A,B,C: {', '.join(self.markers)}")
        return self.bodies or self.markers


def _reference(names: list[str], read: list[Tracks]) -> Reference:
    body = ", ".join(names)
    tracks = next(
        (each for each in read if {*names} <= (each.bodies if len(names) == 1 else each.markers).keys()), None
    )
    with blame(body, ": " if body else ""):
        if tracks is None:
            raise SuitdError("these are in different tables; choose three markers of one")
        notes = list(tracks.notes)
        if len(names) == 1:
            q = tracks.bodies[body]
        else:
            origin, on_x, in_xy = (tracks.markers[name] for name in names)
            q = triad_orientations(origin, on_x, in_xy, notes)
        return to_reference(tracks.time_s, q, body, notes, tracks.scored)


def _find(wanted: str, names: list[str], what: str) -> str:
    """By the name, in any case, with or without its `subject:`, or by a part that no other has."""
    key = wanted.strip().casefold()
    matching = (
        [name for name in names if name == wanted]
        or [name for name in names if key in (name.casefold(), name.casefold().rpartition(":")[2])]
        or [name for name in names if key and key in name.casefold()]
    )
    if len(matching) > 1:
        raise SuitdError(f'"{wanted}" fits more than one {what}; choose from {", ".join(matching)}')
    if not matching:
        raise SuitdError(f'it has no {what} "{wanted}"; {suggest(wanted, filter(None, names))}')
    return matching[0]


def read_reference(
    path: str | PathLike[str],
    *,
    body: str | None = None,
    markers: Sequence[str] | None = None,
    rate_hz: float | None = None,
    time_unit: str | None = None,
) -> Reference:
    """One body's orientations. docs/references.md lists the formats. Raises SuitdError."""
    file = ReferenceFile(Path(path), rate_hz=rate_hz, time_unit=time_unit)
    names = file.choose(Target(body, markers))
    file.load([names])
    return file.reference(names)

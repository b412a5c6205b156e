"""The folder in which a server keeps its takes."""

from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote

from typing_extensions import TypedDict

from suitd.base.errors import SuitdError
from suitd.base.names import escape_name
from suitd.files.state_folder import writable_folder
from suitd.files.take.reader import Take


class TakeJson(TypedDict):
    name: str
    path: str
    size_bytes: int
    started_at: str | None
    duration_s: float
    subjects: Sequence[str]
    complete: bool
    error: str | None


class TakeLibrary:
    def __init__(self, state_dir: Path) -> None:
        self.folder = writable_folder(state_dir / "recordings")
        self._known: dict[tuple[Path, int, int], TakeJson] = {}

    def path(self, name: str) -> Path:
        return self.folder / f"{escape_name(name)}.mcap"

    def find(self, name: str) -> Path | None:
        """Files that were put there by hand count too, however their names are spelled."""
        return next((path for path in self.folder.glob("*.mcap") if unquote(path.stem) == name), None)

    def listing(self, leave_out: Path | None = None) -> list[TakeJson]:
        """Newest first. It reads the files that have changed, so keep it off the loop."""
        found = ((path, path.stat()) for path in self.folder.glob("*.mcap") if path != leave_out and path.is_file())
        keys = sorted(((path, stat.st_mtime_ns, stat.st_size) for path, stat in found), key=lambda key: -key[1])
        self._known = {key: self._known.get(key) or _describe(key[0], key[2]) for key in keys}
        return list(self._known.values())


def _describe(path: Path, size_bytes: int) -> TakeJson:
    about = TakeJson(
        name=unquote(path.stem),
        path=str(path),
        size_bytes=size_bytes,
        started_at=None,
        duration_s=0,
        subjects=[],
        complete=False,
        error=None,
    )
    try:
        take = Take(path)
        contents = take.contents
    except SuitdError as error:
        return {**about, "error": str(error)}
    return {
        **about,
        "started_at": take.started_at,
        "duration_s": round(contents.duration_s, 2),
        "subjects": contents.subjects,
        "complete": contents.complete,
    }

"""The folder in which a server keeps its takes."""

from pathlib import Path
from typing import Any
from urllib.parse import unquote

from suitd.base.errors import SuitdError
from suitd.base.names import escape_name
from suitd.files.state_folder import writable_folder
from suitd.files.take.reader import Take


class TakeLibrary:
    def __init__(self, state_dir: Path) -> None:
        self.folder = writable_folder(state_dir / "recordings")
        self._known: dict[tuple[Path, int, int], dict[str, Any]] = {}

    def path(self, name: str) -> Path:
        return self.folder / f"{escape_name(name)}.mcap"

    def find(self, name: str) -> Path | None:
        """Files that were put there by hand count too, however their names are spelled."""
        return next((path for path in self.folder.glob("*.mcap") if unquote(path.stem) == name), None)

    def listing(self, leave_out: Path | None = None) -> list[dict[str, Any]]:
        """Newest first. It reads the files that have changed, so keep it off the loop."""
        found = ((path, path.stat()) for path in self.folder.glob("*.mcap") if path != leave_out and path.is_file())
        keys = sorted(((path, stat.st_mtime_ns, stat.st_size) for path, stat in found), key=lambda key: -key[1])
        self._known = {key: self._known.get(key) or _describe(key[0], key[2]) for key in keys}
        return list(self._known.values())


def _describe(path: Path, size_bytes: int) -> dict[str, Any]:
    about = {"name": unquote(path.stem), "path": str(path), "size_bytes": size_bytes}
    try:
        take = Take(path)
        subjects, duration_s, complete = take.subjects, take.contents.duration_s, take.contents.complete
    except SuitdError as error:
        return about | {"started_at": None, "duration_s": 0, "subjects": [], "complete": False, "error": str(error)}
    return about | {
        "started_at": take.started_at,
        "duration_s": round(duration_s, 2),
        "subjects": subjects,
        "complete": complete,
        "error": None,
    }

"""The folder in which a server keeps its takes, and its bin. The methods read the disk, so keep them off the loop."""

import secrets
import shutil
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from typing_extensions import TypedDict

from suitd.base.errors import ConflictError, SuitdError
from suitd.base.names import escape_name
from suitd.files.state_folder import writable_folder
from suitd.files.take.reader import Take

_STAMP = "%Y%m%d-%H%M%S"


class TakeFactsJson(TypedDict):
    name: str
    path: str
    size_bytes: int
    started_at: str | None
    duration_s: float
    subjects: Sequence[str]
    complete: bool
    error: str | None


class BinnedTakeJson(TypedDict):
    id: str
    name: str
    size_bytes: int
    deleted_at: str


class Fingerprint(NamedTuple):
    """It stays the same when a file is renamed, and changes with what it holds."""

    inode: int
    size_bytes: int
    changed_ns: int

    @classmethod
    def of(cls, path: Path) -> "Fingerprint":
        found = path.stat()
        return cls(found.st_ino, found.st_size, found.st_mtime_ns)


def name_of(path: Path) -> str:
    return unquote(path.stem)


class TakeShelf:
    """Takes to be read."""

    def __init__(self, paths: Callable[[], Iterable[Path]]) -> None:
        self._paths = paths
        self._known: dict[tuple[Path, Fingerprint], TakeFactsJson] = {}

    def find(self, name: str) -> Path | None:
        """Files that were put there by hand count too, however their names are spelled."""
        return next((path for path in self._paths() if name_of(path) == name), None)

    def listing(self, leave_out: Path | None = None) -> list[tuple[Fingerprint, TakeFactsJson]]:
        """Newest first."""
        keys = []
        for path in self._paths():
            with suppress(OSError):  # it was moved this moment
                if path != leave_out and path.is_file():
                    keys.append((path, Fingerprint.of(path)))
        keys.sort(key=lambda key: -key[1].changed_ns)
        known = self._known = {key: self._known.get(key) or _describe(key[0], key[1].size_bytes) for key in keys}
        return [(fingerprint, facts) for (_, fingerprint), facts in known.items()]


class TakeLibrary(TakeShelf):
    """Its changes raise OSError. No take is ever overwritten, and only `purge` destroys one."""

    def __init__(self, state_dir: Path) -> None:
        self.folder = writable_folder(state_dir / "recordings")
        self._bin = self.folder / "bin"
        super().__init__(lambda: self.folder.glob("*.mcap"))

    def path(self, name: str) -> Path:
        return self.folder / f"{escape_name(name)}.mcap"

    def refuse_if_taken(self, name: str) -> None:
        if self.find(name):
            raise ConflictError(f'there is a take "{name}", and a take is never overwritten; choose another name')

    def shelve(self, path: Path, name: str) -> None:
        """Move a file of the same disk here, under that name."""
        self.refuse_if_taken(name)
        path.rename(self.path(name))

    def throw_away(self, path: Path) -> str:
        """Returns its id in the bin. Each gets a folder, so that takes of one name do not meet."""
        folder = self._bin / f"{datetime.now(UTC):{_STAMP}}-{secrets.token_hex(3)}"
        folder.mkdir(parents=True)
        path.rename(folder / path.name)
        return folder.name

    def binned(self) -> list[BinnedTakeJson]:
        """The last deleted first."""
        found: list[BinnedTakeJson] = []
        for path in sorted(self._bin.glob("*/*.mcap"), key=_moved_ns, reverse=True):
            with suppress(OSError, ValueError):
                deleted = datetime.strptime(path.parent.name.rpartition("-")[0], _STAMP).replace(tzinfo=UTC)
                size_bytes, deleted_at = path.stat().st_size, deleted.isoformat()
                found.append(
                    BinnedTakeJson(
                        id=path.parent.name, name=name_of(path), size_bytes=size_bytes, deleted_at=deleted_at
                    )
                )
        return found

    def find_binned(self, bin_id: str) -> Path | None:
        return next((path for path in self._bin.glob("*/*.mcap") if path.parent.name == bin_id), None)

    def restore(self, binned: Path) -> str:
        """Returns its name, which gets a number if it has been taken meanwhile."""
        name, number = name_of(binned), 1
        while self.find(name):
            number += 1
            name = f"{name_of(binned)[:54]} ({number})"
        self.shelve(binned, name)
        with suppress(OSError):
            binned.parent.rmdir()
        return name

    def purge(self, binned: Path) -> None:
        shutil.rmtree(binned.parent)


def _moved_ns(binned: Path) -> int:
    with suppress(OSError):
        return binned.parent.stat().st_mtime_ns
    return 0


def _describe(path: Path, size_bytes: int) -> TakeFactsJson:
    about = TakeFactsJson(
        name=name_of(path),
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
